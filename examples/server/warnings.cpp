#include "warnings.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburstd {

using namespace talkburst;

namespace {

bool is_beyond_loopback(const sip::Hop& hop) {
  const auto ip = IpAddress::parse(hop.host);
  return ip ? !ip->is_loopback() : hop.host != "localhost";
}

std::vector<std::pair<std::string, sip::Hop>> hops_by_key(const Configuration& configuration) {
  const ServerOptions& server = configuration.server;
  std::vector<std::pair<std::string, sip::Hop>> hops;
  hops.reserve(configuration.listen.size() + server.routes.size());
  for (const sip::Hop& hop : configuration.listen) hops.emplace_back("listen", hop);
  for (const auto& [domain, hop] : server.routes) hops.emplace_back("routes." + domain, hop);
  if (server.core) hops.emplace_back("core", *server.core);
  if (server.presence.server) hops.emplace_back("presence.server", *server.presence.server);
  return hops;
}

}  // namespace

std::vector<std::string> exposure_warnings(const Configuration& configuration) {
  std::vector<std::string> warnings;
  for (const auto& [key, hop] : hops_by_key(configuration)) {
    if (hop.protocol == sip::Protocol::tls || !is_beyond_loopback(hop)) continue;
    warnings.push_back(fmt::format(
        "{}: {} is beyond loopback without TLS, so others on the network can read and change its "
        "SIP, and any SRTP keys in it; use tls://",
        key, hop.to_string()));
  }
  const MediaOptions& media = configuration.server.media;
  const bool media_leaves = media.address.is_unspecified()
                                ? std::ranges::any_of(configuration.listen, is_beyond_loopback)
                                : !media.address.is_loopback();
  if (media_leaves && media.srtp != SrtpPolicy::required) {
    warnings.emplace_back(
        "media.srtp: media may go beyond loopback without SRTP, so others on the network can "
        R"(listen and speak; set it to "required")");
  }
  const HttpOptions& http = configuration.http;
  if (http.listen && !http.tls && !http.listen->ip.is_loopback()) {
    warnings.push_back(fmt::format(
        "http.listen: http://{} is beyond loopback without TLS, so others on the network can read "
        "its searches; use https://",
        http.listen->to_string()));
  }
  return warnings;
}

}  // namespace talkburstd
