// Pre-arranged PoC Group Session set-up, or joining it if it is running (7.2.1.3.1).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// Required members come first, so that a limit on participants does not leave them out.
std::vector<Address> other_members(const Group& group, const Address& originator) {
  const Member* own = group.member(originator);
  std::vector<Address> others;
  for (const bool required : {true, false}) {
    for (const Member& member : group.members) {
      if (&member != own && member.required == required) others.push_back(member.address);
    }
  }
  return others;
}

}  // namespace

Result<> ControllingFunction::set_up_prearranged(const Invitation& invitation,
                                                 const std::shared_ptr<const Group>& group) {
  const Address& caller = invitation.sender.identity.address;
  Session* running = session_of(*group);
  if (auto step = check_feature_tag(invitation); !step) return step;
  // Someone who joins a running session initiates nothing, so the joining policy is the one.
  if (auto step = running != nullptr ? check_may_join(invitation, *group)
                                     : check_may_initiate(invitation, *group);
      !step) {
    return step;
  }
  if (auto step = check_uri_usage(invitation, "group"); !step) return step;
  const bool may_see_members = group->member(caller) != nullptr;
  if (auto step = check_no_focus(invitation, may_see_members ? group.get() : nullptr); !step) {
    return step;
  }
  if (auto step = check_anonymity(invitation, group->allows_anonymity); !step) return step;
  const auto offered = inspect(invitation, running);
  if (!offered) return failure(offered.error());

  if (running != nullptr) {
    if (auto step = check_room(running->has_room_for(caller)); !step) return step;
    sip::Headers extra;
    context_.warn(extra, Warning::of(WarningCode::session_already_exists));
    return running->join(invitation, *offered, std::move(extra));
  }
  if (auto step = check_room(group->max_participants != 1); !step) return step;
  const std::vector<Address> invitees = other_members(*group, caller);
  if (invitees.empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
  return start(invitation, *offered, Focus::create(context_, group->type, group), invitees);
}

}  // namespace talkburst::server
