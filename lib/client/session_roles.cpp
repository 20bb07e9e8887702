// A session's dispatcher and moderator roles (6.1.4.9, 6.1.14), and its crisis handling (6.1.18.1,
// 6.2.11).
#include <talkburst/feature_tags.hpp>

#include "client/identity.hpp"
#include "client/participation.hpp"
#include "client/referrals.hpp"
#include "client/request_parts.hpp"
#include "model/anonymous.hpp"
#include "sip/fields.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::client {

// 6.1.14
RequestId Participation::transfer_role(const Address& target, bool follows, bool by_app) {
  ReferPlan plan{.targets = {{target}}, .follows = follows};
  add_answer_mode(AnswerMode::manual, plan.uri_headers);
  plan.uri_headers.add("Accept-Contact", sip::requiring(feature_tag::dispatcher));
  const bool to_anyone = info().group && info().group->address.key() == target.key();
  plan.accepted = [link = link_, target, to_anyone](const sip::Response& fragment) {
    if (link->participation == nullptr) return;
    const Address answerer = party_in(fragment.headers, "To").value_or(Identity{}).address;
    link->participation->lose_dispatcher_role(to_anyone ? answerer.bare() : target);
  };

  Requests::Pending& pending = context_.requests.add();
  if (!by_app) {
    pending.finished = [link = link_](const Result<>& outcome) {
      const SessionInfo& now = link->info;
      if (outcome || link->participation == nullptr || !now.dispatcher) return;
      link->participation->emit<event::RoleChanged>(true, now.floor_features.moderator,
                                                    outcome.error());
    };
  }
  transfer_ = pending.id;
  transfer_is_apps_ = by_app;
  send_refer(*this, std::move(plan), pending);
  return transfer_;
}

// A roster that has never shown us in the role may be older than that.
void Participation::note_dispatcher(const Roster& roster) {
  const auto dispatcher = std::ranges::find_if(roster, &RosterEntry::dispatcher);
  if (dispatcher == roster.end()) return;
  if (std::exchange(shown_as_dispatcher_, dispatcher->is_own) && !dispatcher->is_own) {
    lose_dispatcher_role(dispatcher->identity.address);
  }
}

// 6.1.14 notes 4 and 5
void Participation::lose_dispatcher_role(const Address& successor) {
  if (!std::exchange(info().dispatcher, false) || state() != SessionState::active) return;
  emit<event::RoleChanged>(false, info().floor_features.moderator);
  if (!transfer_is_apps_ || successor.empty() || is_anonymous(successor) || !info().group) return;
  for (const auto& other : list_.sessions_) {
    const SessionInfo& theirs = other->info();
    if (theirs.state == SessionState::active && theirs.dispatcher && theirs.group &&
        theirs.group->address.key() == info().group->address.key() &&
        context_.requests.find(other->transfer_) == nullptr) {
      other->transfer_role(successor, true, false);
    }
  }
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

}  // namespace talkburst::client
