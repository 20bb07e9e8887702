// What crossed a test network, as values and as a ladder diagram.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/endpoint.hpp>
#include <talkburst/sip/hop.hpp>
#include <talkburst/sip/message.hpp>

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace talkburst::testing {

using Octets = std::vector<std::uint8_t>;

/// One SIP message or media datagram.
struct Packet {
  enum class Fate {
    in_flight,
    delivered,
    lost,           ///< By chance, or because a host was unplugged.
    dropped,        ///< By the filter.
    undeliverable,  ///< No such host, a closed port, or stopped by a NAT.
  };

  std::variant<sip::Request, sip::Response, Octets> content{};
  sip::Protocol protocol = sip::Protocol::udp;
  Endpoint from{};  ///< As the receiver sees it, so after any NAT.
  Endpoint to{};
  std::string sender{};    ///< The host's label.
  std::string receiver{};  ///< The host's label, or the address if no host has it.
  Duration sent_at{};      ///< Since the network was made.
  Fate fate = Fate::in_flight;
  bool duplicate = false;  ///< A copy that the network made.
  std::uint8_t dscp = 0;   ///< Of a media datagram.

  /// The content if it is of that kind, else null.
  const sip::Request* request() const { return std::get_if<sip::Request>(&content); }
  const sip::Response* response() const { return std::get_if<sip::Response>(&content); }
  const Octets* datagram() const { return std::get_if<Octets>(&content); }

  bool is_request(std::string_view method) const {
    return request() != nullptr && request()->method == method;
  }
  bool is_response(int status) const {
    return response() != nullptr && response()->status == status;
  }
  /// A datagram that is RTP, and not RTCP or floor control (RFC 5761 4).
  bool is_rtp() const;
};

/// A column for each host and a row for each packet, at its time of sending in seconds. The RTP of
/// one stream is folded into one row, until something else is sent.
///
///        time  alice     server
///       0.000  |-------->|  INVITE sip:ops@example.org
///       0.010  |x--------|  200 OK (INVITE) [lost]
///       0.510  |<--------|  200 OK (INVITE)
///       0.600  |-------->|  RTP x50
std::string ladder(std::span<const Packet> packets);

}  // namespace talkburst::testing
