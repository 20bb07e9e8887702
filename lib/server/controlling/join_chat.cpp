// Joining a Chat PoC Group Session, which the first to come creates (7.2.1.5).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"
#include "sip/resume.hpp"

namespace talkburst::server {
namespace {

bool returns_to(const Invitation& invitation, const Session& session) {
  const auto earlier = invitation.target.parameter(sip::resume_parameter);
  // A Participating Function shows our identity inside one of its own.
  return earlier && earlier->find(session.focus().id) != std::string_view::npos;
}

bool is_from_guest(const Invitation& invitation, const Session& session) {
  return session.guests().contains(invitation.sender.identity.address.key());
}

/// A client that could not be reached has missed our BYE. Its user may still join anew.
Result<> check_not_expelled(const Invitation& invitation, const Session& session) {
  if (!returns_to(invitation, session) || is_from_guest(invitation, session)) return {};
  return sip::not_allowed("an expulsion from the session");
}

/// Those of a client that returns by itself, one of which it may have lost without our knowing.
std::vector<Participant*> doubtful_legs(const Invitation& invitation, const Session& session) {
  if (invitation.is_query() || !invitation.target.parameter(sip::resume_parameter)) return {};
  auto legs = session.legs().own(invitation.sender.identity.address.key());
  std::erase_if(legs, [](auto* leg) { return leg->state() != Participant::State::connected; });
  return legs;
}

}  // namespace

bool ControllingFunction::resumes(const Invitation& invitation, const Group* group) const {
  const Session* running = group != nullptr ? session_of(*group) : nullptr;
  return running != nullptr && returns_to(invitation, *running) &&
         is_from_guest(invitation, *running);
}

Result<> ControllingFunction::join_chat(const Invitation& invitation,
                                        const std::shared_ptr<const Group>& group) {
  Session* running = session_of(*group);
  const GroupPermissions allowed = running != nullptr
                                       ? running->permissions(invitation)
                                       : permissions_in(context_, *group, invitation);
  if (auto step = running != nullptr ? Result<>{} : check_load(invitation); !step) return step;
  if (auto step = check_feature_tag(invitation); !step) return step;
  if (auto step = check_no_focus(invitation); !step) return step;
  if (auto step = check_may_join(allowed.join, group.get()); !step) return step;
  if (auto step = check_anonymity(invitation, allowed.anonymity); !step) return step;
  const auto offered = inspect(invitation, running);
  if (!offered) return failure(offered.error());

  if (running != nullptr) {
    if (auto step = check_joiner_qoe(invitation, *running); !step) return step;
    if (auto step = check_not_expelled(invitation, *running); !step) return step;
    const auto doubtful = doubtful_legs(invitation, *running);
    if (!doubtful.empty() && !running->has_room_for(invitation.sender.identity.address)) {
      running->remove(*doubtful.front());  // Which may end the session.
      return join_chat(invitation, group);
    }
    for (Participant* leg : doubtful) leg->probe(nullptr);
    return join(invitation, *offered, *running);
  }
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  return start(invitation, *offered, Focus::create(context_, group->type, group), {});
}

}  // namespace talkburst::server
