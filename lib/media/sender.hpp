// Numbers and stamps the RTP packets of one source, over all its talk bursts.
#pragma once

#include <talkburst/ports.hpp>
#include <talkburst/speech.hpp>

#include "media/rtcp.hpp"
#include "media/rtp.hpp"

namespace talkburst::media {

class Sender {
 public:
  /// The SSRC, the first sequence number and the first timestamp are random (RFC 3550 5.1).
  Sender(Clock& clock, Random& random);

  /// The next packet is marked, and its timestamp covers the pause.
  void begin_burst() { new_burst_ = true; }

  /// The packet for one frame, in `buffer`. Empty when the frame takes only time.
  Result<Bytes> packetise(const SpeechFormat& format, Bytes frame, PacketBuffer& buffer);

  std::uint32_t ssrc() const { return next_.ssrc; }
  std::uint16_t last_sequence() const { return static_cast<std::uint16_t>(next_.sequence - 1); }

  /// For a sender report made now.
  rtcp::SenderInfo info() const;

 private:
  void advance_time(Codec codec);

  Clock& clock_;
  RtpHeader next_;  // But `timestamp` is that of the last frame.
  Codec codec_ = Codec::amr;
  bool new_burst_ = true;
  bool in_talkspurt_ = false;
  std::optional<TimePoint> last_frame_at_;
  TimePoint next_due_{};
  std::uint32_t packets_ = 0;
  std::uint32_t octets_ = 0;
};

}  // namespace talkburst::media
