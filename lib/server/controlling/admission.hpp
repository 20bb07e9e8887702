// The checks that the procedures of 7.2.1 share. Each fails with its refusal.
#pragma once

#include <talkburst/group.hpp>

#include "server/invitation.hpp"

namespace talkburst::server {

/// What the group lets the sender do, where no session has a say.
GroupPermissions permissions_in(const Context& context, const Group& group,
                                const Received& request);

/// 7.2.1.1b: a "session" parameter must be the group's type, or else 404 with warning 100 or 101.
Result<> check_session_type(const Invitation& invitation, SessionType type);

/// 403 with warning 120.
Result<> check_feature_tag(const Invitation& invitation);

/// 403 with warning 105. With `group`, the response has been sent, and lists its members (RFC
/// 5318).
Result<> check_no_focus(const Invitation& invitation, const Group* group = nullptr);

/// 403 with warning 121, which names the `policy`.
Result<> check_allowed(bool allowed, std::string_view policy);

/// 7.2.1.21: 488 with warning 107.
Result<> check_may_bring_speech(const GroupPermissions& permissions);

/// 486 with warning 102.
Result<> check_room(bool has_room);

}  // namespace talkburst::server
