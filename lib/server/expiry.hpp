// How long a registration or a publication lasts (RFC 3261 10.3, RFC 3903 6).
#pragma once

#include <talkburst/server.hpp>

#include "sip/incoming.hpp"

namespace talkburst::server {

/// What is granted for `asked`, where 0 stays 0. Empty after refusing the request with 423.
std::optional<std::chrono::seconds> grant_expiry(sip::Incoming& request,
                                                 std::optional<std::chrono::seconds> asked,
                                                 const RegistrarOptions& limits);

}  // namespace talkburst::server
