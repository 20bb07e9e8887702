// One received RTP packet, in the form that each recipient negotiated (RFC 3550 7.1).
#pragma once

#include "media/link.hpp"
#include "media/rtp.hpp"
#include "model/stream.hpp"

namespace talkburst::media {

/// The format of a packet that `stream` allows and whose payload is valid. Otherwise null, and the
/// drop is counted.
const SpeechFormat* accept_speech(const RtpPacket& packet, const Stream& stream,
                                  LinkCounters& counters);

/// The payload octets that repacking has added to one source's packets, modulo 2^32. Its sender
/// reports are corrected by as much (RFC 3550 7.2).
class Growth {
 public:
  void add(std::uint32_t ssrc, bool octet_aligned, std::uint32_t octets);

  std::uint32_t ssrc() const { return ssrc_; }
  std::uint32_t towards(const SpeechFormat& recipient) const {
    return by_packing_[recipient.octet_aligned ? 1 : 0];
  }

 private:
  std::uint32_t ssrc_ = 0;
  std::array<std::uint32_t, 2> by_packing_{};
};

/// Lives on the stack for one packet. SSRC, sequence number, timestamp and marker are kept, and AMR
/// is repacked at most once, however many recipients there are.
class Translator {
 public:
  /// `format` is what accept_speech() gave for `packet`.
  Translator(const RtpPacket& packet, const SpeechFormat& format) : in_(packet), format_(format) {}

  /// The datagram for a recipient, valid until the next call. Empty if its codec is another.
  Bytes to(const SpeechFormat& recipient);

  /// Adds the effect of repacking, if there was any.
  void account(Growth& growth) const;

 private:
  MutableBytes copied();
  MutableBytes repacked();

  const RtpPacket& in_;
  SpeechFormat format_;
  std::size_t copied_size_ = 0;
  std::optional<std::size_t> repacked_size_;
  PacketBuffer copied_;
  PacketBuffer repacked_;
};

}  // namespace talkburst::media
