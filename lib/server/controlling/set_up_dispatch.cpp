// Dispatch PoC Session set-up, by the dispatcher (7.2.1.3.2) or by a fleet member (7.2.1.3.3).
#include "documents/resource_lists.hpp"
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

bool has_list(const Invitation& invitation) {
  return sip::find_part(invitation.parts, documents::resource_lists_type) != nullptr;
}

// 7.2.1.3.2 step 3 and note 6
Result<DispatchType> dispatch_type_in(const Invitation& invitation) {
  if (const auto type = dispatch_type_of(invitation.target)) return *type;
  if (invitation.target.parameter("dispatch")) return sip::refusal(404, "no such Dispatch Type");
  return has_list(invitation) ? DispatchType::sub_group : DispatchType::entire_group;
}

// 7.2.1.14.2
Result<> check_may_dispatch(const Invitation& invitation, const GroupPermissions& allowed) {
  const bool picks =
      has_list(invitation) || dispatch_type_of(invitation.target) == DispatchType::sub_group;
  if (allowed.initiate && allowed.dispatch && (allowed.sub_group || !picks)) return {};
  return sip::refusal(403, Warning::of(WarningCode::not_a_dispatcher));
}

// 7.2.1.14.2
Result<std::vector<Invitee>> fleet_for(const Context& context, const Invitation& invitation,
                                       const Group& group, DispatchType type) {
  const GroupIndex index(group);
  if (type == DispatchType::sub_group && !invitation.is_query()) {
    return listed_invitees(invitation).map([&](const std::vector<Invitee>& listed) {
      std::vector<Invitee> fleet;
      for (const Invitee& one : listed) {
        if (const Member* member = index.member(one.address.key()))
          fleet.push_back({member->address});
      }
      return fleet;
    });
  }
  std::vector<Invitee> fleet = other_members(group, invitation.sender.identity.address);
  if (context.options.dispatch.invites_dispatchers) return fleet;
  const auto now = context.ports.clock.calendar_time();
  std::erase_if(fleet, [&](const Invitee& one) {
    return index.permissions(one.address, false, now).dispatch;
  });
  return fleet;
}

/// That of the group's `sessions`, or a new one.
std::shared_ptr<Desk> desk_of(const std::vector<Session*>& sessions) {
  for (const Session* session : sessions) {
    if (session->focus().desk) return session->focus().desk;
  }
  return std::make_shared<Desk>();
}

Focus dispatch_focus(Context& context, const std::shared_ptr<const Group>& group, DispatchType type,
                     const std::vector<Session*>& sessions) {
  Focus focus = Focus::create(context, group->type, group);
  focus.dispatch = type;
  focus.desk = desk_of(sessions);
  return focus;
}

}  // namespace

Result<> ControllingFunction::set_up_for_dispatcher(const Invitation& invitation,
                                                    const std::shared_ptr<const Group>& group,
                                                    const GroupPermissions& allowed) {
  if (auto step = check_may_dispatch(invitation, allowed); !step) return step;
  const auto type = dispatch_type_in(invitation);
  if (!type) return failure(type.error());
  if (auto step = check_content(context_, invitation); !step) return step;

  const std::vector<Session*> others = sessions_of(group->address.key());
  Focus focus = dispatch_focus(context_, group, *type, others);
  if (!others.empty()) {
    const Participant* active = focus.desk->claimant();
    const std::string caller = invitation.sender.identity.address.key();
    if (auto step = check_no_other_dispatcher(active == nullptr || active->key() == caller); !step)
      return step;
    if (session_of(*group) != nullptr) {
      if (type == DispatchType::entire_group) {
        return sip::refusal(486, "the entire group is in a session already");
      }
      if (auto step = check_load(invitation); !step) return step;
    }
    // Step 9 has this before the offer, and step 8 after it.
    if (auto step = assign_qoe(invitation, focus); !step) return step;
  }
  const auto offered = inspect(invitation, nullptr);
  if (!offered) return failure(offered.error());
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  auto fleet = fleet_for(context_, invitation, *group, *type);
  if (!fleet) return failure(fleet.error());
  if (auto step = check_can_invite(invitation, *group, *fleet); !step) return step;
  return start(invitation, *offered, std::move(focus),
               {.invitees = std::move(*fleet), .by_dispatcher = true});
}

Result<> ControllingFunction::set_up_for_fleet_member(const Invitation& invitation,
                                                      const std::shared_ptr<const Group>& group,
                                                      const GroupPermissions& allowed) {
  const Address& caller = invitation.sender.identity.address;
  Session* running = session_of(*group);
  const auto offered = inspect(invitation, running);
  if (!offered) return failure(offered.error());
  if (running != nullptr) {
    // Unlike the other ways in, this one has the room before QoE, and pre-empts nobody.
    if (auto step = check_room(running->has_room_for(caller)); !step) return step;
    if (auto step = check_joiner_qoe(invitation, *running); !step) return step;
    return join(invitation, *offered, *running);
  }
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  if (auto step = check_content(context_, invitation); !step) return step;
  Focus focus =
      dispatch_focus(context_, group, DispatchType::sub_group, sessions_of(group->address.key()));
  // 7.2.1.14.3. Any other than the active one would make two.
  const Participant* active = focus.desk->dispatcher();
  std::vector<Invitee> dispatchers;
  for (const Address& one : active != nullptr ? std::vector{active->identity().address}
                                              : dispatchers_of(context_, *group)) {
    if (one.key() != caller.key()) dispatchers.push_back({one});
  }
  if (auto step = check_can_invite(invitation, *group, dispatchers); !step) return step;
  return start(invitation, *offered, std::move(focus), {std::move(dispatchers)});
}

}  // namespace talkburst::server
