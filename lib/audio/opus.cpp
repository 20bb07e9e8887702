// Opus packets (RFC 6716, RFC 7587).
#include <opus.h>

#include <algorithm>
#include <array>

#include "audio/codec.hpp"

namespace talkburst::audio {
namespace {

constexpr int bit_rate = 24000;
constexpr std::size_t max_frame_size = 1276;  // With the table-of-contents octet.
constexpr std::size_t max_frames_in_packet = 48;
constexpr std::size_t max_dtx_packet_size = 2;

/// Opus codes at five rates. The nearest one that loses nothing often saves resampling.
int native_rate(int app_rate) {
  for (const int rate : {8000, 12000, 16000, 24000}) {
    if (app_rate <= rate) return rate;
  }
  return 48000;
}

FrameInfo inspect(FrameView packet) {
  if (packet.empty() || packet.size() > max_frame_size * max_frames_in_packet) return {};
  const auto size = static_cast<opus_int32>(packet.size());
  std::array<opus_int16, max_frames_in_packet> sizes{};
  if (opus_packet_parse(packet.data(), size, nullptr, nullptr, sizes.data(), nullptr) <= 0) {
    return {};
  }
  const int samples = opus_packet_get_nb_samples(packet.data(), size, Ticks::period::den);
  if (samples <= 0) return {};
  const bool pause = packet.size() <= max_dtx_packet_size;
  return {pause ? FrameInfo::Kind::comfort_noise : FrameInfo::Kind::speech, Ticks{samples}};
}

class OpusFrameEncoder final : public FrameEncoder {
 public:
  explicit OpusFrameEncoder(int rate)
      : state_(own(opus_encoder_create(rate, 1, OPUS_APPLICATION_VOIP, nullptr),
                   opus_encoder_destroy)) {
    opus_encoder_ctl(state_.get(), OPUS_SET_BITRATE(bit_rate));
    opus_encoder_ctl(state_.get(), OPUS_SET_SIGNAL(OPUS_SIGNAL_VOICE));
  }

  std::vector<std::uint8_t> encode(SampleView samples) override {
    std::array<std::uint8_t, max_frame_size> packet{};
    const int size = opus_encode(state_.get(), samples.data(), static_cast<int>(samples.size()),
                                 packet.data(), max_frame_size);
    // An empty 20 ms wideband frame, which the listener conceals (RFC 6716 3.1, 3.2.1).
    if (size <= 0) return {9 << 3};
    return {packet.begin(), packet.begin() + size};
  }

 private:
  Owned<OpusEncoder> state_;
};

class OpusFrameDecoder final : public FrameDecoder {
 public:
  explicit OpusFrameDecoder(int rate)
      : state_(own(opus_decoder_create(rate, 1, nullptr), opus_decoder_destroy)) {}

  void decode(FrameView packet, std::span<std::int16_t> out) override {
    if (!run(packet, out)) conceal(out);
  }

  void conceal(std::span<std::int16_t> out) override {
    if (!run({}, out)) std::ranges::fill(out, std::int16_t{0});
  }

 private:
  bool run(FrameView packet, std::span<std::int16_t> out) {
    const auto wanted = static_cast<int>(out.size());
    return opus_decode(state_.get(), packet.data(), static_cast<opus_int32>(packet.size()),
                       out.data(), wanted, 0) == wanted;
  }

  Owned<OpusDecoder> state_;
};

}  // namespace

constinit const CodecTraits opus_traits{
    .concealment_unit = Ticks{120},  // 2.5 ms
    .mode_count = 0,
    .sample_rate = native_rate,
    .inspect = inspect,
    .make_encoder = [](int rate, int) -> std::unique_ptr<FrameEncoder> {
      return std::make_unique<OpusFrameEncoder>(rate);
    },
    .make_decoder = [](int rate) -> std::unique_ptr<FrameDecoder> {
      return std::make_unique<OpusFrameDecoder>(rate);
    },
};

}  // namespace talkburst::audio
