// The handset's microphone and speaker against PortAudio's real threads.
#include "handset/sound.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>
#include <catch2/catch.hpp>

#include <atomic>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <thread>

namespace handset {
namespace {

/// ALSA's null device stands in for a card, and what is played comes out of a pipe.
class PipedCard {
 public:
  PipedCard() {
    std::filesystem::create_directories(folder_);
    const std::string pipe = folder_ / "played";
    REQUIRE(mkfifo(pipe.c_str(), 0600) == 0);
    std::ofstream(folder_ / "devices") << fmt::format(
        R"(pcm.default {{ type asym capture.pcm {{ type null }}
             playback.pcm {{ type file file "{}" slave.pcm {{ type null }} }} }})",
        pipe);
    setenv("ALSA_CONFIG_PATH", (folder_ / "devices").c_str(), 1);
    pipe_ = open(pipe.c_str(), O_RDWR);
    listener_ = std::jthread([this](const std::stop_token& stop) {
      std::array<char, 4096> played{};
      while (!stop.stop_requested()) {
        const auto size = std::max<ssize_t>(read(pipe_, played.data(), played.size()), 0);
        audible +=
            static_cast<std::size_t>(size - std::count(played.begin(), played.begin() + size, 0));
      }
    });
  }
  PipedCard(const PipedCard&) = delete;
  PipedCard& operator=(const PipedCard&) = delete;
  ~PipedCard() {
    listener_.request_stop();
    CHECK(write(pipe_, "", 1) == 1);
    listener_.join();
    close(pipe_);
    std::filesystem::remove_all(folder_);
  }

  std::atomic<std::size_t> audible = 0;  ///< Octets played that were not silence.

 private:
  std::filesystem::path folder_ =
      std::filesystem::temp_directory_path() / fmt::format("talkburst-card-{}", getpid());
  int pipe_ = -1;
  std::jthread listener_;
};

}  // namespace

TEST_CASE("Bursts are recorded and played while the sound card's threads run") {
  PipedCard card;
  const auto microphone = open_microphone().value();
  const auto speaker = open_speaker().value();
  auto encoder = audio::Encoder::create({.codec = Codec::pcmu}).value();
  std::vector<std::int16_t> tone(160);
  for (std::size_t i = 0; i < tone.size(); ++i) {
    tone[i] = static_cast<std::int16_t>(8000 * std::sin(0.3 * static_cast<double>(i)));
  }

  std::size_t recorded = 0;
  for (std::uint32_t burst = 1; burst <= 20; ++burst) {
    microphone->start();
    const std::size_t heard_before = card.audible;
    const std::size_t recorded_before = recorded;
    for (std::uint32_t frame = 0; frame < 10; ++frame) {
      event::SpeechReceived speech;
      speech.frame = {Codec::pcmu, burst, 160 * frame, encoder.encode(tone).at(0)};
      speaker->play(speech);
    }
    speaker->end_burst();
    while (card.audible == heard_before || recorded == recorded_before) {
      recorded += microphone->read({}).samples.size();
      std::this_thread::yield();
    }
    microphone->stop();
    CHECK(microphone->read({}).samples.empty());
  }
  CHECK(card.audible > 0);
}

}  // namespace handset
