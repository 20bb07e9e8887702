// Rejoining a running session by its PoC Session Identity (7.2.1.4).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"

namespace talkburst::server {

Result<> ControllingFunction::rejoin(const Invitation& invitation, Session& session) {
  const Focus& focus = session.focus();
  if (auto step = check_feature_tag(invitation); !step) return step;
  if (auto step = check_session_type(invitation, focus.type); !step) return step;
  if (auto step = focus.group ? check_may_join(invitation, *focus.group)
                              : check_was_invited(invitation, session);
      !step) {
    return step;
  }
  // The clause lacks this step, but a session has one focus however it is joined.
  if (auto step = check_no_focus(invitation); !step) return step;
  if (auto step = check_anonymity(invitation, session.allows_anonymity()); !step) return step;
  const auto offered = inspect(invitation, &session);
  if (!offered) return failure(offered.error());
  if (auto step = check_room(session.has_room_for(invitation.sender.identity.address)); !step) {
    return step;
  }
  return session.join(invitation, *offered, {});
}

}  // namespace talkburst::server
