// RTP packets (RFC 3550 5.1).
#pragma once

#include "media/octets.hpp"

#include <optional>

namespace talkburst::media {

/// A packet further behind than this is a jump, and not a late one (RFC 3550 A.1).
inline constexpr int max_misorder = 100;

inline constexpr std::size_t rtp_header_size = 12;

struct RtpHeader {
  bool marker = false;
  std::uint8_t payload_type = 0;
  std::uint16_t sequence = 0;
  std::uint32_t timestamp = 0;
  std::uint32_t ssrc = 0;
};

/// A view of a received packet.
struct RtpPacket : RtpHeader {
  Bytes datagram{};  ///< All of it.
  Bytes header{};    ///< With any CSRC list and extension.
  Bytes payload{};   ///< Without padding.
};

/// Nothing if the checks of RFC 3550 A.1 fail, or if the packet is RTCP (RFC 5761 4).
std::optional<RtpPacket> parse_rtp(Bytes datagram);

/// Fills the first `rtp_header_size` octets of `packet`.
void write_rtp_header(const RtpHeader& header, MutableBytes packet);

/// How far `later` is ahead of `earlier`, modulo 2^16. Negative if it is behind.
inline int sequence_distance(std::uint16_t earlier, std::uint16_t later) {
  return static_cast<std::int16_t>(later - earlier);
}

}  // namespace talkburst::media
