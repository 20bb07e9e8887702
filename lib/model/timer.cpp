#include <talkburst/clock.hpp>

#include <utility>

namespace talkburst {

void Timer::start(Duration delay, std::function<void()> action) {
  // The earlier action dies last, as in stop().
  const auto earlier = std::exchange(action_, std::move(action));
  if (id_ != 0) clock_.cancel_timer(id_);
  id_ = clock_.start_timer(delay, [this] {
    id_ = 0;
    // Moved out first: the action may restart or destroy this timer.
    std::exchange(action_, nullptr)();
  });
}

void Timer::stop() {
  if (id_ != 0) clock_.cancel_timer(std::exchange(id_, 0));
  // Moved out first: the action may hold the last reference to this timer's owner.
  const auto dropped = std::exchange(action_, nullptr);
}

}  // namespace talkburst
