#include "transmitter.hpp"

#include <fmt/core.h>

namespace handset {

Result<> Transmitter::start(const Session& session, std::shared_ptr<Microphone> microphone) {
  stop();
  session_ = session;
  if (auto made = make_encoder(*microphone); !made) return made;
  microphone_ = std::move(microphone);
  microphone_->start();
  started_ = clock_.now();
  frames_ = 0;
  bytes_ = 0;
  tick();
  return {};
}

Result<> Transmitter::adapt() {
  return microphone_ && session_.info().format != format_ ? make_encoder(*microphone_) : Result<>();
}

Result<> Transmitter::make_encoder(const Microphone& microphone) {
  const auto format = session_.info().format;
  if (!format) return failure(Error::Kind::wrong_state, "the session has no speech codec");
  auto encoder = audio::Encoder::create(*format, {.sample_rate = microphone.sample_rate()});
  if (!encoder) return failure(encoder.error());
  encoder_ = std::move(*encoder);
  format_ = *format;
  return {};
}

void Transmitter::stop() {
  if (!microphone_) return;
  timer_.stop();
  send_due();
  send(encoder_->flush());
  std::exchange(microphone_, nullptr)->stop();
  const double seconds = std::chrono::duration<double>(frames_ * frame_duration).count();
  report_({"spoke",
           fmt::format("Spoke for {:.1f} s", seconds),
           {{"codec", std::string(to_string(format_.codec))},
            {"frames", frames_},
            {"bytes", bytes_},
            {"seconds", seconds}}});
}

void Transmitter::tick() {
  if (send_due()) {
    // On the burst's own grid, so that late ticks do not add up.
    timer_.start(frame_duration - (clock_.now() - started_) % frame_duration, [this] { tick(); });
    return;
  }
  stop();
  session_.release();
}

// False once the file has ended.
bool Transmitter::send_due() {
  // A late tick can come before FormatChanged, whose handler will report a failure.
  std::ignore = adapt();
  const Microphone::Block block = microphone_->read(clock_.now() - started_);
  send(encoder_->encode(block.samples));
  return !block.last;
}

void Transmitter::send(const std::vector<audio::CodedFrame>& frames) {
  for (const auto& frame : frames) {
    if (!session_.speak(frame)) continue;
    ++frames_;
    bytes_ += std::ssize(frame);
  }
}

}  // namespace handset
