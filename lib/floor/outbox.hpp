// Holds a machine's calls to its listener until its state is whole again, so that the listener
// may call back, and still sees everything in the order in which it happened.
#pragma once

#include <functional>
#include <utility>
#include <vector>

namespace talkburst::floor_control {

class Outbox {
 public:
  void post(std::function<void()> call) { calls_.push_back(std::move(call)); }

  /// Makes the calls, and those that they post. Inside one of them it does nothing.
  void flush() {
    if (flushing_) return;
    flushing_ = true;
    const Reset reset{*this};
    for (std::size_t next = 0; next < calls_.size();) std::exchange(calls_[next++], nullptr)();
  }

 private:
  // Keeps the machine usable after a listener has thrown.
  struct Reset {
    Outbox& outbox;
    ~Reset() {
      outbox.calls_.clear();
      outbox.flushing_ = false;
    }
  };

  std::vector<std::function<void()>> calls_;
  bool flushing_ = false;
};

}  // namespace talkburst::floor_control
