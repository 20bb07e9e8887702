// PCMU and PCMA (ITU-T G.711). An octet is a sign, a segment of 3 bits and a step of 4 bits.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "audio/codec.hpp"

namespace talkburst::audio {
namespace {

constexpr int g711_rate = 8000;
constexpr Ticks sample_duration{Ticks::period::den / g711_rate};
constexpr int sign_bit = 0x80;

/// The one's complement keeps the two halves of the range symmetric, and -32768 within it.
int magnitude(std::int16_t sample) { return sample < 0 ? ~sample : sample; }

int bit_width(int value) { return static_cast<int>(std::bit_width(static_cast<unsigned>(value))); }

/// Table 2 of G.711: 14 bits. With a bias of 33, each segment starts at a power of two.
struct MuLaw {
  static constexpr int bias = 33;

  static std::uint8_t compress(std::int16_t sample) {
    const int biased = std::min((magnitude(sample) >> 2) + bias, 0x1fff);
    const int segment = bit_width(biased) - 6;
    const int step = (biased >> (segment + 1)) & 0x0f;
    return static_cast<std::uint8_t>(~((sample < 0 ? sign_bit : 0) | segment << 4 | step));
  }

  static std::int16_t expand(std::uint8_t octet) {
    const int code = octet ^ 0xff;
    const int value = ((2 * (code & 0x0f) + bias) << ((code >> 4) & 7)) - bias;
    return static_cast<std::int16_t>(4 * ((code & sign_bit) != 0 ? -value : value));
  }
};

/// Table 1 of G.711: 13 bits, with the even bits inverted. Segments 0 and 1 have equal steps.
struct ALaw {
  static constexpr int even_bits = 0x55;

  static std::uint8_t compress(std::int16_t sample) {
    const int value = magnitude(sample) >> 3;
    const int segment = std::max(bit_width(value) - 5, 0);
    const int step = (value >> std::max(segment, 1)) & 0x0f;
    return static_cast<std::uint8_t>(((sample < 0 ? 0 : sign_bit) | segment << 4 | step) ^
                                     even_bits);
  }

  static std::int16_t expand(std::uint8_t octet) {
    const int code = octet ^ even_bits;
    const int segment = (code >> 4) & 7;
    const int middle = 2 * (code & 0x0f) + 1;
    const int value = segment == 0 ? middle : (middle + 32) << (segment - 1);
    return static_cast<std::int16_t>(8 * ((code & sign_bit) != 0 ? value : -value));
  }
};

FrameInfo inspect_g711(FrameView frame) {
  if (frame.empty() || frame.size() > sample_count(frame_duration, g711_rate)) return {};
  return {FrameInfo::Kind::speech, sample_duration * std::ssize(frame)};
}

template <class Law>
class G711Encoder final : public FrameEncoder {
 public:
  std::vector<std::uint8_t> encode(SampleView samples) override {
    std::vector<std::uint8_t> frame(samples.size());
    std::ranges::transform(samples, frame.begin(), Law::compress);
    return frame;
  }
};

/// Conceals by repeating the last pitch period, which keeps voiced speech in phase.
template <class Law>
class G711Decoder final : public FrameDecoder {
 public:
  void decode(FrameView frame, std::span<std::int16_t> out) override {
    std::ranges::transform(frame, out.begin(), Law::expand);
    remember(out);
    period_ = 0;
  }

  void conceal(std::span<std::int16_t> out) override {
    if (period_ == 0) period_ = find_period();
    for (std::size_t i = 0; i < out.size(); ++i) {
      out[i] = history_[history_.size() - period_ + i % period_];
    }
    remember(out);
  }

 private:
  static constexpr std::size_t shortest_period = 40;  // 200 Hz, or a few periods of a higher voice.
  static constexpr std::size_t longest_period = 120;  // 67 Hz
  static constexpr std::size_t window = 80;

  void remember(SampleView samples) {
    std::ranges::copy(samples,
                      std::shift_left(history_.begin(), history_.end(), std::ssize(samples)));
  }

  /// The lag at which the past is most like the latest samples.
  [[nodiscard]] std::size_t find_period() const {
    std::size_t best = longest_period;
    double best_score = 0;
    for (std::size_t lag = shortest_period; lag <= longest_period; ++lag) {
      double product = 0;
      double energy = 1;
      for (std::size_t i = history_.size() - window; i < history_.size(); ++i) {
        const double past = history_[i - lag];
        product += past * history_[i];
        energy += past * past;
      }
      if (const double score = product / std::sqrt(energy); score > best_score) {
        best = lag;
        best_score = score;
      }
    }
    return best;
  }

  std::array<std::int16_t, window + longest_period> history_{};
  std::size_t period_ = 0;
};

template <class Law>
constexpr CodecTraits law_traits{
    .concealment_unit = sample_duration,
    .mode_count = 0,
    .sample_rate = [](int) { return g711_rate; },
    .inspect = inspect_g711,
    .make_encoder = [](int, int) -> std::unique_ptr<FrameEncoder> {
      return std::make_unique<G711Encoder<Law>>();
    },
    .make_decoder = [](int) -> std::unique_ptr<FrameDecoder> {
      return std::make_unique<G711Decoder<Law>>();
    },
};

}  // namespace

constinit const CodecTraits pcmu_traits = law_traits<MuLaw>;
constinit const CodecTraits pcma_traits = law_traits<ALaw>;

}  // namespace talkburst::audio
