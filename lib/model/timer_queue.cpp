#include "model/timer_queue.hpp"

namespace talkburst {

TimerQueue::~TimerQueue() {
  // One at a time, so that the queue is whole when a dying action cancels another timer.
  while (!actions_.empty()) cancel(actions_.begin()->first.second);
}

Clock::TimerId TimerQueue::add(TimePoint due, std::function<void()> action) {
  if (2 * actions_.size() >= by_id_.size()) {
    by_id_.assign(2 * by_id_.size(), actions_.end());
    for (auto timer = actions_.begin(); timer != actions_.end(); ++timer) {
      slot(timer->first.second) = timer;
    }
  }
  while (slot(++last_id_) != actions_.end()) continue;
  slot(last_id_) = actions_.emplace(std::pair(due, last_id_), std::move(action)).first;
  return last_id_;
}

void TimerQueue::cancel(Clock::TimerId id) {
  if (const auto timer = slot(id); timer != actions_.end() && timer->first.second == id)
    take(timer);
}

// Extracted, not erased: what the action owns may cancel other timers as it is destroyed.
TimerQueue::Actions::node_type TimerQueue::take(Actions::iterator timer) {
  slot(timer->first.second) = actions_.end();
  return actions_.extract(timer);
}

std::optional<TimePoint> TimerQueue::next_due() const {
  if (actions_.empty()) return std::nullopt;
  return actions_.begin()->first.first;
}

bool TimerQueue::fire_next(TimePoint now) {
  if (actions_.empty() || actions_.begin()->first.first > now) return false;
  take(actions_.begin()).mapped()();
  return true;
}

}  // namespace talkburst
