#include "media/rtp.hpp"

#include "media/rtcp.hpp"

namespace talkburst::media {

std::optional<RtpPacket> parse_rtp(Bytes datagram) {
  if (datagram.size() < rtp_header_size || datagram[0] >> 6 != 2) return std::nullopt;
  if (rtcp::is_packet_type(datagram[1])) return std::nullopt;

  std::size_t header = rtp_header_size + std::size_t{4} * (datagram[0] & 0x0f);
  if ((datagram[0] & 0x10) != 0) {
    if (datagram.size() < header + 4) return std::nullopt;
    header += 4 + std::size_t{4} * load16(datagram, header + 2);
  }
  const bool padded = (datagram[0] & 0x20) != 0;
  const std::size_t padding = padded ? datagram.back() : 0;
  if ((padded && padding == 0) || header + padding > datagram.size()) return std::nullopt;

  return RtpPacket{{.marker = (datagram[1] & 0x80) != 0,
                    .payload_type = static_cast<std::uint8_t>(datagram[1] & 0x7f),
                    .sequence = load16(datagram, 2),
                    .timestamp = load32(datagram, 4),
                    .ssrc = load32(datagram, 8)},
                   datagram,
                   datagram.first(header),
                   datagram.subspan(header, datagram.size() - header - padding)};
}

void write_rtp_header(const RtpHeader& header, MutableBytes packet) {
  packet[0] = 0x80;
  packet[1] = static_cast<std::uint8_t>((header.marker ? 0x80 : 0) | (header.payload_type & 0x7f));
  store16(packet, 2, header.sequence);
  store32(packet, 4, header.timestamp);
  store32(packet, 8, header.ssrc);
}

}  // namespace talkburst::media
