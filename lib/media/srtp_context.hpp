// One master key in one direction (RFC 3711): all that we ask of libsrtp.
#pragma once

#include <talkburst/sdp/stream.hpp>

#include "media/octets.hpp"

#include <memory>

struct srtp_ctx_t_;

namespace talkburst::media {

/// A packet that is changed in place. Like a PacketBuffer, it belongs on the stack.
struct SrtpBuffer {
  /// An SRTCP index, the longest MKI and the longest tag.
  static constexpr std::size_t max_trailer = 4 + 128 + 16;
  static constexpr std::size_t capacity = max_datagram + max_trailer;

  void assign(Bytes data);
  MutableBytes bytes() { return MutableBytes(octets).first(size); }

  alignas(std::uint32_t) std::array<std::uint8_t, capacity> octets;
  std::size_t size = 0;
};

/// Allocates at the first packet of each SSRC, and keeps that stream. Its owner bounds their
/// number. If libsrtp could not make it, it refuses every packet.
class SrtpContext {
 public:
  enum class Use { sending, receiving };
  enum class Verdict { authentic, forged, replayed };

  static constexpr std::size_t long_tag_size = 10;
  static constexpr std::size_t short_tag_size = 4;

  SrtpContext(const MasterKey& key, bool short_tag, Use use);

  /// False for a sequence number that is not new, whose key stream may have been used.
  bool protect_rtp(SrtpBuffer& packet);
  bool protect_rtcp(SrtpBuffer& packet);

  /// Each leaves a packet that is not authentic as it was.
  Verdict unprotect_rtp(SrtpBuffer& packet);
  Verdict unprotect_rtcp(SrtpBuffer& packet);

 private:
  struct Free {
    void operator()(srtp_ctx_t_* session) const;
  };

  std::unique_ptr<srtp_ctx_t_, Free> session_;
};

}  // namespace talkburst::media
