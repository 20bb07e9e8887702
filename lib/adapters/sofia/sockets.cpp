#include "adapters/sofia/sockets.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <system_error>

namespace talkburst::sofia {

Descriptor::~Descriptor() {
  if (fd_ >= 0) close(fd_);
}

SocketAddress to_socket_address(const Endpoint& endpoint) {
  SocketAddress address{};
  if (endpoint.ip.is_v6) {
    address.v6.sin6_family = AF_INET6;
    address.v6.sin6_port = htons(endpoint.port);
    std::memcpy(&address.v6.sin6_addr, endpoint.ip.octets.data(), sizeof(in6_addr));
  } else {
    address.v4 = {.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
    std::memcpy(&address.v4.sin_addr, endpoint.ip.octets.data(), sizeof(in_addr));
  }
  return address;
}

Endpoint to_endpoint(const sockaddr& address) {
  Endpoint endpoint{.ip = {.is_v6 = address.sa_family == AF_INET6}};
  if (endpoint.ip.is_v6) {
    const auto& v6 = reinterpret_cast<const sockaddr_in6&>(address);
    endpoint.port = ntohs(v6.sin6_port);
    std::memcpy(endpoint.ip.octets.data(), &v6.sin6_addr, sizeof(in6_addr));
  } else {
    const auto& v4 = reinterpret_cast<const sockaddr_in&>(address);
    endpoint.port = ntohs(v4.sin_port);
    std::memcpy(endpoint.ip.octets.data(), &v4.sin_addr, sizeof(in_addr));
  }
  return endpoint;
}

Descriptor open_udp(const IpAddress& ip) {
  Descriptor udp(
      socket(ip.is_v6 ? AF_INET6 : AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int yes = 1;
  if (udp && ip.is_v6) setsockopt(udp.get(), IPPROTO_IPV6, IPV6_V6ONLY, &yes, sizeof yes);
  return udp;
}

std::optional<Endpoint> bound_endpoint(const Descriptor& socket) {
  SocketAddress address{};
  socklen_t size = sizeof address;
  if (getsockname(socket.get(), &address.any, &size) != 0) return std::nullopt;
  return to_endpoint(address.any);
}

bool is_loopback(const IpAddress& ip) {
  if (!ip.is_v6) return ip.octets[0] == IN_LOOPBACKNET;
  return std::memcmp(ip.octets.data(), &in6addr_loopback, sizeof(in6_addr)) == 0;
}

std::vector<IpAddress> interface_addresses(bool v6) {
  std::vector<IpAddress> found;
  ifaddrs* interfaces = nullptr;
  if (getifaddrs(&interfaces) != 0) return found;
  for (const ifaddrs* each = interfaces; each != nullptr; each = each->ifa_next) {
    if (each->ifa_addr == nullptr || (each->ifa_flags & IFF_UP) == 0 ||
        each->ifa_addr->sa_family != (v6 ? AF_INET6 : AF_INET)) {
      continue;
    }
    const IpAddress ip = to_endpoint(*each->ifa_addr).ip;
    const bool link_local = v6 && ip.octets[0] == 0xfe && (ip.octets[1] & 0xc0) == 0x80;
    if (!link_local && std::find(found.begin(), found.end(), ip) == found.end()) {
      found.push_back(ip);
    }
  }
  freeifaddrs(interfaces);
  return found;
}

std::optional<IpAddress> source_address_for(const Endpoint& peer) {
  const Descriptor probe = open_udp(peer.ip);
  const SocketAddress address = to_socket_address(peer);
  if (!probe || connect(probe.get(), &address.any, address.size()) != 0) return std::nullopt;
  const auto local = bound_endpoint(probe);
  return local ? std::optional(local->ip) : std::nullopt;
}

std::string describe_error(int error) { return std::generic_category().message(error); }

}  // namespace talkburst::sofia
