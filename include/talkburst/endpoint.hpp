// Network addresses as plain values that never allocate.
#pragma once

#include <talkburst/result.hpp>

#include <array>
#include <compare>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace talkburst {

/// A view of packet bytes, valid only during the call that passes it.
using Bytes = std::span<const std::uint8_t>;

/// An IPv4 or IPv6 address. The default is 0.0.0.0.
struct IpAddress {
  bool is_v6 = false;
  std::array<std::uint8_t, 16> octets{};  ///< In network order; IPv4 uses the first four.

  /// Reads a numeric address. IPv6 may be in brackets.
  static Result<IpAddress> parse(std::string_view text);

  /// True for 0.0.0.0 and ::.
  bool is_unspecified() const { return octets == decltype(octets){}; }

  /// True for 127.0.0.0/8 and ::1.
  bool is_loopback() const {
    return is_v6 ? octets == decltype(octets){0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}
                 : octets[0] == 127;
  }

  /// Never in brackets.
  std::string to_string() const;

  friend auto operator<=>(const IpAddress&, const IpAddress&) = default;
};

/// An address and a UDP port.
struct Endpoint {
  IpAddress ip{};
  std::uint16_t port = 0;

  /// "192.0.2.1:5004" or "[::1]:5004".
  std::string to_string() const;

  friend auto operator<=>(const Endpoint&, const Endpoint&) = default;
};

/// Where one side of a session receives. `floor` may equal `rtcp`.
struct MediaEndpoints {
  Endpoint rtp{};
  Endpoint rtcp{};
  Endpoint floor{};

  friend bool operator==(const MediaEndpoints&, const MediaEndpoints&) = default;
};

/// The UDP ports that media may use, both ends included.
struct PortRange {
  std::uint16_t first = 20000;
  std::uint16_t last = 29999;
};

}  // namespace talkburst
