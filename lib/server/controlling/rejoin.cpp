// Rejoining by a PoC Session Identity: a running session (7.2.1.4), or a released one (7.2.1.29).
#include <talkburst/feature_tags.hpp>
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

Result<> offer_restart(const Invitation& invitation, const GuestList& guests) {
  const bool took_part = guests.contains(invitation.sender.identity.address.key());
  if (auto step = check_allowed(took_part, "the session's joining policy"); !step) return step;

  std::vector<Invitee> named;
  for (const auto& [key, guest] : guests) {
    if (guest.anonymous || guest.listed.anonymize) continue;
    named.push_back({guest.listed.address, guest.listed.name});
  }
  const auto ended = sip::refusal(403, Warning::of(WarningCode::session_already_ended));
  invitation.incoming->refuse(ended.value(), refused_list(invitation.target, named));
  return ended;
}

}  // namespace

Result<> ControllingFunction::rejoin(const Invitation& invitation) {
  if (auto step = check_feature_tag(invitation); !step) return step;
  Session* session = session_at(invitation.target);
  if (session == nullptr) return offer_restart(invitation, *past_.find(invitation.target.user()));

  const Focus& focus = session->focus();
  const GroupPermissions allowed = session->permissions(invitation);
  const auto* policy = focus.group ? "the group's joining policy" : "the session's joining policy";
  if (auto step = check_session_type(invitation, focus.type); !step) return step;
  if (auto step = check_allowed(allowed.join, policy); !step) return step;
  // The clause lacks this step, but a session has one focus however it is joined.
  if (auto step = check_no_focus(invitation); !step) return step;
  if (auto step = check_joiner_qoe(invitation, *session); !step) return step;
  if (auto step = check_anonymity(invitation, allowed.anonymity); !step) return step;
  const bool as_dispatcher =
      focus.dispatch && sip::contact_has_feature(invitation.headers(), feature_tag::dispatcher);
  if (as_dispatcher) {
    const Participant* active = session->dispatch().dispatcher();
    if (active == nullptr) active = active_dispatcher(*focus.group);
    // Only a crisis keeps a session going without one.
    if (active != nullptr ? active->key() != invitation.sender.identity.address.key()
                          : !allowed.dispatch) {
      return sip::refusal(486, Warning::of(WarningCode::another_dispatcher_active));
    }
  }
  const auto offered = inspect(invitation, session);
  if (!offered) return failure(offered.error());
  return join(invitation, *offered, *session, {},
              as_dispatcher ? Role::dispatcher : Role::ordinary);
}

}  // namespace talkburst::server
