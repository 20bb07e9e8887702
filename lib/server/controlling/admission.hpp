// The checks that the set-up and joining procedures of 7.2.1 share. Each fails with its refusal.
#pragma once

#include "server/controlling/session.hpp"

namespace talkburst::server {

/// 7.2.1.1b: a "session" parameter must be the group's type, or else 404 with warning 100 or 101.
Result<> check_session_type(const Invitation& invitation, SessionType type);

/// 403 with warning 120.
Result<> check_feature_tag(const Invitation& invitation);

/// 403 with warning 105. With `group`, the response has been sent, and lists its members (RFC
/// 5318).
Result<> check_no_focus(const Invitation& invitation, const Group* group = nullptr);

/// 7.2.1.14.1: 403 with warning 121.
Result<> check_may_initiate(const Invitation& invitation, const Group& group);

/// 7.2.1.6: 403 with warning 121.
Result<> check_may_join(const Invitation& invitation, const Group& group);
Result<> check_was_invited(const Invitation& invitation, const Session& session);

/// 403 with warning 119.
Result<> check_anonymity(const Invitation& invitation, bool allowed);

/// 486 with warning 102.
Result<> check_room(bool has_room);

}  // namespace talkburst::server
