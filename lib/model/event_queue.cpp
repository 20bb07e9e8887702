#include "model/event_queue.hpp"

#include <algorithm>
#include <utility>

namespace talkburst {

void EventQueue::subscribe(std::type_index type, Handler handler) {
  handlers_[type].push_back(std::make_shared<Handler>(std::move(handler)));
}

void EventQueue::post(std::function<void()> action) {
  if (closed_) return;
  actions_.push_back(std::move(action));
  if (!timer_.running()) timer_.start({}, [this] { drain(); });
}

void EventQueue::deliver(std::type_index type, const void* event) {
  const auto found = handlers_.find(type);
  if (found == handlers_.end()) return;
  const auto alive = alive_;
  for (const auto handlers = found->second; const auto& handler : handlers) {
    if (*alive) (*handler)(event);
  }
}

void EventQueue::drain() {
  // The rest, and what these post, wait for the next turn, so that sockets are not starved.
  constexpr std::size_t most_at_once = 8;
  if (actions_.size() > most_at_once) timer_.start({}, [this] { drain(); });
  const auto alive = alive_;
  for (auto left = std::min(actions_.size(), most_at_once); left > 0 && *alive && !actions_.empty();
       --left) {
    const auto action = std::move(actions_.front());
    actions_.pop_front();
    action();
  }
}

}  // namespace talkburst
