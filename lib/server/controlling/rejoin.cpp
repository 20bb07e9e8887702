// Rejoining by a PoC Session Identity: a running session (7.2.1.4), or a released one (7.2.1.29).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "server/uri_lists.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

Result<> offer_restart(const Invitation& invitation, const GuestList& guests) {
  const bool took_part = guests.contains(invitation.sender.identity.address.key());
  if (auto step = check_may_join(took_part, nullptr); !step) return step;

  std::vector<Invitee> named;
  for (const auto& [key, guest] : guests) {
    // A group's member, whom nobody has named, may not have had the time to ask for privacy.
    const bool is_unknown = !guest.came && !guest.through.empty();
    if (guest.anonymous || guest.listed.anonymize || is_unknown) continue;
    named.push_back({guest.listed.address, guest.listed.name});
  }
  const auto ended = sip::refusal(403, Warning::of(WarningCode::session_already_ended));
  invitation.incoming->refuse(ended.value(), refused_list(invitation.target, named));
  return ended;
}

// 7.2.1.4 step 8
bool may_resume_role(const Invitation& invitation, Session& session,
                     const GroupPermissions& allowed) {
  const Participant* active = session.dispatch().claimant();
  // Only a crisis keeps a session going without one.
  if (active == nullptr) active = session.focus().desk->claimant();
  return active != nullptr ? active->key() == invitation.sender.identity.address.key()
                           : allowed.dispatch;
}

}  // namespace

Result<> ControllingFunction::rejoin(const Invitation& invitation) {
  if (auto step = check_feature_tag(invitation); !step) return step;
  Session* session = session_at(invitation.target);
  if (session == nullptr) {
    // A real clock has moved on since knows().
    const GuestList* past = past_.find(invitation.target.user());
    return past != nullptr ? offer_restart(invitation, *past)
                           : sip::refusal(404, "the session has ended");
  }

  const Focus& focus = session->focus();
  const GroupPermissions allowed = session->permissions(invitation);
  if (auto step = check_session_type(invitation, focus.type); !step) return step;
  if (auto step = check_may_join(allowed.join, focus.group.get()); !step) return step;
  // The clause lacks this step, but a session has one focus however it is joined.
  if (auto step = check_no_focus(invitation); !step) return step;
  if (auto step = check_joiner_qoe(invitation, *session); !step) return step;
  if (auto step = check_anonymity(invitation, allowed.anonymity); !step) return step;
  const auto offered = inspect(invitation, session);
  if (!offered) return failure(offered.error());
  if (!focus.dispatch || !calls_as_dispatcher(invitation))
    return join(invitation, *offered, *session);
  if (auto step = check_no_other_dispatcher(may_resume_role(invitation, *session, allowed)); !step)
    return step;
  return join(invitation, *offered, *session, {}, Role::dispatcher);
}

}  // namespace talkburst::server
