#include "floor/moderator.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::floor_control {

void Moderator::set_active(bool active) {
  if (std::exchange(active_, active) == active || active) return;
  timer_.stop();
  decisions_.clear();
  const auto last = std::exchange(latest_, std::nullopt);
  if (last && !last->entries.empty()) changed_({});
}

void Moderator::receive(const PendingRequests& pending) {
  if (!active_ || (latest_ && pending.version < latest_->version)) return;
  const bool differs = pending.entries != (latest_ ? latest_->entries : Entries{});
  latest_ = pending;
  if (timer_.running() && decisions_.front().number <= pending.decided) {
    timer_.stop();
    decisions_.pop_front();
  }
  send_({.number = pending.version});
  if (!timer_.running()) send_first();
  if (differs) changed_(pending.entries);
}

Result<> Moderator::decide(Decision::Verdict verdict, std::uint32_t ticket) {
  if (!active_) return failure(Error::Kind::wrong_state, "only the moderator decides");
  const auto has_ticket = [ticket](const auto& one) { return one.ticket == ticket; };
  if (verdict != Decision::Verdict::revoke &&
      (!latest_ || std::ranges::none_of(latest_->entries, has_ticket) ||
       std::ranges::any_of(decisions_, has_ticket))) {
    return failure(Error::Kind::ended, "no such request is waiting");
  }
  decisions_.push_back({.verdict = verdict, .ticket = ticket});
  if (!timer_.running()) send_first();
  return {};
}

void Moderator::send_first() {
  if (decisions_.empty() || !latest_) return;
  decisions_.front().number = latest_->decided + 1;
  timer_.start(resend_, [this] { send_first(); });
  send_(Decision(decisions_.front()));
}

}  // namespace talkburst::floor_control
