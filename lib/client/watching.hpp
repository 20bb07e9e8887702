// Subscribing to conference state (6.1.10) and to presence (9.1.3).
#pragma once

#include "client/context.hpp"

namespace talkburst::client {

/// For a session or a group, without the handlers.
roster::Watch::Setup watch_setup(Context& context, const Address& target, bool anonymous);

Result<RequestId> watch_group(Context& context, const Address& group);
Result<RequestId> watch_presence(Context& context, const Address& user);

}  // namespace talkburst::client
