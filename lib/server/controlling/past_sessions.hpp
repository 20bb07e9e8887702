// The past participants of Ad-hoc sessions that have ended (5.14).
#pragma once

#include <talkburst/clock.hpp>

#include "server/controlling/guest_list.hpp"

#include <deque>
#include <unordered_map>

namespace talkburst::server {

class PastSessions {
 public:
  PastSessions(const Clock& clock, Duration kept_for, std::size_t max_guests)
      : clock_(clock), kept_for_(kept_for), max_guests_(max_guests) {}

  /// `id` is the Focus::id. Drops those that have been kept long enough, and the oldest of too
  /// many.
  void add(const std::string& id, GuestList guests);
  /// Null once its time is up.
  const GuestList* find(const std::string& id) const;

 private:
  struct Past {
    TimePoint until{};
    GuestList guests{};
  };

  const Clock& clock_;
  Duration kept_for_;
  std::size_t max_guests_;
  std::size_t guests_ = 0;
  std::unordered_map<std::string, Past> by_id_;
  std::deque<std::string> oldest_first_;
};

}  // namespace talkburst::server
