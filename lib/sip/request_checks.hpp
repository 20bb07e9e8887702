// What any user agent checks and answers before it looks at a request's purpose (RFC 3261 8.2).
#pragma once

#include "sip/user_agent.hpp"

namespace talkburst::sip {

/// Refuses the request and returns false if its syntax, method, URI or extensions rule it out.
bool passes_checks(Incoming& incoming, const AgentOptions& options);

/// Likewise for its syntax alone.
bool is_well_formed(Incoming& incoming);

/// Gives a request that goes onward the Max-Forwards of the `received` one, less one. Fails with
/// 483.
Result<> count_hop(const Headers& received, Headers& onward);

/// RFC 3261 11.2. `reply` has what a role adds.
void answer_options(Incoming& incoming, const AgentOptions& options, Message reply = {});

}  // namespace talkburst::sip
