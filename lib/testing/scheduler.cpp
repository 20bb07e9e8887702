#include "testing/scheduler.hpp"

#include <algorithm>
#include <stdexcept>

namespace talkburst::testing {
namespace {

constexpr int max_depth = 10'000;
constexpr std::chrono::seconds calendar_origin{1'735'689'600};
// Far enough to mean "never", and near enough that sums do not overflow.
constexpr Duration longest = std::chrono::hours(24 * 365 * 100);

}  // namespace

std::chrono::system_clock::time_point Scheduler::calendar_time() const {
  return std::chrono::system_clock::time_point(calendar_origin + elapsed_);
}

Clock::TimerId Scheduler::start_timer(Duration delay, std::function<void()> action) {
  const int depth = running_ && delay <= Duration::zero() ? depth_ + 1 : 0;
  const auto due = now() + std::clamp(delay, Duration::zero(), longest);
  return timers_.add(due, [this, depth, call = std::move(action)] {
    if (closed_) return;
    if (depth > max_depth) {
      throw std::runtime_error("events keep causing events while no virtual time passes");
    }
    depth_ = depth;
    call();
  });
}

bool Scheduler::has_due_timer() const {
  const auto due = timers_.next_due();
  return due && *due <= now();
}

bool Scheduler::run_until(const std::function<bool()>& done, Duration limit) {
  if (running_) throw std::logic_error("the network cannot be run from one of its own callbacks");
  running_ = true;
  // A failed assertion in a callback leaves by an exception.
  const std::unique_ptr<bool, void (*)(bool*)> guard(&running_, [](bool* on) { *on = false; });

  const auto end = now() + std::clamp(limit, Duration::zero(), longest);
  while (!done()) {
    const auto due = timers_.next_due();
    if (!due || *due > end) {
      elapsed_ = end - origin;
      return done();
    }
    elapsed_ = *due - origin;
    timers_.fire_next(*due);
  }
  return true;
}

void Scheduler::close() {
  closed_ = true;
  while (timers_.size() > 0) timers_.fire_next(TimePoint::max());
}

Clock::TimerId CountingClock::start_timer(Duration delay, std::function<void()> action) {
  return clock_.start_timer(delay, [token = timers_.token(), call = std::move(action)]() mutable {
    token.reset();
    call();
  });
}

std::uint64_t SeededRandom::next() {
  std::uint64_t value = state_ += 0x9e3779b97f4a7c15;
  value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
  value = (value ^ value >> 27) * 0x94d049bb133111eb;
  return value ^ value >> 31;
}

void SeededRandom::fill(std::span<std::uint8_t> bytes) {
  for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(next());
}

bool SeededRandom::happens(double probability) {
  return probability > 0 && static_cast<double>(next() >> 11) * 0x1p-53 < probability;
}

Duration SeededRandom::up_to(Duration limit) {
  if (limit <= Duration::zero()) return {};
  return Duration(next() % (static_cast<std::uint64_t>(limit.count()) + 1));
}

}  // namespace talkburst::testing
