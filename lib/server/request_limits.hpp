// The sizes and rates that a request from the network must keep to. What one of the server's
// functions hands to another has passed these already, and is not counted again.
#pragma once

#include "server/received.hpp"

namespace talkburst::server {

struct Context;

/// Before anything else looks at it. False once it has been refused.
bool passes_first_limits(Context& context, sip::Incoming& request, bool in_known_dialog);

/// Once its sender is known, so that nobody else's body is ever parsed.
Result<> check_sender_limits(Context& context, sip::Incoming& request, const Sender& sender);

/// Whether it only gives something up: a session, a registration, a publication or a subscription.
bool is_withdrawal(const sip::Incoming& request);

}  // namespace talkburst::server
