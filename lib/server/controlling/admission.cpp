#include "server/controlling/admission.hpp"

#include <talkburst/feature_tags.hpp>

#include "documents/resource_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

sip::Message member_list(const Group& group) {
  std::vector<Invitee> members;
  members.reserve(group.members.size());
  for (const Member& member : group.members) members.push_back({member.address, member.name});
  const std::string id = "members@group.invalid";
  sip::Message part = sip::make_part(documents::resource_lists_type,
                                     documents::write_resource_lists(members), "recipient-list");
  part.headers.add("Content-ID", "<" + id + ">");
  sip::Message content;
  content.headers.add("P-Refused-URI-List",
                      sip::to_header({group.address}) + ";members=\"cid:" + id + "\"");
  sip::set_parts(content, {part});
  return content;
}

}  // namespace

Result<> check_session_type(const Invitation& invitation, SessionType type) {
  const bool is_chat = type == SessionType::chat;
  if (!invitation.target.parameter("session") || session_type_of(invitation.target) == type)
    return {};
  if (!is_chat && type != SessionType::prearranged) {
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
  if (group != nullptr) invitation.incoming->refuse(refused.value(), member_list(*group));
  return refused;
}

Result<> check_may_initiate(const Invitation& invitation, const Group& group) {
  const Member* member = group.member(invitation.sender.identity.address);
  if (member != nullptr && member->may_initiate) return {};
  return sip::not_allowed("the group's session initiation policy");
}

Result<> check_may_join(const Invitation& invitation, const Group& group) {
  if (group.open || group.member(invitation.sender.identity.address) != nullptr) return {};
  return sip::not_allowed("the group's joining policy");
}

Result<> check_was_invited(const Invitation& invitation, const Session& session) {
  if (session.was_invited(invitation.sender.identity.address)) return {};
  return sip::not_allowed("the session's joining policy");
}

Result<> check_anonymity(const Invitation& invitation, bool allowed) {
  if (allowed || !invitation.anonymous()) return {};
  return sip::refusal(403, Warning::of(WarningCode::anonymity_not_allowed));
}

Result<> check_room(bool has_room) {
  if (has_room) return {};
  return sip::refusal(486, Warning::of(WarningCode::too_many_participants));
}

}  // namespace talkburst::server
