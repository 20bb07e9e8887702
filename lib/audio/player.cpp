#include <talkburst/audio/player.hpp>

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "audio/codec.hpp"
#include "audio/jitter_buffer.hpp"
#include "audio/resampler.hpp"

namespace talkburst::audio {
namespace {

using namespace std::chrono_literals;

constexpr Ticks fade_out_duration = 40ms;
constexpr Ticks fade_in_duration = 2ms;  // Against a click where speech resumes.

Result<> check_delays(const PlayerOptions& options) {
  const auto refuse = [](std::string message) {
    return failure(Error::Kind::invalid_argument, std::move(message));
  };
  if (options.delay < 0ms) {
    return refuse(fmt::format("delay is {} ms; it must not be negative", options.delay.count()));
  }
  if (options.max_delay < options.delay) {
    return refuse(fmt::format("max_delay is {} ms; it must be at least delay, which is {} ms",
                              options.max_delay.count(), options.delay.count()));
  }
  if (options.capacity < 200ms || options.capacity > 10min ||
      options.capacity - 200ms < options.max_delay) {
    return refuse(fmt::format(
        "capacity is {} ms; it must be at least 200 ms above max_delay, which is {} ms, and at "
        "most 10 minutes",
        options.capacity.count(), options.max_delay.count()));
  }
  return {};
}

/// Turns the steps of one burst into samples at the app's rate.
class Voice {
 public:
  Voice(const CodecTraits& traits, int app_rate)
      : rate_(traits.sample_rate(app_rate)),
        decoder_(traits.make_decoder(rate_)),
        resampler_(rate_, app_rate) {}

  void render(const Step& step, Samples& out) {
    decoded_.resize(sample_count(step.duration, rate_));
    if (step.kind == Step::Kind::frame) {
      decoder_->decode(step.data, decoded_);
      fade_in();
    } else {
      decoder_->conceal(decoded_);
      fade_out(step.fill_left);
    }
    resampler_.process(decoded_, out);
  }

  /// What follows silence must not start with the remains of what went before it.
  void fall_silent() {
    resampler_.reset();
    gain_ = 0;
  }

 private:
  void fade_in() {
    const float rise = 1 / static_cast<float>(sample_count(fade_in_duration, rate_));
    for (std::int16_t& sample : decoded_) {
      if (gain_ >= 1) break;
      amplify(sample);
      gain_ = std::min(gain_ + rise, 1.0F);
    }
  }

  void fade_out(Ticks time_left) {
    const auto length = static_cast<float>(sample_count(fade_out_duration, rate_));
    auto left = static_cast<float>(sample_count(time_left, rate_));
    for (std::int16_t& sample : decoded_) {
      gain_ = std::clamp(--left / length, 0.0F, gain_);
      amplify(sample);
    }
  }

  void amplify(std::int16_t& sample) const {
    sample = static_cast<std::int16_t>(static_cast<float>(sample) * gain_);
  }

  int rate_;
  std::unique_ptr<FrameDecoder> decoder_;
  Resampler resampler_;
  Samples decoded_;
  float gain_ = 1;
};

}  // namespace

struct Player::State {
  explicit State(const PlayerOptions& player_options)
      : options(player_options), buffer(player_options) {}

  PlayerOptions options;
  JitterBuffer buffer;
  std::optional<Voice> voice;
  Samples step_samples;    ///< Of the current step: mono, at the app's rate.
  std::size_t given = 0;   ///< How many of them have been pulled for every channel.
  int channel = 0;         ///< A pull may end between the channels of one instant.
  bool audible = false;    ///< The current step is not silence.
  std::int64_t carry = 0;  ///< The fraction of a sample that silence has left over, times 48000.

  void render_next_step() {
    const Step step = buffer.next();
    step_samples.clear();
    given = 0;
    audible = step.kind != Step::Kind::silence;
    if (step.starts_burst) voice.emplace(*traits_of(step.codec), options.sample_rate);
    if (audible) {
      voice->render(step, step_samples);
      return;
    }
    if (voice) voice->fall_silent();
    carry += step.duration.count() * options.sample_rate;
    step_samples.resize(static_cast<std::size_t>(carry / Ticks::period::den));
    carry %= Ticks::period::den;
  }
};

Result<Player> Player::create(const PlayerOptions& options) {
  if (auto checked = check_pcm_format(options.sample_rate, options.channels); !checked) {
    return failure(checked.error());
  }
  if (auto checked = check_delays(options); !checked) return failure(checked.error());
  return Player(std::make_unique<State>(options));
}

Player::Player(std::unique_ptr<State> state) : state_(std::move(state)) {}
Player::Player(Player&&) noexcept = default;
Player& Player::operator=(Player&&) noexcept = default;
Player::~Player() = default;

void Player::push(SpeechFrame frame) { state_->buffer.push(std::move(frame)); }

void Player::end_burst() { state_->buffer.end_burst(); }

bool Player::pull(std::span<std::int16_t> samples) {
  State& state = *state_;
  bool audible = false;
  for (std::int16_t& sample : samples) {
    while (state.given == state.step_samples.size()) state.render_next_step();
    sample = state.step_samples[state.given];
    audible = audible || state.audible;
    if (++state.channel == state.options.channels) {
      state.channel = 0;
      ++state.given;
    }
  }
  return audible;
}

bool Player::idle() const {
  const bool within_speech = state_->audible && state_->given < state_->step_samples.size();
  return !within_speech && state_->buffer.idle();
}

void Player::reset() {
  state_->buffer.reset();
  state_->voice.reset();
  state_->step_samples.clear();
  state_->given = 0;
}

std::chrono::milliseconds Player::delay() const {
  return std::chrono::ceil<std::chrono::milliseconds>(state_->buffer.delay());
}

PlayerCounters Player::counters() const { return state_->buffer.counters(); }

}  // namespace talkburst::audio
