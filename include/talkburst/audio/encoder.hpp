// From an app's microphone samples to the coded frames that a session sends.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/speech.hpp>

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace talkburst::audio {

/// The samples that an Encoder is given.
struct EncoderOptions {
  int sample_rate = 8000;  ///< In Hz, from 4000 to 384000.
  int channels = 1;        ///< From 1 to 32, interleaved. They are mixed down to one.
};

/// 20 ms of speech, laid out as SpeechFrame::data.
using CodedFrame = std::vector<std::uint8_t>;

/// Resamples and encodes speech. It has no thread, clock or lock: use it from one thread at a time.
///
///     auto encoder = audio::Encoder::create(format, {.sample_rate = 48000});
///     for (const auto& frame : encoder->encode(microphone)) send(frame);  // while pressed
///     for (const auto& frame : encoder->flush()) send(frame);             // on release
class Encoder {
 public:
  /// AMR and AMR-WB use the highest mode that `format.mode_set` allows; Opus uses 24 kbit/s.
  /// Fails with `invalid_argument` when an option is out of range or no mode is allowed.
  static Result<Encoder> create(const SpeechFormat& format, const EncoderOptions& options = {});

  /// An Encoder that was moved from can only be assigned to or destroyed.
  Encoder(Encoder&&) noexcept;
  Encoder& operator=(Encoder&&) noexcept;
  ~Encoder();

  /// Takes any number of samples, and gives the frames that they complete. The rest is kept.
  [[nodiscard]] std::vector<CodedFrame> encode(std::span<const std::int16_t> samples);

  /// Ends a talk burst: gives what was kept, if anything, as a frame padded with silence, and
  /// resets.
  [[nodiscard]] std::vector<CodedFrame> flush();

  /// Discards what was kept and the codec's memory, so that none of it is in the next burst.
  void reset();

 private:
  struct State;
  explicit Encoder(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

}  // namespace talkburst::audio
