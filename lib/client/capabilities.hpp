// Capability queries by OPTIONS: ours, and those that we answer (6.2.10).
#pragma once

#include "client/context.hpp"

namespace talkburst::client {

Result<RequestId> send_query(Context& context, const Address& target);

void answer_query(const Context& context, sip::Incoming& query);

}  // namespace talkburst::client
