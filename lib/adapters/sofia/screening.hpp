// The checks of a message from a connection, which nta makes for a datagram.
#pragma once

#include "adapters/sofia/connection.hpp"

namespace talkburst::sofia {

/// Whether a transaction can be built on the frame. If not, a request is refused, and the
/// connection is closed unless the next message can be found. A request gets its source into its
/// top Via (RFC 3261 18.2.1, RFC 3581 4).
bool screen(Connection& connection, const Frame& frame);

/// A response with those of the headers of RFC 3261 8.2.6.2 that `request` has.
sip::Response plain_response(const sip_t& request, int status);

/// Gives To that tag, or else a random one, unless it has one.
void ensure_to_tag(sip::Response& response, std::string_view tag = {});

}  // namespace talkburst::sofia
