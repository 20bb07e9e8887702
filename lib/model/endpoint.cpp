#include <talkburst/endpoint.hpp>

#include "model/text.hpp"

#include <arpa/inet.h>
#include <charconv>

namespace talkburst {

Result<IpAddress> IpAddress::parse(std::string_view text) {
  IpAddress address{.is_v6 = text.find(':') != std::string_view::npos};
  const bool bracketed = address.is_v6 && text.starts_with('[') && text.ends_with(']');
  const std::string numeric(bracketed ? text.substr(1, text.size() - 2) : text);
  if (numeric.find('\0') != std::string::npos ||
      inet_pton(address.is_v6 ? AF_INET6 : AF_INET, numeric.c_str(), address.octets.data()) != 1) {
    return failure(Error::Kind::malformed, text::quote(text) + " is not an IPv4 or IPv6 address");
  }
  return address;
}

std::string IpAddress::to_string() const {
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  if (is_v6) return inet_ntop(AF_INET6, octets.data(), buffer.data(), buffer.size());
  // inet_ntop() would use sprintf().
  char* end = buffer.data();
  for (const std::uint8_t octet : std::span(octets).first(4)) {
    end = std::to_chars(end, end + 3, octet).ptr;
    *end++ = '.';
  }
  return {buffer.data(), end - 1};
}

std::string Endpoint::to_string() const {
  return (ip.is_v6 ? "[" + ip.to_string() + "]" : ip.to_string()) + ":" + std::to_string(port);
}

}  // namespace talkburst
