#include "server/controlling/admission.hpp"

#include <talkburst/feature_tags.hpp>

#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

GroupPermissions permissions_in(const Context& context, const Group& group,
                                const Received& request) {
  return group.permissions(request.sender.identity.address, request.anonymous(),
                           context.ports.clock.calendar_time());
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

Result<> check_may_bring_speech(const GroupPermissions& permissions) {
  if (permissions.speech) return {};
  return sip::refusal(488, Warning::of(WarningCode::media_type_not_authorized, "PoC Speech"));
}

Result<> check_room(bool has_room) {
  if (has_room) return {};
  return sip::refusal(486, Warning::of(WarningCode::too_many_participants));
}

}  // namespace talkburst::server
