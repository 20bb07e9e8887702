// Virtual time and seeded chance.
#pragma once

#include <talkburst/ports.hpp>

#include "model/timer_queue.hpp"

#include <memory>

namespace talkburst::testing {

/// Counts the objects that hold one of its tokens.
class Tally {
 public:
  using Token = std::shared_ptr<void>;

  Token token() const { return token_; }
  std::size_t count() const { return token_.use_count() - 1; }

 private:
  Token token_ = std::make_shared<char>();
};

/// A clock that moves only when it is told to.
class Scheduler final : public Clock {
 public:
  TimePoint now() const override { return origin + elapsed_; }
  std::chrono::system_clock::time_point calendar_time() const override;
  TimerId start_timer(Duration delay, std::function<void()> action) override;
  void cancel_timer(TimerId id) override { timers_.cancel(id); }

  Duration elapsed() const { return elapsed_; }
  bool has_due_timer() const;

  /// Fires timers until `done`, which is asked first and after each. False if `limit` passed.
  bool run_until(const std::function<bool()>& done, Duration limit);

  /// Destroys every action without calling it.
  void close();

 private:
  // Not zero, so that code cannot get away with taking TimePoint{} for the start.
  static constexpr TimePoint origin{std::chrono::hours(1)};

  TimerQueue timers_;
  Duration elapsed_{};
  int depth_ = 0;  // How many events at this moment led to the one that is firing.
  bool running_ = false;
  bool closed_ = false;
};

/// The Clock port of code under test, whose timers are counted apart from the network's own.
class CountingClock final : public Clock {
 public:
  explicit CountingClock(Clock& clock) : clock_(clock) {}

  TimePoint now() const override { return clock_.now(); }
  std::chrono::system_clock::time_point calendar_time() const override {
    return clock_.calendar_time();
  }
  TimerId start_timer(Duration delay, std::function<void()> action) override;
  void cancel_timer(TimerId id) override { clock_.cancel_timer(id); }

  std::size_t timers() const { return timers_.count(); }

 private:
  Clock& clock_;
  Tally timers_;
};

/// SplitMix64, which unlike the standard distributions gives the same values on every platform.
class SeededRandom final : public Random {
 public:
  explicit SeededRandom(std::uint64_t seed) : state_(seed) {}

  void fill(std::span<std::uint8_t> bytes) override;
  std::uint64_t next();
  bool happens(double probability);
  Duration up_to(Duration limit);

 private:
  std::uint64_t state_;
};

}  // namespace talkburst::testing
