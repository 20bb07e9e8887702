// AMR and AMR-WB frames in the storage format of RFC 4867 5.3.
#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>
#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>

#include <algorithm>
#include <array>
#include <utility>

#include "audio/codec.hpp"

namespace talkburst::audio {
namespace {

constexpr std::size_t speech_lost = 14;  // AMR-WB only.
constexpr std::size_t no_data = 15;
constexpr std::uint8_t quality_bit = 0x04;

/// Room for the largest frame of either codec.
using FrameBuffer = std::array<std::uint8_t, 64>;

struct Narrowband {
  static constexpr int rate = 8000;
  static constexpr bool has_speech_lost = false;
  static constexpr bool repeats_first_loss = false;
  /// Octets by frame type, header included: the modes, then SID (3GPP TS 26.101).
  static constexpr std::array<std::size_t, 9> sizes{13, 14, 16, 18, 20, 21, 27, 32, 6};

  static Owned<void> new_encoder() {
    return own(Encoder_Interface_init(0), Encoder_Interface_exit);
  }
  static Owned<void> new_decoder() { return own(Decoder_Interface_init(), Decoder_Interface_exit); }
  static int encode(void* state, int mode, const std::int16_t* in, std::uint8_t* out) {
    return Encoder_Interface_Encode(state, static_cast<Mode>(mode), in, out, 0);
  }
  static constexpr auto decode = Decoder_Interface_Decode;
};

struct Wideband {
  static constexpr int rate = 16000;
  static constexpr bool has_speech_lost = true;
  /// The concealment of opencore-amrwb 0.1.6 is mute within 10 ms, and voiced speech then needs
  /// over 100 ms to recover. Decoding the last frame again bridges a single loss at full level.
  static constexpr bool repeats_first_loss = true;
  /// Octets by frame type, header included: the modes, then SID (3GPP TS 26.201).
  static constexpr std::array<std::size_t, 10> sizes{18, 24, 33, 37, 41, 47, 51, 59, 61, 6};

  static Owned<void> new_encoder() { return own(E_IF_init(), E_IF_exit); }
  static Owned<void> new_decoder() { return own(D_IF_init(), D_IF_exit); }
  static int encode(void* state, int mode, const std::int16_t* in, std::uint8_t* out) {
    return E_IF_encode(state, mode, in, out, 0);
  }
  static constexpr auto decode = D_IF_decode;
};

// The decoders take no length and ignore the Q bit, so both are checked here.
template <class Band>
FrameInfo inspect(FrameView frame) {
  if (frame.empty()) return {};
  const std::size_t type = (frame[0] >> 3) & 0x0f;
  if (type == no_data || (type == speech_lost && Band::has_speech_lost)) {
    return {FrameInfo::Kind::no_data, frame_duration};
  }
  if (type >= Band::sizes.size() || frame.size() != Band::sizes[type]) return {};
  if ((frame[0] & quality_bit) == 0) return {};
  const bool sid = type == Band::sizes.size() - 1;
  return {sid ? FrameInfo::Kind::comfort_noise : FrameInfo::Kind::speech, frame_duration};
}

template <class Band>
class AmrEncoder final : public FrameEncoder {
 public:
  explicit AmrEncoder(int mode) : mode_(mode) {}

  std::vector<std::uint8_t> encode(SampleView samples) override {
    // opencore-amr filters its input in place, although it declares it const.
    std::array<std::int16_t, sample_count(frame_duration, Band::rate)> input{};
    std::ranges::copy(samples, input.begin());
    FrameBuffer frame{};
    const int size = Band::encode(state_.get(), mode_, input.data(), frame.data());
    if (size <= 0) return {no_data << 3 | quality_bit};
    return {frame.begin(), frame.begin() + size};
  }

 private:
  Owned<void> state_ = Band::new_encoder();
  int mode_;
};

template <class Band>
class AmrDecoder final : public FrameDecoder {
 public:
  void decode(FrameView frame, std::span<std::int16_t> out) override {
    last_.fill(0);
    std::ranges::copy(frame, last_.begin());
    Band::decode(state_.get(), last_.data(), out.data(), 0);
    may_repeat_ = Band::repeats_first_loss && inspect<Band>(frame).kind == FrameInfo::Kind::speech;
  }

  // After speech the decoder takes NO_DATA for a lost frame, and after a SID for more of the pause.
  void conceal(std::span<std::int16_t> out) override {
    if (!std::exchange(may_repeat_, false)) last_ = {no_data << 3 | quality_bit};
    Band::decode(state_.get(), last_.data(), out.data(), 0);
  }

 private:
  FrameBuffer last_{};
  bool may_repeat_ = false;
  Owned<void> state_ = Band::new_decoder();
};

template <class Band>
constexpr CodecTraits traits{
    .concealment_unit = frame_duration,
    .mode_count = static_cast<int>(Band::sizes.size()) - 1,
    .sample_rate = [](int) { return Band::rate; },
    .inspect = inspect<Band>,
    .make_encoder = [](int, int mode) -> std::unique_ptr<FrameEncoder> {
      return std::make_unique<AmrEncoder<Band>>(mode);
    },
    .make_decoder = [](int) -> std::unique_ptr<FrameDecoder> {
      return std::make_unique<AmrDecoder<Band>>();
    },
};

}  // namespace

constinit const CodecTraits amr_traits = traits<Narrowband>;
constinit const CodecTraits amr_wb_traits = traits<Wideband>;

}  // namespace talkburst::audio
