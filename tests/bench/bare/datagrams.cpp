#include "bench/bare/bare.hpp"

#include <arpa/inet.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <stdexcept>
#include <system_error>

namespace bare {
namespace {

using Buffer = std::array<char, 2048>;

template <class Outcome>
Outcome checked(Outcome outcome, const char* doing) {
  if (outcome < 0) throw std::system_error(errno, std::generic_category(), doing);
  return outcome;
}

sockaddr_in address_of(const std::string& text) {
  const auto colon = text.find(':');
  sockaddr_in address{
      .sin_family = AF_INET,
      .sin_port = htons(static_cast<std::uint16_t>(std::stoi(text.substr(colon + 1))))};
  if (inet_pton(AF_INET, text.substr(0, colon).c_str(), &address.sin_addr) != 1) {
    throw std::invalid_argument(text + " is no IPv4 address and port");
  }
  return address;
}

int open_port() {
  const int port = checked(socket(AF_INET, SOCK_DGRAM, 0), "socket");
  sockaddr_in address = address_of("127.0.0.1:0");
  socklen_t size = sizeof address;
  checked(bind(port, reinterpret_cast<sockaddr*>(&address), size), "bind");
  checked(getsockname(port, reinterpret_cast<sockaddr*>(&address), &size), "getsockname");
  announce(ntohs(address.sin_port));
  return port;
}

}  // namespace

void fan_out(const std::vector<std::string>& listeners) {
  Buffer buffer;
  iovec content{buffer.data(), 0};
  std::vector<sockaddr_in> addresses(listeners.size());
  std::vector<mmsghdr> batch(listeners.size());
  for (std::size_t i = 0; i < listeners.size(); ++i) {
    addresses[i] = address_of(listeners[i]);
    batch[i].msg_hdr = {.msg_name = &addresses[i],
                        .msg_namelen = sizeof(sockaddr_in),
                        .msg_iov = &content,
                        .msg_iovlen = 1};
  }
  for (const int port = open_port();;) {
    content.iov_len = checked(recv(port, buffer.data(), buffer.size(), 0), "recv");
    checked(sendmmsg(port, batch.data(), static_cast<unsigned>(batch.size()), 0), "sendmmsg");
  }
}

void echo() {
  Buffer buffer;
  for (const int port = open_port();;) {
    sockaddr sender{};
    socklen_t size = sizeof sender;
    const auto length =
        checked(recvfrom(port, buffer.data(), buffer.size(), 0, &sender, &size), "recvfrom");
    checked(sendto(port, buffer.data(), length, 0, &sender, size), "sendto");
  }
}

}  // namespace bare
