// A block of IP addresses.
#pragma once

#include <talkburst/endpoint.hpp>

namespace talkburst {

struct IpNetwork {
  IpAddress address{};
  std::uint8_t prefix_length = 0;

  /// Reads "192.0.2.0/24", "2001:db8::/32" or a single address. Refuses an address with bits set
  /// after the prefix, since that may mean the host or its network.
  static Result<IpNetwork> parse(std::string_view text);

  /// False for an address of the other IP version.
  bool contains(const IpAddress& other) const;

  /// Always with the prefix length.
  std::string to_string() const;

  friend bool operator==(const IpNetwork&, const IpNetwork&) = default;
};

}  // namespace talkburst
