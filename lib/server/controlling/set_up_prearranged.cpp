// Pre-arranged PoC Group Session set-up, or joining it if it is running (7.2.1.3.1).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/poc_fields.hpp"

#include <talkburst/feature_tags.hpp>

namespace talkburst::server {
namespace {

/// Whether another session, which has this group in its list or its own group, may have the
/// members. The inviter behind it counts, and so does an operator who has nested two plain groups
/// here. A Chat Group's session shows no such thing: its participants may invite whom they like.
bool may_embed(const Context& context, const Invitation& invitation, const GroupIndex& index) {
  const Address& outer = invitation.sender.identity.address;
  if (!sip::contact_has_feature(invitation.headers(), feature_tag::focus) ||
      !session_type_of(outer)) {
    return false;
  }
  const auto inviter = sip::identity_in(invitation.headers(), "Referred-By");
  if (keeps_in_fleet(context, index, inviter.value_or(Identity{}).address)) return false;
  if (!index.group().rules && session_type_of(outer) == SessionType::prearranged &&
      is_this_server(invitation.incoming->source())) {
    return true;
  }
  return inviter && index
                        .permissions(inviter->address, invitation.anonymous(),
                                     context.ports.clock.calendar_time())
                        .initiate;
}

}  // namespace

Result<> ControllingFunction::set_up_prearranged(const Invitation& invitation,
                                                 const std::shared_ptr<const Group>& group) {
  const Address& caller = invitation.sender.identity.address;
  Session* running = session_of(*group);
  const GroupPermissions allowed = running != nullptr
                                       ? running->permissions(invitation)
                                       : permissions_in(context_, *group, invitation);
  const auto index = index_of(group);
  const bool embedded = may_embed(context_, invitation, *index);
  if (auto step = running != nullptr ? Result<>{} : check_load(invitation); !step) return step;
  if (auto step = check_feature_tag(invitation); !step) return step;
  // Someone who joins a running session initiates nothing, so the joining policy is the one.
  if (auto step = running != nullptr ? check_may_join(allowed.join || embedded, group.get())
                                     : check_allowed(allowed.initiate || embedded,
                                                     "the group's session initiation policy");
      !step) {
    return step;
  }
  if (auto step = check_uri_usage(invitation, "group"); !step) return step;
  const bool may_see_members =
      embedded || ((allowed.initiate || index->member(caller.key()) != nullptr) &&
                   !keeps_in_fleet(context_, *index, caller));
  if (auto step = check_no_focus(invitation, may_see_members ? group.get() : nullptr); !step) {
    return step;
  }
  if (auto step = check_anonymity(invitation, allowed.anonymity); !step) return step;
  if (index->has_dispatchers(context_.ports.clock.calendar_time())) {
    if (calls_as_dispatcher(invitation)) return set_up_for_dispatcher(invitation, group, allowed);
    // A session from before the group had dispatchers stays as it was.
    if (running == nullptr || running->focus().dispatch) {
      return set_up_for_fleet_member(invitation, group, allowed);
    }
  }
  const auto offered = inspect(invitation, running);
  if (!offered) return failure(offered.error());

  if (running != nullptr) {
    if (auto step = check_joiner_qoe(invitation, *running); !step) return step;
    sip::Headers extra;
    context_.warn(extra, Warning::of(WarningCode::session_already_exists));
    return join(invitation, *offered, *running, std::move(extra));
  }
  if (auto step = check_may_bring_speech(allowed); !step) return step;
  std::vector<Invitee> invitees = other_members(*group, caller);
  if (auto step = check_can_invite(invitation, *group, invitees); !step) return step;
  return start(invitation, *offered, Focus::create(context_, group->type, group),
               {std::move(invitees)});
}

}  // namespace talkburst::server
