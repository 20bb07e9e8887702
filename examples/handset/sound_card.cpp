#include "sound.hpp"

#include <talkburst/audio/player.hpp>

#include <fcntl.h>
#include <fmt/core.h>
#include <portaudio.h>
#include <unistd.h>

#include <mutex>

namespace handset {
namespace {

// ALSA and JACK print a page of complaints about devices that nobody asked for.
class QuietStandardError {
 public:
  QuietStandardError() : saved_(dup(STDERR_FILENO)) {
    const int sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (sink < 0) return;
    dup2(sink, STDERR_FILENO);
    close(sink);
  }
  QuietStandardError(const QuietStandardError&) = delete;
  QuietStandardError& operator=(const QuietStandardError&) = delete;
  ~QuietStandardError() {
    if (saved_ < 0) return;
    dup2(saved_, STDERR_FILENO);
    close(saved_);
  }

 private:
  int saved_;
};

// A mono stream on a default device. Its owner declares it last, so that it stops first.
class Stream {
 public:
  enum class Direction { input, output };

  explicit Stream(Direction direction) : input_(direction == Direction::input) {
    const QuietStandardError quiet;
    initialised_ = Pa_Initialize();
    if (initialised_ != paNoError) return;
    device_ = Pa_GetDeviceInfo(input_ ? Pa_GetDefaultInputDevice() : Pa_GetDefaultOutputDevice());
  }
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream() {
    if (stream_ != nullptr) Pa_CloseStream(stream_);
    if (initialised_ == paNoError) Pa_Terminate();
  }

  int sample_rate() const {
    return device_ != nullptr ? static_cast<int>(device_->defaultSampleRate) : 8000;
  }

  // `callback` runs on PortAudio's thread.
  Result<> start(PaStreamCallback* callback, void* owner) {
    if (initialised_ != paNoError) return unusable(Pa_GetErrorText(initialised_));
    if (device_ == nullptr) return unusable("no sound device");
    const QuietStandardError quiet;
    PaError error = Pa_OpenDefaultStream(&stream_, input_ ? 1 : 0, input_ ? 0 : 1, paInt16,
                                         sample_rate(), sample_rate() / 50, callback, owner);
    if (error == paNoError) error = Pa_StartStream(stream_);
    if (error != paNoError) return unusable(Pa_GetErrorText(error));
    return {};
  }

 private:
  Result<> unusable(std::string_view why) const {
    return failure(Error::Kind::unavailable,
                   fmt::format("cannot open the {}: {}. To use files instead, give "
                               "--microphone FILE.wav and --speaker FILE.wav",
                               input_ ? "microphone" : "speaker", why));
  }

  bool input_;
  PaError initialised_ = paNotInitialized;
  const PaDeviceInfo* device_ = nullptr;
  PaStream* stream_ = nullptr;
};

// The stream always runs, so that no word is lost to starting it. Only a burst's sound is kept.
class CardMicrophone : public Microphone {
 public:
  Result<> open() { return stream_.start(&capture, this); }

  int sample_rate() const override { return stream_.sample_rate(); }
  void start() override { record(true); }
  void stop() override { record(false); }

  Block read(Duration /*elapsed*/) override {
    const std::scoped_lock lock(mutex_);
    Block block{.samples = samples_};
    samples_.clear();
    return block;
  }

 private:
  void record(bool on) {
    const std::scoped_lock lock(mutex_);
    recording_ = on;
    samples_.clear();
    samples_.reserve(sample_rate());
  }

  static int capture(const void* input, void* /*output*/, unsigned long count,
                     const PaStreamCallbackTimeInfo* /*time*/, PaStreamCallbackFlags /*flags*/,
                     void* owner) {
    auto& self = *static_cast<CardMicrophone*>(owner);
    const auto* first = static_cast<const std::int16_t*>(input);
    const std::scoped_lock lock(self.mutex_);
    // Within the reserved second, so that this thread never allocates.
    if (self.recording_ && self.samples_.size() + count <= self.samples_.capacity()) {
      self.samples_.insert(self.samples_.end(), first, first + count);
    }
    return paContinue;
  }

  std::mutex mutex_;
  bool recording_ = false;
  std::vector<std::int16_t> samples_;
  Stream stream_{Stream::Direction::input};
};

class CardSpeaker : public Speaker {
 public:
  Result<> open() {
    auto player = audio::Player::create({.sample_rate = stream_.sample_rate()});
    if (!player) return failure(player.error());
    player_ = std::move(*player);
    return stream_.start(&fill, this);
  }

  void play(const event::SpeechReceived& speech) override {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(session_, speech.session.id()) != speech.session.id()) player_->reset();
    player_->push(speech.frame);
  }

  void end_burst() override {
    const std::scoped_lock lock(mutex_);
    player_->end_burst();
  }

  void end_session() override { end_burst(); }

 private:
  static int fill(const void* /*input*/, void* output, unsigned long count,
                  const PaStreamCallbackTimeInfo* /*time*/, PaStreamCallbackFlags /*flags*/,
                  void* owner) {
    auto& self = *static_cast<CardSpeaker*>(owner);
    const std::scoped_lock lock(self.mutex_);
    self.player_->pull({static_cast<std::int16_t*>(output), count});
    return paContinue;
  }

  std::mutex mutex_;
  std::uint64_t session_ = 0;
  std::optional<audio::Player> player_;
  Stream stream_{Stream::Direction::output};
};

template <class Interface, class Device>
Result<std::unique_ptr<Interface>> open_device() {
  auto device = std::make_unique<Device>();
  if (const auto opened = device->open(); !opened) return failure(opened.error());
  return device;
}

}  // namespace

Result<std::unique_ptr<Microphone>> open_microphone() {
  return open_device<Microphone, CardMicrophone>();
}

Result<std::unique_ptr<Speaker>> open_speaker() { return open_device<Speaker, CardSpeaker>(); }

}  // namespace handset
