// Delivers typed events to an app, later and never from inside the engine. That is what makes any
// call safe from any handler, destroying the engine included.
#pragma once

#include <talkburst/clock.hpp>

#include <deque>
#include <functional>
#include <memory>
#include <typeindex>
#include <unordered_map>

namespace talkburst {

class EventQueue {
 public:
  using Handler = std::function<void(const void* event)>;

  explicit EventQueue(Clock& clock) : timer_(clock) {}
  ~EventQueue() { *alive_ = false; }

  void subscribe(std::type_index type, Handler handler);

  template <class Event>
  void emit(Event event) {
    post([this, event = std::move(event)] { deliver(typeid(Event), &event); });
  }

  /// Like emit(), but all that would be emitted or posted afterwards is dropped.
  template <class Event>
  void emit_last(Event event) {
    emit(std::move(event));
    closed_ = true;
  }

  /// Runs `action` after the events emitted so far, unless this queue is destroyed first.
  void post(std::function<void()> action);

 private:
  void deliver(std::type_index type, const void* event);
  void drain();

  Timer timer_;
  bool closed_ = false;
  std::deque<std::function<void()>> actions_;
  // Shared, so that a handler outlives a queue that it destroys.
  std::unordered_map<std::type_index, std::vector<std::shared_ptr<Handler>>> handlers_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>(true);
};

}  // namespace talkburst
