#include <talkburst/clock.hpp>

#include <utility>

namespace talkburst {

void Timer::start(Duration delay, std::function<void()> action) {
  stop();
  action_ = std::move(action);
  id_ = clock_.start_timer(delay, [this] {
    id_ = 0;
    // Moved out first: the action may restart or destroy this timer.
    std::exchange(action_, nullptr)();
  });
}

void Timer::stop() {
  if (id_ != 0) clock_.cancel_timer(std::exchange(id_, 0));
  action_ = nullptr;
}

}  // namespace talkburst
