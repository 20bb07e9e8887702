// Descriptors and socket addresses.
#pragma once

#include <talkburst/endpoint.hpp>

#include <netinet/in.h>

#include <optional>
#include <string>
#include <utility>

namespace talkburst::sofia {

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_;
};

union SocketAddress {
  sockaddr_in6 v6;
  sockaddr_in v4;
  sockaddr any;

  socklen_t size() const { return any.sa_family == AF_INET6 ? sizeof v6 : sizeof v4; }
};

SocketAddress to_socket_address(const Endpoint& endpoint);

/// `address` is of the family AF_INET or AF_INET6.
Endpoint to_endpoint(const sockaddr& address);

/// Non-blocking sockets for that address's family alone.
Descriptor open_udp(const IpAddress& ip);
Descriptor open_tcp(const IpAddress& ip);

/// For options that we can do without.
void set_option(const Descriptor& socket, int level, int name, int value);

std::optional<Endpoint> bound_endpoint(const Descriptor& socket);
/// The descriptor that this process has bound there, or -1. Sofia does not tell its own.
int find_udp_socket(const Endpoint& local);

/// The text of an errno value.
std::string describe_error(int error);

}  // namespace talkburst::sofia
