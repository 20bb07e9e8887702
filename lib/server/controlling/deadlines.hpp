// The release rules that go by the clock: a session's length, and a free floor (7.2.1.16).
#pragma once

#include <talkburst/clock.hpp>

#include "server/controlling/release_policy.hpp"

namespace talkburst::server {

class Deadlines {
 public:
  /// `on_passed` comes from the clock, and may destroy this object.
  Deadlines(Clock& clock, std::function<void()> on_passed);

  TimePoint started_at() const { return started_at_; }
  /// Counts from the session's start; 0 for no limit.
  void limit_duration(Duration limit);
  /// Whether the floor has stayed free for too long.
  void set_inactive(bool inactive);
  std::optional<EndReason> passed() const;

 private:
  Clock& clock_;
  std::function<void()> on_passed_;
  TimePoint started_at_;
  std::optional<TimePoint> ends_at_;
  bool inactive_ = false;
  Timer duration_timer_{clock_};
  Timer inactivity_timer_{clock_};
};

}  // namespace talkburst::server
