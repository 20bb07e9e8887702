// The bookkeeping behind a Clock, real or virtual.
#pragma once

#include <talkburst/clock.hpp>

#include <map>
#include <optional>
#include <unordered_map>
#include <utility>

namespace talkburst {

class TimerQueue {
 public:
  TimerQueue() = default;
  TimerQueue(const TimerQueue&) = delete;
  TimerQueue& operator=(const TimerQueue&) = delete;
  ~TimerQueue();

  Clock::TimerId add(TimePoint due, std::function<void()> action);
  void cancel(Clock::TimerId id);

  std::optional<TimePoint> next_due() const;
  std::size_t size() const { return due_by_id_.size(); }

  /// Runs the earliest timer if it is due by `now`. False when none is.
  bool fire_next(TimePoint now);

 private:
  Clock::TimerId last_id_ = 0;
  std::map<std::pair<TimePoint, Clock::TimerId>, std::function<void()>> actions_;
  std::unordered_map<Clock::TimerId, TimePoint> due_by_id_;
};

}  // namespace talkburst
