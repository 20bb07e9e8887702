// The time port.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>

namespace talkburst {

using Duration = std::chrono::microseconds;
/// A moment on a Clock's own scale, which never goes back.
using TimePoint = std::chrono::time_point<std::chrono::steady_clock, Duration>;

/// Real or virtual time, and one-shot timers on it.
class Clock {
 public:
  /// Never 0, and never used twice.
  using TimerId = std::uint64_t;

  virtual ~Clock() = default;

  virtual TimePoint now() const = 0;

  /// The time of day, for NTP timestamps and records.
  virtual std::chrono::system_clock::time_point calendar_time() const = 0;

  /// Calls `action` once after `delay`, never from inside this call. Timers that are due together
  /// fire in the order they were started. A delay of zero means "after the current callback".
  virtual TimerId start_timer(Duration delay, std::function<void()> action) = 0;

  /// Does nothing for a timer that has fired, is firing or was cancelled.
  virtual void cancel_timer(TimerId id) = 0;
};

/// A one-shot timer that dies with its owner. It may be restarted or destroyed by its own action.
class Timer {
 public:
  explicit Timer(Clock& clock) : clock_(clock) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { stop(); }

  /// Replaces any earlier start.
  void start(Duration delay, std::function<void()> action);
  void stop();
  bool running() const { return id_ != 0; }

 private:
  Clock& clock_;
  Clock::TimerId id_ = 0;
  std::function<void()> action_;
};

}  // namespace talkburst
