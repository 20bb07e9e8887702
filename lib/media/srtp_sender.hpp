// Encrypts what one link sends.
#pragma once

#include "media/srtp_context.hpp"

#include <optional>
#include <vector>

namespace talkburst::media {

/// A relay passes on SSRCs and sequence numbers that others chose, and the key stream depends on
/// both. So each SSRC on the wire is a stream that is never forgotten, whose numbers start below
/// 2^15 (RFC 4568 6.4) and never jump. Once there are `max_streams`, a new source continues the one
/// that has been idle longest. Taken and Release are changed to match.
class SrtpSender {
 public:
  static constexpr std::size_t max_streams = 512;

  explicit SrtpSender(const SrtpKeys& keys);

  /// Starts afresh only for another master key.
  void rekey(const SrtpKeys& keys);

  // Each is false for a packet that cannot be sent.
  bool protect_speech(Bytes packet, SrtpBuffer& out);
  bool protect_report(Bytes compound, SrtpBuffer& out);
  bool protect_floor(Bytes datagram, SrtpBuffer& out);
  /// An empty receiver report (RFC 6263), since only what is authentic may latch.
  bool protect_keep_alive(bool for_floor, SrtpBuffer& out);

 private:
  struct Outlet {
    std::uint32_t ssrc = 0;     ///< On the wire.
    std::uint32_t source = 0;   ///< Who has it now.
    std::uint64_t used = 0;     ///< As `uses_` was then.
    std::int64_t highest = -1;  ///< The RTP packet index, or -1 before the first.
    std::uint16_t shift = 0;    ///< Added to the source's sequence numbers.
    std::uint8_t repeats = 0;   ///< Packets in a row whose numbers had been used.
  };

  Outlet* find(std::uint32_t source);
  Outlet& outlet_for(std::uint32_t source);
  void translate_floor(MutableBytes packet);

  SrtpKeys keys_;
  SrtpContext speech_;
  std::optional<SrtpContext> floor_;
  std::vector<Outlet> outlets_;
  std::size_t latest_ = 0;
  std::uint64_t uses_ = 0;
  std::uint16_t latest_shift_ = 0;
};

}  // namespace talkburst::media
