#include "server/controlling/admission.hpp"

#include <talkburst/feature_tags.hpp>

#include "documents/resource_lists.hpp"
#include "server/included_content.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include "server/controlling/crisis.hpp"

namespace talkburst::server {

GroupPermissions permissions_in(const Context& context, const Group& group,
                                const Received& request) {
  return group.permissions(request.sender.identity.address, request.anonymous(),
                           context.ports.clock.calendar_time());
}

std::vector<Address> dispatchers_of(const Context& context, const Group& group) {
  return GroupIndex(group).dispatchers(context.ports.clock.calendar_time());
}

bool keeps_in_fleet(const Context& context, const GroupIndex& index, const Address& user) {
  const auto now = context.ports.clock.calendar_time();
  return !index.group().fleet.see_each_other && !index.permissions(user, false, now).dispatch &&
         index.has_dispatchers(now);
}

std::vector<Invitee> other_members(const Group& group, const Address& originator) {
  const Member* own = group.member(originator);
  std::vector<Invitee> others;
  for (const bool required : {true, false}) {
    for (const Member& member : group.members) {
      if (&member != own && member.required == required) others.push_back({member.address});
    }
  }
  return others;
}

Result<std::vector<Invitee>> listed_invitees(const Invitation& invitation) {
  const sip::Message* part = sip::find_part(invitation.parts, documents::resource_lists_type);
  if (part == nullptr) return sip::malformed("the INVITE has no list of invitees");
  auto listed = documents::read_resource_lists(part->body);
  if (!listed) return sip::malformed(listed.error().message);
  const std::string originator = invitation.sender.identity.address.key();
  std::vector<Invitee> invitees;
  for (Invitee& entry : documents::without_duplicates(std::move(*listed))) {
    if (entry.address.key() != originator) invitees.push_back(std::move(entry));
  }
  if (invitees.empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
  return invitees;
}

Result<> check_session_type(const Invitation& invitation, SessionType type) {
  const bool is_chat = type == SessionType::chat;
  if (!invitation.target.parameter("session") || session_type_of(invitation.target) == type)
    return {};
  if (!is_chat && type != SessionType::prearranged) {
    // A 1-1 session becomes an Ad-hoc one when someone is added.
    if (session_type_of(invitation.target) == SessionType::one_to_one) return {};
    return sip::refusal(404, "the session is of another type");
  }
  const auto code =
      is_chat ? WarningCode::session_type_is_chat : WarningCode::session_type_is_prearranged;
  return sip::refusal(404, Warning::of(code, invitation.target.bare().to_string()));
}

Result<> check_feature_tag(const Invitation& invitation) {
  if (sip::asks_for_feature(invitation.headers(), feature_tag::talkburst)) return {};
  return sip::refusal(403, Warning::of(WarningCode::routing_error));
}

Result<> check_no_focus(const Invitation& invitation, const Group* group) {
  if (!sip::contact_has_feature(invitation.headers(), feature_tag::focus)) return {};
  const auto refused = sip::refusal(403, Warning::of(WarningCode::isfocus_already_assigned));
  if (group == nullptr) return refused;
  std::vector<Invitee> members;
  members.reserve(group->members.size());
  for (const Member& member : group->members) members.push_back({member.address, member.name});
  invitation.incoming->refuse(refused.value(), refused_list(group->address, members));
  return refused;
}

Result<> check_allowed(bool allowed, std::string_view policy) {
  if (allowed) return {};
  return sip::not_allowed(policy);
}

Result<> check_may_join(bool allowed, const Group* group) {
  return check_allowed(
      allowed, group != nullptr ? "the group's joining policy" : "the session's joining policy");
}

bool calls_as_dispatcher(const Invitation& invitation) {
  return sip::contact_has_feature(invitation.headers(), feature_tag::dispatcher);
}

Result<> check_no_other_dispatcher(bool has_none) {
  if (has_none) return {};
  return sip::refusal(486, Warning::of(WarningCode::another_dispatcher_active));
}

Result<> check_may_bring_speech(const GroupPermissions& permissions) {
  if (permissions.speech) return {};
  return sip::refusal(488, Warning::of(WarningCode::media_type_not_authorized, "PoC Speech"));
}

Result<> check_content(const Context& context, const Invitation& invitation) {
  if (!context.options.content.refuses) return {};
  return IncludedContent::screened(context.options.content, invitation).map([](const auto&) {});
}

Result<> check_room(bool has_room) {
  if (has_room) return {};
  return sip::refusal(486, Warning::of(WarningCode::too_many_participants));
}

Result<> check_can_invite(const Invitation& invitation, const Group& group,
                          const std::vector<Invitee>& invitees) {
  if (opens_in_crisis(invitation, &group)) return {};  // The entity is someone to call.
  if (auto step = check_room(group.max_participants != 1); !step) return step;
  if (invitees.empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
  return {};
}

}  // namespace talkburst::server
