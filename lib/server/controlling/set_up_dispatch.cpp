// Dispatch PoC Session set-up, by the dispatcher (7.2.1.3.2) or by a fleet member (7.2.1.3.3).
#include <algorithm>

#include "documents/resource_lists.hpp"
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

// 7.2.1.3.2 step 3 and note 6
Result<DispatchType> dispatch_type_in(const Invitation& invitation) {
  if (const auto type = dispatch_type_of(invitation.target)) return *type;
  if (invitation.target.parameter("dispatch")) return sip::refusal(404, "no such Dispatch Type");
  const bool lists = sip::find_part(invitation.parts, documents::resource_lists_type) != nullptr;
  return lists ? DispatchType::sub_group : DispatchType::entire_group;
}

// 7.2.1.14.2
Result<std::vector<Invitee>> fleet_for(const Context& context, const Invitation& invitation,
                                       const Group& group, DispatchType type) {
  std::vector<Invitee> fleet;
  if (type == DispatchType::entire_group || invitation.is_query()) {
    fleet = other_members(group, invitation.sender.identity.address);
    if (!context.options.dispatch.invites_dispatchers) {
      for (const Address& dispatcher : dispatchers_of(context, group)) {
        std::erase_if(fleet, [&](const Invitee& one) { return one.address == dispatcher; });
      }
    }
  } else {
    const auto listed = listed_invitees(invitation);
    if (!listed) return failure(listed.error());
    // Without their copy control, since no list goes to the fleet.
    for (const Invitee& one : *listed) {
      if (group.member(one.address) != nullptr) fleet.push_back({one.address});
    }
  }
  if (fleet.empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
  return fleet;
}

Focus dispatch_focus(Context& context, const std::shared_ptr<const Group>& group,
                     DispatchType type) {
  Focus focus = Focus::create(context, group->type, group);
  focus.dispatch = type;
  return focus;
}

}  // namespace

// While a transfer spreads over the group's sessions, the newer dispatcher counts.
const Participant* ControllingFunction::active_dispatcher(const Group& group) const {
  const Dispatch* latest = nullptr;
  for (Session* session : sessions_of(group.address.key())) {
    const Dispatch& dispatch = session->dispatch();
    if (dispatch.claimant() == nullptr) continue;
    if (latest == nullptr || dispatch.since() > latest->since()) latest = &dispatch;
  }
  return latest != nullptr ? latest->claimant() : nullptr;
}

Result<> ControllingFunction::set_up_for_dispatcher(const Invitation& invitation,
                                                    const std::shared_ptr<const Group>& group,
                                                    const GroupPermissions& allowed) {
  const auto type = dispatch_type_in(invitation);
  if (!allowed.initiate || !allowed.dispatch ||
      (type == DispatchType::sub_group && !allowed.sub_group)) {
    return sip::refusal(403, Warning::of(WarningCode::not_a_dispatcher));
  }
  if (!type) return failure(type.error());
  if (auto step = check_content(context_, invitation); !step) return step;
  const Participant* active = active_dispatcher(*group);
  if (active != nullptr && active->key() != invitation.sender.identity.address.key()) {
    return sip::refusal(486, Warning::of(WarningCode::another_dispatcher_active));
  }
  if (session_of(*group) != nullptr) {
    if (type == DispatchType::entire_group)
      return sip::refusal(486, "the entire group is in a session already");
    if (auto step = check_load(invitation); !step) return step;
  }
  const auto offered = inspect(invitation, nullptr);
  if (!offered) return failure(offered.error());
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  if (auto step = check_room(group->max_participants != 1); !step) return step;
  auto fleet = fleet_for(context_, invitation, *group, *type);
  if (!fleet) return failure(fleet.error());
  return start(invitation, *offered, dispatch_focus(context_, group, *type),
               {.invitees = std::move(*fleet), .by_dispatcher = true});
}

Result<> ControllingFunction::set_up_for_fleet_member(const Invitation& invitation,
                                                      const std::shared_ptr<const Group>& group,
                                                      const GroupPermissions& allowed) {
  const auto offered = inspect(invitation, nullptr);
  if (!offered) return failure(offered.error());
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  if (auto step = check_content(context_, invitation); !step) return step;
  if (auto step = check_room(group->max_participants != 1); !step) return step;
  // 7.2.1.14.3. Any other than the active one would make two.
  const Participant* active = active_dispatcher(*group);
  std::vector<Invitee> dispatchers;
  for (const Address& one : active != nullptr ? std::vector{active->identity().address}
                                              : dispatchers_of(context_, *group)) {
    if (one.key() != invitation.sender.identity.address.key()) dispatchers.push_back({one});
  }
  if (dispatchers.empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
  return start(invitation, *offered, dispatch_focus(context_, group, DispatchType::sub_group),
               {std::move(dispatchers)});
}

}  // namespace talkburst::server
