#include "sound.hpp"

#include <talkburst/audio/player.hpp>

#include "wav_check.hpp"

#include <fmt/core.h>
#include <sndfile.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

namespace handset {
namespace {

using namespace std::chrono_literals;
using SoundFile = std::unique_ptr<SNDFILE, decltype(&sf_close)>;

// What brings a sample to 16 bits. Floats may go beyond 1, and some programs store 32768 there.
double scale_of(SNDFILE* file, const SF_INFO& info) {
  const int encoding = info.format & SF_FORMAT_SUBMASK;
  double peak = 0;
  if (encoding == SF_FORMAT_FLOAT || encoding == SF_FORMAT_DOUBLE) {
    sf_command(file, SFC_CALC_SIGNAL_MAX, &peak, sizeof peak);
  }
  return 32768 / (std::isfinite(peak) ? std::max(peak, 1.0) : 1.0);
}

class FileMicrophone : public Microphone {
 public:
  FileMicrophone(SoundFile file, const SF_INFO& info)
      : file_(std::move(file)), info_(info), scale_(scale_of(file_.get(), info)) {}

  int sample_rate() const override { return info_.samplerate; }

  void start() override {
    sf_seek(file_.get(), 0, SEEK_SET);
    position_ = 0;
  }

  // By the clock, so that a late call catches up. Read as floats, which every format scales to.
  Block read(Duration elapsed) override {
    const sf_count_t wanted = elapsed * info_.samplerate / 1s - position_;
    std::vector<float> frames(wanted * info_.channels);
    const sf_count_t count = sf_readf_float(file_.get(), frames.data(), wanted);
    position_ += count;
    Block block{.last = count < wanted};
    for (sf_count_t i = 0; i < count; ++i) {
      const auto first = frames.begin() + i * info_.channels;
      const double mean = std::accumulate(first, first + info_.channels, 0.0) / info_.channels;
      const double sample = std::isnan(mean) ? 0 : std::clamp(mean * scale_, -32768.0, 32767.0);
      block.samples.push_back(static_cast<std::int16_t>(sample));
    }
    return block;
  }

 private:
  SoundFile file_;
  SF_INFO info_;
  double scale_;
  sf_count_t position_ = 0;
};

// A file has no deadline, so a burst is decoded once it is complete, and no frame is ever late.
class FileSpeaker : public Speaker {
 public:
  static constexpr int sample_rate = 16000;

  FileSpeaker(SoundFile file, Clock& clock, Reporter report)
      : file_(std::move(file)),
        report_(std::move(report)),
        // A long max_delay keeps it from shortening pauses to catch up.
        player_(*audio::Player::create(
            {.sample_rate = sample_rate, .max_delay = 3min, .capacity = 10min})),
        quiet_(clock) {}

  void play(const event::SpeechReceived& speech) override {
    if (speech.frame.burst != burst_ || std::ssize(times_) * frame_duration >= 2min) write_burst();
    if (times_.empty()) first_timestamp_ = speech.frame.timestamp;
    burst_ = speech.frame.burst;
    codec_ = speech.frame.codec;
    if (speech.talker) talker_ = *speech.talker;
    times_.insert(static_cast<std::int32_t>(speech.frame.timestamp - first_timestamp_));
    player_.push(speech.frame);
    quiet_.start(5s, [this] { write_burst(); });
  }

  void end_burst() override {
    quiet_.start(300ms, [this] { write_burst(); });
  }

  void end_session() override { write_burst(); }

 private:
  std::vector<std::int16_t> decode() {
    std::vector<std::int16_t> samples;
    std::array<std::int16_t, sample_rate / 50> block{};
    player_.end_burst();
    while (!player_.idle()) {
      const bool is_speech = player_.pull(block);
      if (is_speech || !samples.empty()) samples.insert(samples.end(), block.begin(), block.end());
    }
    player_.reset();
    return samples;
  }

