// Microphones and speakers: the sound card's, or files in their place.
#pragma once

#include <talkburst/audio/encoder.hpp>
#include <talkburst/client_events.hpp>
#include <talkburst/clock.hpp>

#include "report.hpp"

#include <memory>

namespace handset {

using namespace talkburst;

class Microphone {
 public:
  struct Block {
    std::vector<std::int16_t> samples{};  ///< Mono.
    bool last = false;                    ///< A file has ended.
  };

  virtual ~Microphone() = default;

  virtual int sample_rate() const = 0;
  virtual void start() = 0;
  /// What has been said since the last call. `elapsed` counts from start().
  virtual Block read(Duration elapsed) = 0;
  virtual void stop() {}
};

class Speaker {
 public:
  virtual ~Speaker() = default;

  virtual void play(const event::SpeechReceived& speech) = 0;
  /// The talker has stopped. Some frames may still be on their way.
  virtual void end_burst() = 0;
  virtual void end_session() = 0;
};

/// Through PortAudio, on the default devices.
Result<std::unique_ptr<Microphone>> open_microphone();
Result<std::unique_ptr<Speaker>> open_speaker();

/// Any file that libsndfile reads.
Result<std::unique_ptr<Microphone>> open_microphone_file(const std::string& path);
/// A 16 kHz mono WAV file with the bursts one after the other. Reports "heard" for each.
Result<std::unique_ptr<Speaker>> open_speaker_file(const std::string& path, Clock& clock,
                                                   Reporter report);

}  // namespace handset
