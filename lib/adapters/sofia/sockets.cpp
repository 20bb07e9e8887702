#include "adapters/sofia/sockets.hpp"

#include <sys/socket.h>
#include <unistd.h>

#include <cstring>
#include <system_error>

namespace talkburst::sofia {
namespace {

Descriptor open_socket(const IpAddress& ip, int type) {
  Descriptor opened(socket(ip.is_v6 ? AF_INET6 : AF_INET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (opened && ip.is_v6) set_option(opened, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  return opened;
}

}  // namespace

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

Descriptor open_udp(const IpAddress& ip) { return open_socket(ip, SOCK_DGRAM); }

Descriptor open_tcp(const IpAddress& ip) { return open_socket(ip, SOCK_STREAM); }

void set_option(const Descriptor& socket, int level, int name, int value) {
  setsockopt(socket.get(), level, name, &value, sizeof value);
}

std::optional<Endpoint> bound_endpoint(const Descriptor& socket) {
  SocketAddress address{};
  socklen_t size = sizeof address;
  if (getsockname(socket.get(), &address.any, &size) != 0) return std::nullopt;
  return to_endpoint(address.any);
}

int find_udp_socket(const Endpoint& local) {
  for (int fd = 0, limit = getdtablesize(); fd < limit; ++fd) {
    int type = 0;
    socklen_t size = sizeof type;
    if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) != 0 || type != SOCK_DGRAM) continue;
    SocketAddress address{};
    size = sizeof address;
    if (getsockname(fd, &address.any, &size) == 0 &&
        address.any.sa_family == (local.ip.is_v6 ? AF_INET6 : AF_INET) &&
        to_endpoint(address.any) == local) {
      return fd;
    }
  }
  return -1;
}

std::string describe_error(int error) { return std::generic_category().message(error); }

}  // namespace talkburst::sofia
