#include "audio/resampler.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace talkburst::audio {

Result<> check_pcm_format(int sample_rate, int channels) {
  if (sample_rate < 4000 || sample_rate > 384000) {
    return failure(
        Error::Kind::invalid_argument,
        fmt::format("sample_rate is {} Hz; it must be from 4000 to 384000", sample_rate));
  }
  if (channels < 1 || channels > 32) {
    return failure(Error::Kind::invalid_argument,
                   fmt::format("channels is {}; it must be from 1 to 32", channels));
  }
  return {};
}

Resampler::Resampler(int from_rate, int to_rate) : from_rate_(from_rate), to_rate_(to_rate) {}

void Resampler::process(SampleView in, Samples& out) {
  if (from_rate_ == to_rate_) {
    out.insert(out.end(), in.begin(), in.end());
    return;
  }
  if (!state_) {
    state_ =
        own(speex_resampler_init(1, from_rate_, to_rate_, SPEEX_RESAMPLER_QUALITY_DEFAULT, nullptr),
            speex_resampler_destroy);
  }
  // Each piece of input is small enough for all its output to fit, even at 4 to 384 kHz.
  std::array<std::int16_t, 2048> block{};
  const auto piece = static_cast<std::size_t>((std::ssize(block) - 1) * from_rate_ / to_rate_ - 1);
  while (!in.empty()) {
    auto taken = static_cast<spx_uint32_t>(std::min(in.size(), piece));
    auto given = static_cast<spx_uint32_t>(block.size());
    speex_resampler_process_int(state_.get(), 0, in.data(), &taken, block.data(), &given);
    out.insert(out.end(), block.begin(), block.begin() + given);
    in = in.subspan(taken);
  }
}

void Resampler::reset() { state_.reset(); }

}  // namespace talkburst::audio
