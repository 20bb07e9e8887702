#include "server/controlling/deadlines.hpp"

#include <algorithm>

namespace talkburst::server {

Deadlines::Deadlines(Clock& clock, std::function<void()> on_passed)
    : clock_(clock), on_passed_(std::move(on_passed)), started_at_(clock.now()) {}

void Deadlines::limit_duration(Duration limit) {
  ends_at_.reset();
  if (limit == Duration{}) return duration_timer_.stop();
  ends_at_ = started_at_ + limit;
  duration_timer_.start(std::max<Duration>(*ends_at_ - clock_.now(), {}), on_passed_);
}

// By a timer, since the floor that reports this may not be destroyed meanwhile.
void Deadlines::set_inactive(bool inactive) {
  inactive_ = inactive;
  inactive ? inactivity_timer_.start({}, on_passed_) : inactivity_timer_.stop();
}

std::optional<EndReason> Deadlines::passed() const {
  if (ends_at_ && !duration_timer_.running()) return EndReason::max_duration;
  if (inactive_) return EndReason::inactivity;
  return std::nullopt;
}

}  // namespace talkburst::server
