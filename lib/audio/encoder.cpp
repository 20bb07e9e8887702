#include <talkburst/audio/encoder.hpp>

#include <fmt/core.h>

#include "audio/codec.hpp"
#include "audio/resampler.hpp"

namespace talkburst::audio {
namespace {

/// The highest mode that the format allows (RFC 4867 8.1), or 0 for a codec without modes.
Result<int> choose_mode(const SpeechFormat& format, int mode_count) {
  if (mode_count == 0) return 0;
  for (int mode = mode_count - 1; mode >= 0; --mode) {
    if (format.mode_set == 0 || (format.mode_set >> mode & 1) != 0) return mode;
  }
  return failure(Error::Kind::invalid_argument,
                 fmt::format("mode_set {:#x} allows none of the modes of {}, which are 0 to {}",
                             format.mode_set, to_string(format.codec), mode_count - 1));
}

}  // namespace

struct Encoder::State {
  const CodecTraits* traits;
  EncoderOptions options;
  int mode;
  int codec_rate = traits->sample_rate(options.sample_rate);
  std::size_t frame_size = sample_count(frame_duration, codec_rate);
  Resampler resampler{options.sample_rate, codec_rate};
  std::unique_ptr<FrameEncoder> codec = traits->make_encoder(codec_rate, mode);
  Samples pending{};  ///< Less than a frame, at the codec's rate.
  // A call may end between the channels of one instant.
  int channel_sum = 0;
  int channels_summed = 0;

  Samples mix_down(SampleView samples) {
    Samples mono;
    mono.reserve(samples.size() / options.channels + 1);
    for (const std::int16_t sample : samples) {
      channel_sum += sample;
      if (++channels_summed < options.channels) continue;
      mono.push_back(static_cast<std::int16_t>(channel_sum / options.channels));
      channel_sum = channels_summed = 0;
    }
    return mono;
  }
};

Result<Encoder> Encoder::create(const SpeechFormat& format, const EncoderOptions& options) {
  const CodecTraits* traits = traits_of(format.codec);
  if (traits == nullptr) {
    return failure(Error::Kind::invalid_argument,
                   fmt::format("codec {} is unknown", static_cast<int>(format.codec)));
  }
  if (auto checked = check_pcm_format(options.sample_rate, options.channels); !checked) {
    return failure(checked.error());
  }
  const auto mode = choose_mode(format, traits->mode_count);
  if (!mode) return failure(mode.error());
  return Encoder(std::make_unique<State>(State{traits, options, *mode}));
}

Encoder::Encoder(std::unique_ptr<State> state) : state_(std::move(state)) {}
Encoder::Encoder(Encoder&&) noexcept = default;
Encoder& Encoder::operator=(Encoder&&) noexcept = default;
Encoder::~Encoder() = default;

std::vector<CodedFrame> Encoder::encode(std::span<const std::int16_t> samples) {
  State& state = *state_;
  state.resampler.process(state.mix_down(samples), state.pending);
  std::vector<CodedFrame> frames;
  SampleView rest = state.pending;
  for (; rest.size() >= state.frame_size; rest = rest.subspan(state.frame_size)) {
    frames.push_back(state.codec->encode(rest.first(state.frame_size)));
  }
  state.pending = Samples(rest.begin(), rest.end());
  return frames;
}

std::vector<CodedFrame> Encoder::flush() {
  State& state = *state_;
  std::vector<CodedFrame> frames;
  if (!state.pending.empty()) {
    // Padding goes through the resampler, to push out the speech that is still in its filter.
    const Samples silence(sample_count(frame_duration, state.options.sample_rate));
    state.resampler.process(silence, state.pending);
    state.pending.resize(state.frame_size);
    frames.push_back(state.codec->encode(state.pending));
  }
  reset();
  return frames;
}

void Encoder::reset() { *state_ = State{state_->traits, state_->options, state_->mode}; }

}  // namespace talkburst::audio
