// Carries one talk burst from a microphone to a session.
#pragma once

#include <talkburst/session.hpp>

#include "sound.hpp"

namespace handset {

class Transmitter {
 public:
  Transmitter(Clock& clock, Reporter report)
      : clock_(clock), report_(std::move(report)), timer_(clock) {}

  /// Speaks until stop(), or until the microphone's file ends, which releases the floor.
  Result<> start(const Session& session, std::shared_ptr<Microphone> microphone);

  /// Goes on in the session's new format. Does nothing between bursts.
  Result<> adapt();

  /// Sends what remains, if the floor is still ours, and reports "spoke".
  void stop();

 private:
  Result<> make_encoder(const Microphone& microphone);
  void tick();
  bool send_due();
  void send(const std::vector<audio::CodedFrame>& frames);

  Clock& clock_;
  Reporter report_;
  Timer timer_;
  Session session_;
  std::shared_ptr<Microphone> microphone_;
  std::optional<audio::Encoder> encoder_;
  SpeechFormat format_;
  TimePoint started_;
  std::int64_t frames_ = 0;
  std::int64_t bytes_ = 0;
};

}  // namespace handset
