// Joining a Chat PoC Group Session, which the first to come creates (7.2.1.5).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"

namespace talkburst::server {

Result<> ControllingFunction::join_chat(const Invitation& invitation,
                                        const std::shared_ptr<const Group>& group) {
  Session* running = session_of(*group);
  if (auto step = check_feature_tag(invitation); !step) return step;
  if (auto step = check_no_focus(invitation); !step) return step;
  if (auto step = check_may_join(invitation, *group); !step) return step;
  if (auto step = check_anonymity(invitation, group->allows_anonymity); !step) return step;
  const auto offered = inspect(invitation, running);
  if (!offered) return failure(offered.error());

  if (running == nullptr) {
    return start(invitation, *offered, Focus::create(context_, group->type, group), {});
  }
  if (auto step = check_room(running->has_room_for(invitation.sender.identity.address)); !step) {
    return step;
  }
  return running->join(invitation, *offered, {});
}

}  // namespace talkburst::server
