// The addresses that count as one sender in a limit.
#pragma once

#include <talkburst/endpoint.hpp>

#include <algorithm>

namespace talkburst {

/// An IPv4 address itself, also as ::ffff:a.b.c.d. For IPv6 its /64, which one subscriber has.
inline IpAddress subscriber_network(IpAddress ip) {
  const auto hosts = ip.octets.begin() + 8;
  if (std::count(ip.octets.begin(), hosts, 0) != 8) std::fill(hosts, ip.octets.end(), 0);
  return ip;
}

}  // namespace talkburst
