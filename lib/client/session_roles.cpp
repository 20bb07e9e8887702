// A session's dispatcher and moderator roles (6.1.4.9, 6.1.14), and its crisis handling (6.1.18.1,
// 6.2.11).
#include "client/participation.hpp"
#include "sip/fields.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {

void Participation::lose_dispatcher_role() {
  if (!std::exchange(info().dispatcher, false)) return;
  emit<event::RoleChanged>(false, info().floor_features.moderator);
}

void Participation::ask_to_moderate() {
  if (!context_.options.floor.moderator || info().type != SessionType::prearranged) return;
  modify({.moderator = true, .by_app = false});
}

void Participation::note_moderator(bool before, const Change& asked, std::optional<Error> error) {
  const bool now = info().floor_features.moderator;
  if (now == before && !(asked.moderator && asked.by_app)) return;
  if (!error && asked.moderator.value_or(now) != now) {
    error = Error{Error::Kind::refused, "the moderator's role is taken, or is not for this user"};
  }
  emit<event::RoleChanged>(info().dispatcher, now, std::move(error));
}

RequestId Participation::declare_crisis() {
  Requests::Pending& pending = context_.requests.add();
  pending.within = link_->id;
  asked_for_crisis_ = !info().crisis;
  bearer_->leg->send_info(sip::crisis_priority(true),
                          [&requests = context_.requests, id = pending.id,
                           link = link_](const sip::Response& response) {
                            if (requests.find(id) == nullptr) return;
                            if (response.status >= 300 && link->participation != nullptr)
                              link->participation->asked_for_crisis_ = false;
                            requests.finish(id, sip::outcome_of(response));
                          });
  return pending.id;
}

void Participation::on_info(sip::Incoming& request) {
  request.respond(200);
  const bool crisis = sip::signals_crisis(request.headers());
  if (!crisis && sip::TokenField::parse(request.headers().get("Priority")).token != "normal")
    return;
  const bool asked = std::exchange(asked_for_crisis_, false);
  const bool changed = std::exchange(info().crisis, crisis) != crisis;
  if (state() != SessionState::active) return;  // The start will report it.
  if (changed) return emit<event::CrisisChanged>(crisis);
  if (asked && !crisis) {
    emit<event::CrisisChanged>(
        false,
        Error{Error::Kind::refused, "the Crisis Event Handling Entity has not taken the request"});
  }
}

Result<RequestId> Participation::take_crisis(const std::vector<Invitee>& /*invitees*/,
                                             const AddOptions& /*options*/) {
  return failure(Error::Kind::wrong_state, "the session is not a reported crisis");
}

std::vector<Participation*> Participation::siblings() const {
  std::vector<Participation*> others;
  for (const auto& other : list_.sessions_) {
    if (other.get() != this && other->state() == SessionState::active)
      others.push_back(other.get());
  }
  return others;
}

}  // namespace talkburst::client
