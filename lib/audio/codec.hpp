// One interface to every speech codec: mono, at the codec's own sample rate.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/speech.hpp>

#include <chrono>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <vector>

namespace talkburst::audio {

using Samples = std::vector<std::int16_t>;
using SampleView = std::span<const std::int16_t>;
using FrameView = std::span<const std::uint8_t>;

/// A unit in which the samples and timestamps of every codec are whole numbers.
using Ticks = std::chrono::duration<std::int64_t, std::ratio<1, 48000>>;

constexpr std::size_t sample_count(Ticks duration, int rate) {
  return static_cast<std::size_t>(duration.count() * rate / Ticks::period::den);
}

/// What a frame holds, as far as can be told without decoding it.
struct FrameInfo {
  enum class Kind {
    speech,
    comfort_noise,  ///< Announces a pause, in which few frames or none are sent.
    no_data,        ///< Valid, and means the same as no frame at all.
    corrupt,
  };
  Kind kind = Kind::corrupt;
  Ticks duration{};
};

class FrameEncoder {
 public:
  virtual ~FrameEncoder() = default;
  /// Takes exactly 20 ms.
  virtual std::vector<std::uint8_t> encode(SampleView samples) = 0;
};

class FrameDecoder {
 public:
  virtual ~FrameDecoder() = default;
  /// `frame` is speech or comfort noise by inspect(), and `out` has its duration.
  virtual void decode(FrameView frame, std::span<std::int16_t> out) = 0;
  /// Continues the speech or comfort noise for a multiple of `concealment_unit`, up to 20 ms.
  virtual void conceal(std::span<std::int16_t> out) = 0;
};

/// All that the encoder and the player need to know about one codec.
struct CodecTraits {
  Ticks concealment_unit;
  int mode_count;  ///< How many modes SpeechFormat::mode_set chooses from, or 0.
  int (*sample_rate)(int app_rate);
  FrameInfo (*inspect)(FrameView frame);
  std::unique_ptr<FrameEncoder> (*make_encoder)(int rate, int mode);
  std::unique_ptr<FrameDecoder> (*make_decoder)(int rate);
};

extern const CodecTraits amr_traits, amr_wb_traits, opus_traits, pcmu_traits, pcma_traits;

/// Null when `codec` is not one of the enumerators.
inline const CodecTraits* traits_of(Codec codec) {
  switch (codec) {
    case Codec::amr: return &amr_traits;
    case Codec::amr_wb: return &amr_wb_traits;
    case Codec::opus: return &opus_traits;
    case Codec::pcmu: return &pcmu_traits;
    case Codec::pcma: return &pcma_traits;
  }
  return nullptr;
}

/// Owns the state of a C library.
template <class T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

/// With valid arguments, the libraries fail to make a state only for lack of memory.
template <class T>
Owned<T> own(T* state, void (*destroy)(T*)) {
  if (state == nullptr) throw std::bad_alloc();
  return {state, destroy};
}

}  // namespace talkburst::audio
