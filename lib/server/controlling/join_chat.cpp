// Joining a Chat PoC Group Session, which the first to come creates (7.2.1.5).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"

namespace talkburst::server {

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
    return join(invitation, *offered, *running);
  }
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  return start(invitation, *offered, Focus::create(context_, group->type, group), {});
}

}  // namespace talkburst::server
