// Starting, joining or rejoining an On-demand Session (6.1.3.3, 6.1.5.1).
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

/// 6.1.3.3.1. `type` is `one_to_one` or `adhoc`.
Result<Session> call_invitees(Context& context, SessionList& sessions, SessionType type,
                              const std::vector<Invitee>& invitees, const CallOptions& options);

/// 6.1.3.3.2. `type` is `prearranged` or `chat`.
Result<Session> call_group(Context& context, SessionList& sessions, SessionType type,
                           const Address& group, const CallOptions& options);

/// 6.1.5.1
Result<Session> rejoin(Context& context, SessionList& sessions, const Address& identity,
                       const CallOptions& options);

}  // namespace talkburst::client
