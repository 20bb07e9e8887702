#include "client/requests.hpp"

namespace talkburst::client {

Requests::Pending& Requests::add() {
  ++last_id_;
  return pending_.emplace(last_id_, Pending{last_id_}).first->second;
}

Requests::Pending* Requests::find(RequestId id) {
  const auto found = pending_.find(id);
  return found == pending_.end() ? nullptr : &found->second;
}

void Requests::finish(RequestId id, const Result<>& outcome) {
  const Pending* pending = find(id);
  if (pending == nullptr) return;
  if (pending->finished) {
    pending->finished(outcome);
  } else {
    events_.emit(
        event::RequestFinished{{{}, id}, outcome ? std::nullopt : std::optional(outcome.error())});
  }
  pending_.erase(id);
}

void Requests::finish_all(const Error& error) {
  while (!pending_.empty()) finish(pending_.begin()->first, failure(error));
}

void Requests::renew_watches() {
  for (const auto& [id, pending] : pending_) {
    if (pending.renew) pending.renew();
  }
}

void Requests::verify_watches() {
  for (const auto& [id, pending] : pending_) {
    if (pending.watch) pending.watch->verify();
    if (pending.presence_watch) pending.presence_watch->verify();
  }
}

void Requests::notify(sip::Incoming& request) {
  using Match = sip::Subscriber::Match;
  for (const Match match : {Match::exact, Match::renumbered}) {
    for (const auto& [id, pending] : pending_) {
      if (pending.referral && pending.referral->take(request, match)) return;
    }
  }
  request.respond(481);
}

void Requests::lose_dialog(std::uint64_t session) {
  for (auto next = pending_.begin(); next != pending_.end();) {
    const Pending& pending = (next++)->second;  // Finishing erases it.
    if (pending.within != session) continue;
    pending.referral ? pending.referral->lose_dialog()
                     : finish(pending.id, failure(Error::Kind::ended, "the session has ended"));
  }
}

}  // namespace talkburst::client
