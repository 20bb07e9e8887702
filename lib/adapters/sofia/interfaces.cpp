#include "adapters/sofia/interfaces.hpp"

#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/socket.h>

#include <algorithm>

namespace talkburst::sofia {
namespace {

constexpr int max_notices_per_turn = 256;

}  // namespace

std::optional<std::vector<IpAddress>> interface_addresses() {
  ifaddrs* interfaces = nullptr;
  if (getifaddrs(&interfaces) != 0) return std::nullopt;
  std::vector<IpAddress> found;
  for (const ifaddrs* each = interfaces; each != nullptr; each = each->ifa_next) {
    if (each->ifa_addr == nullptr || (each->ifa_flags & IFF_UP) == 0 ||
        (each->ifa_addr->sa_family != AF_INET && each->ifa_addr->sa_family != AF_INET6)) {
      continue;
    }
    const IpAddress ip = to_endpoint(*each->ifa_addr).ip;
    const bool link_local = ip.is_v6 && ip.octets[0] == 0xfe && (ip.octets[1] & 0xc0) == 0x80;
    if (!link_local && std::find(found.begin(), found.end(), ip) == found.end()) {
      found.push_back(ip);
    }
  }
  freeifaddrs(interfaces);
  return found;
}

RouteProbe::RouteProbe() : sockets_{open_udp({.is_v6 = false}), open_udp({.is_v6 = true})} {}

std::optional<IpAddress> RouteProbe::source_for(const Endpoint& peer) const {
  const Descriptor& probe = sockets_[peer.ip.is_v6 ? 1 : 0];
  const SocketAddress address = to_socket_address(peer);
  const bool routed = connect(probe.get(), &address.any, address.size()) == 0;
  const auto local = routed ? bound_endpoint(probe) : std::nullopt;
  // This makes the socket forget its address and its port.
  const sockaddr nobody{.sa_family = AF_UNSPEC};
  std::ignore = connect(probe.get(), &nobody, sizeof nobody);
  return local ? std::optional(local->ip) : std::nullopt;
}

AddressWatch::AddressWatch(Loop& loop, std::function<void()> handler)
    : loop_(loop),
      socket_(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE)),
      handler_(std::move(handler)) {
  const sockaddr_nl groups{.nl_family = AF_NETLINK,
                           .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR};
  if (!socket_ ||
      bind(socket_.get(), reinterpret_cast<const sockaddr*>(&groups), sizeof groups) != 0 ||
      !loop_.watch(socket_.get(), *this)) {
    socket_ = Descriptor(-1);
  }
}

AddressWatch::~AddressWatch() {
  if (socket_) loop_.unwatch(socket_.get());
}

void AddressWatch::on_ready() {
  // What a notice says does not matter: the handler looks for itself.
  char ignored = 0;
  for (int notices = 0; notices < max_notices_per_turn; ++notices) {
    if (recv(socket_.get(), &ignored, sizeof ignored, 0) < 0) break;
  }
  handler_();
}

}  // namespace talkburst::sofia
