// The Talk Burst Control Protocol on the wire: RTCP APP packets named "PoC1".
//
//   const auto datagram = tbcp::encode(my_ssrc, floor_control::Request{});
//   if (const auto packets = tbcp::decode(datagram)) {
//     for (const auto& packet : *packets) log(describe(packet.message));
//   }
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/floor_messages.hpp>
#include <talkburst/result.hpp>

#include <cstdint>
#include <vector>

namespace talkburst::tbcp {

using floor_control::describe;
using floor_control::Message;

struct Packet {
  std::uint32_t ssrc = 0;  ///< The sender's.
  Message message{};

  friend bool operator==(const Packet&, const Packet&) = default;
};

/// One datagram. Each text is cut to 255 octets, between characters; times are held to 0..65535 s.
std::vector<std::uint8_t> encode(std::uint32_t ssrc, const Message& message);

/// The messages of a datagram, which may be compound RTCP (RFC 3550 6.1). Other packet types,
/// other names, unknown subtypes and unknown fields are skipped, so the list may be empty.
/// In texts, control characters and invalid UTF-8 become "?". Fails with Error::Kind::malformed.
Result<std::vector<Packet>> decode(Bytes datagram);

/// Whether the datagram holds a TBCP packet. Reads headers only, and does not allocate.
bool is_tbcp(Bytes datagram);

}  // namespace talkburst::tbcp
