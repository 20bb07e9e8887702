// Subscribing to the conference state event package (6.1.10).
#pragma once

#include "client/context.hpp"

namespace talkburst::client {

/// For a session or a group, without the handlers.
roster::Watch::Setup watch_setup(Context& context, const Address& target, bool anonymous);

Result<RequestId> watch_group(Context& context, const Address& group);

}  // namespace talkburst::client
