// The checks that the procedures of 7.2.1 share. Each fails with its refusal.
#pragma once

#include <talkburst/group.hpp>

#include <talkburst/invitee.hpp>
#include "model/group_index.hpp"
#include "server/invitation.hpp"

namespace talkburst::server {

/// What the group lets the sender do, where no session has a say.
GroupPermissions permissions_in(const Context& context, const Group& group,
                                const Received& request);

/// The members who may dispatch. With any, it is a Dispatch Group (7.2.1.3.1 step 7).
std::vector<Address> dispatchers_of(const Context& context, const Group& group);
/// Whether it is a Dispatch Group that hides its fleet from `user`.
bool keeps_in_fleet(const Context& context, const GroupIndex& index, const Address& user);
/// Required members come first, so that a limit on participants does not leave them out.
std::vector<Invitee> other_members(const Group& group, const Address& originator);
/// Each address in the request's list once, without the sender's own. Fails with 400, or with 403
/// and warning 129.
Result<std::vector<Invitee>> listed_invitees(const Invitation& invitation);

/// 7.2.1.1b: a "session" parameter must be the group's type, or else 404 with warning 100 or 101.
Result<> check_session_type(const Invitation& invitation, SessionType type);

/// 403 with warning 120.
Result<> check_feature_tag(const Invitation& invitation);

/// 403 with warning 105. With `group`, the response has been sent, and lists its members (RFC
/// 5318).
Result<> check_no_focus(const Invitation& invitation, const Group* group = nullptr);

/// 403 with warning 121, which names the `policy`.
Result<> check_allowed(bool allowed, std::string_view policy);

/// 7.2.1.6: likewise. `group` is null for a 1-1 or Ad-hoc session.
Result<> check_may_join(bool allowed, const Group* group);

/// Whether the sender asks for the dispatcher's role.
bool calls_as_dispatcher(const Invitation& invitation);
/// 486 with warning 110.
Result<> check_no_other_dispatcher(bool has_none);

/// 7.2.1.21: 488 with warning 107.
Result<> check_may_bring_speech(const GroupPermissions& permissions);

/// 413 or 415, for the clauses that look at content before QoE.
Result<> check_content(const Context& context, const Invitation& invitation);
/// 486 with warning 102.
Result<> check_room(bool has_room);
/// For a group's new session: that, if it has no second place, or else 403 with warning 129.
Result<> check_can_invite(const Invitation& invitation, const Group& group,
                          const std::vector<Invitee>& invitees);

}  // namespace talkburst::server
