// How requests reach the presence server: our own, and those of our users' clients.
#pragma once

#include "server/received.hpp"

namespace talkburst::server {

/// Only if one is configured.
sip::Flow flow_to_presence_server(const Context& context);

/// A request about `user`, with `sender` as its asserted identity.
sip::Request presence_request(Context& context, std::string_view method, const Address& user,
                              const Address& sender);

/// Whether to pass on a client's PUBLISH (D.3) or SUBSCRIBE (9.1.3): without a SIP core it has no
/// other neighbour.
bool is_for_presence_server(const Context& context, const sip::Headers& request);
/// Refuses with 403 all but a served user's own presence.
Result<> check_own_presence(const Received& publish);

void log_presence_failure(const Context& context, std::string_view doing, const Address& user,
                          const Error& error);

}  // namespace talkburst::server
