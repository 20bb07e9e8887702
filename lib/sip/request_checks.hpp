// What any user agent checks and answers before it looks at a request's purpose (RFC 3261 8.2).
#pragma once

#include "sip/user_agent.hpp"

namespace talkburst::sip {

/// Refuses the request and returns false if its syntax, method, URI or extensions rule it out.
bool passes_checks(Incoming& incoming, const AgentOptions& options);

/// RFC 3261 11.2.
void answer_options(Incoming& incoming, const AgentOptions& options);

}  // namespace talkburst::sip
