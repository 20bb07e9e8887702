// Between an app's sample rate and a codec's.
#pragma once

#include <speex/speex_resampler.h>

#include "audio/codec.hpp"

namespace talkburst::audio {

/// Refuses an app's PCM format when it is outside the documented range.
Result<> check_pcm_format(int sample_rate, int channels);

/// Mono. Output keeps pace with input, so that 20 ms in give 20 ms out; the signal in it lags by
/// a few milliseconds. Equal rates pass through unchanged.
class Resampler {
 public:
  Resampler(int from_rate, int to_rate);

  /// Appends to `out`.
  void process(SampleView in, Samples& out);

  /// Forgets the signal so far.
  void reset();

 private:
  int from_rate_;
  int to_rate_;
  Owned<SpeexResamplerState> state_{nullptr, speex_resampler_destroy};  ///< Made on first use.
};

}  // namespace talkburst::audio
