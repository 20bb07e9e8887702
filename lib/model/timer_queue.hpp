// The bookkeeping behind a Clock, real or virtual.
#pragma once

#include <talkburst/clock.hpp>

#include <map>
#include <optional>
#include <utility>
#include <vector>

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
  std::size_t size() const { return actions_.size(); }

  /// Runs the earliest timer if it is due by `now`. False when none is.
  bool fire_next(TimePoint now);

 private:
  using Actions = std::map<std::pair<TimePoint, Clock::TimerId>, std::function<void()>>;

  Actions::iterator& slot(Clock::TimerId id) { return by_id_[id & (by_id_.size() - 1)]; }
  Actions::node_type take(Actions::iterator timer);

  Clock::TimerId last_id_ = 0;
  Actions actions_;
  /// At the low bits of its id, each timer; at least half are end(). Ids whose slot is taken are
  /// skipped, so the newest timers, which are the busiest, lie side by side.
  std::vector<Actions::iterator> by_id_{2, actions_.end()};
};

}  // namespace talkburst
