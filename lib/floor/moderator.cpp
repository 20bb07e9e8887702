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
  if (verdict != Decision::Verdict::revoke && !is_undecided(ticket)) {
    return failure(Error::Kind::ended, "no such request is waiting");
  }
  decisions_.push_back({.verdict = verdict, .ticket = ticket});
  if (!timer_.running()) send_first();
  return {};
}

bool Moderator::is_undecided(std::uint32_t ticket) const {
  const auto waits = [ticket](const auto& entry) { return entry.ticket == ticket; };
  const auto settles = [ticket](const Decision& decision) {
    return decision.verdict != Decision::Verdict::revoke && decision.ticket == ticket;
  };
  return latest_ && std::ranges::any_of(latest_->entries, waits) &&
         std::ranges::none_of(decisions_, settles);
}

void Moderator::send_first() {
  if (decisions_.empty() || !latest_) return;
  Decision& first = decisions_.front();
  // Only now, so that it also means a burst that the decisions before it have started.
  if (first.verdict == Decision::Verdict::revoke && first.number == 0)
    first.ticket = latest_->version;
  first.number = latest_->decided + 1;
  timer_.start(resend_, [this] { send_first(); });
  send_(Decision(first));
}

}  // namespace talkburst::floor_control
