#include "server/expiry.hpp"

#include <algorithm>

namespace talkburst::server {

std::optional<std::chrono::seconds> grant_expiry(sip::Incoming& request,
                                                 std::optional<std::chrono::seconds> asked,
                                                 const RegistrarOptions& limits) {
  if (!asked) return std::clamp(std::chrono::seconds(3600), limits.min_expiry, limits.max_expiry);
  if (asked->count() == 0 || *asked >= limits.min_expiry)
    return std::min(*asked, limits.max_expiry);
  sip::Message reply;
  reply.headers.add("Min-Expires", std::to_string(limits.min_expiry.count()));
  request.respond(423, reply);
  return std::nullopt;
}

}  // namespace talkburst::server
