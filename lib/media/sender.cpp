#include "media/sender.hpp"

#include "media/amr.hpp"
#include "media/payload.hpp"
#include "model/random.hpp"

#include <algorithm>

namespace talkburst::media {
namespace {

// A frame later than this follows a pause in the speech, and not a busy moment of the app.
constexpr Duration max_lag = std::chrono::milliseconds(200);

}  // namespace

Sender::Sender(Clock& clock, Random& random)
    : clock_(clock),
      next_{.sequence = static_cast<std::uint16_t>(random_word(random)),
            .timestamp = random_word(random),
            // All ones means "unknown" in Taken.
            .ssrc = std::min(random_word(random), 0xfffffffeU)} {}

Result<Bytes> Sender::packetise(const SpeechFormat& format, Bytes frame, PacketBuffer& buffer) {
  auto size = pack(format, frame, MutableBytes(buffer).subspan(rtp_header_size));
  if (!size) return failure(std::move(size.error()));
  advance_time(format.codec);

  // Speech after comfort noise starts a talkspurt too (RFC 4867 4.1).
  const bool speech = !amr::is_amr(format.codec) || amr::is_speech(format.codec, frame);
  if (speech && !in_talkspurt_) next_.marker = true;
  in_talkspurt_ = speech;
  if (*size == 0) return Bytes{};

  next_.payload_type = format.payload_type;
  write_rtp_header(next_, buffer);
  next_.marker = false;
  ++next_.sequence;
  ++packets_;
  octets_ += static_cast<std::uint32_t>(*size);
  return Bytes(buffer).first(rtp_header_size + *size);
}

void Sender::advance_time(Codec codec) {
  const TimePoint now = clock_.now();
  std::int64_t frames = last_frame_at_ ? 1 : 0;
  if (new_burst_ || now - next_due_ > max_lag) {
    if (last_frame_at_) {
      frames =
          std::max<std::int64_t>(1, (now - *last_frame_at_ + frame_duration / 2) / frame_duration);
    }
    next_.marker = true;
    next_due_ = now;
    new_burst_ = false;
  }
  next_.timestamp += static_cast<std::uint32_t>(frames) * frame_ticks(codec);
  next_due_ += frame_duration;
  last_frame_at_ = now;
  codec_ = codec;
}

rtcp::SenderInfo Sender::info() const {
  const TimePoint now = clock_.now();
  return {.ntp_time = rtcp::ntp_time(clock_.calendar_time()),
          .rtp_time = next_.timestamp + to_ticks(now - last_frame_at_.value_or(now), codec_),
          .packets = packets_,
          .octets = octets_};
}

}  // namespace talkburst::media