  // From and to, in seconds of the burst, wherever frames are further apart than any is long.
  Report::Spans pauses() const {
    const double frame = std::chrono::duration<double>(frame_duration).count();
    const double longest_frame = codec_ == Codec::opus ? 0.12 : frame;  // RFC 6716 3.2.5.
    Report::Spans spans;
    double previous = 0;
    for (const std::int64_t ticks : times_) {
      const double time = static_cast<double>(ticks - *times_.begin()) / clock_rate(codec_);
      if (time - previous > longest_frame + frame / 2) spans.emplace_back(previous + frame, time);
      previous = time;
    }
    return spans;
  }

  void write_burst() {
    quiet_.stop();
    if (times_.empty()) return;
    const Report::Spans spans = pauses();
    const std::int64_t frames = std::ssize(times_);
    times_.clear();
    const Identity talker = std::exchange(talker_, {});
    std::vector<std::int16_t> samples = decode();
    const double start = static_cast<double>(written_) / sample_rate;
    const double seconds = static_cast<double>(samples.size()) / sample_rate;
    samples.resize(samples.size() + sample_rate / 4);  // A pause before the next.
    const auto size = static_cast<sf_count_t>(samples.size());
    const sf_count_t count = sf_write_short(file_.get(), samples.data(), size);
    written_ += count;
    if (count != size) {
      report_({"error", fmt::format("cannot write speech: {}", sf_strerror(file_.get()))});
      return;
    }
    const std::string address = talker.address.empty() ? "" : talker.address.to_string();
    const std::string who = talker.name.empty() ? address : talker.name;
    report_({"heard",
             fmt::format("Heard {:.1f} s from {}", seconds, who.empty() ? "someone" : who),
             {{"talker", address},
              {"codec", std::string(to_string(codec_))},
              {"frames", frames},
              {"start", start},
              {"seconds", seconds},
              {"pauses", spans}}});
  }

  SoundFile file_;
  Reporter report_;
  audio::Player player_;
  Timer quiet_;
  sf_count_t written_ = 0;
  std::uint32_t burst_ = 0;
  std::uint32_t first_timestamp_ = 0;
  std::set<std::int64_t> times_;  // Of the burst's frames, in RTP units from the first to come.
  Codec codec_ = Codec::amr;
  Identity talker_;
};

auto unusable(std::string_view verb, const std::string& path, std::string_view why) {
  return failure(Error::Kind::invalid_argument, fmt::format("cannot {} {}: {}", verb, path, why));
}

}  // namespace

Result<std::unique_ptr<Microphone>> open_microphone_file(const std::string& path) {
  if (path == "-") return unusable("read", path, "each grant needs the file from its start");
  if (const auto damage = wav_damage(path)) return unusable("read", path, *damage);
  SF_INFO info{};
  SoundFile file(sf_open(path.c_str(), SFM_READ, &info), &sf_close);
  if (!file) return unusable("read", path, sf_strerror(nullptr));
  if (info.frames == 0) return unusable("read", path, "it holds no sound");
  if (const auto encoder = audio::Encoder::create({}, {.sample_rate = info.samplerate}); !encoder) {
    return unusable("read", path, encoder.error().message);
  }
  return std::make_unique<FileMicrophone>(std::move(file), info);
}

Result<std::unique_ptr<Speaker>> open_speaker_file(const std::string& path, Clock& clock,
                                                   Reporter report) {
  if (path == "-") return unusable("write", path, "standard output carries the events");
  SF_INFO info{.samplerate = FileSpeaker::sample_rate,
               .channels = 1,
               .format = SF_FORMAT_WAV | SF_FORMAT_PCM_16};
  SoundFile file(sf_open(path.c_str(), SFM_WRITE, &info), &sf_close);
  if (!file) return unusable("write", path, sf_strerror(nullptr));
  // So that the file is valid after each burst.
  sf_command(file.get(), SFC_SET_UPDATE_HEADER_AUTO, nullptr, SF_TRUE);
  return std::make_unique<FileSpeaker>(std::move(file), clock, std::move(report));
}

}  // namespace handset
