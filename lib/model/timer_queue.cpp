#include "model/timer_queue.hpp"

namespace talkburst {

TimerQueue::~TimerQueue() {
  // One at a time, so that the queue is whole when a dying action cancels another timer.
  while (!actions_.empty()) cancel(actions_.begin()->first.second);
}

Clock::TimerId TimerQueue::add(TimePoint due, std::function<void()> action) {
  actions_.emplace(std::pair(due, ++last_id_), std::move(action));
  due_by_id_.emplace(last_id_, due);
  return last_id_;
}

void TimerQueue::cancel(Clock::TimerId id) {
  // Extracted, not erased: what the action owns may cancel other timers as it is destroyed.
  if (const auto due = due_by_id_.extract(id)) actions_.extract({due.mapped(), id});
}

std::optional<TimePoint> TimerQueue::next_due() const {
  if (actions_.empty()) return std::nullopt;
  return actions_.begin()->first.first;
}

bool TimerQueue::fire_next(TimePoint now) {
  if (actions_.empty() || actions_.begin()->first.first > now) return false;
  const auto timer = actions_.extract(actions_.begin());
  due_by_id_.erase(timer.key().second);
  timer.mapped()();
  return true;
}

}  // namespace talkburst
