#include "signals.hpp"

#include <catch2/catch.hpp>

#include <cmath>
#include <numbers>

namespace talkburst::audio::test {
namespace {

constexpr double turn = 2 * std::numbers::pi;

double resonance(double frequency, double centre) {
  const double distance = (frequency - centre) / 150;
  return 1 / (1 + distance * distance);
}

}  // namespace

Samples voice(int rate, double seconds, double pitch) {
  Samples samples(std::lround(rate * seconds));
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const double time = static_cast<double>(i) / rate;
    const double phase = pitch * (turn * time + 0.1 * std::sin(turn * time));
    const double first = 550 + 150 * std::sin(turn * 2 * time);
    const double second = 1500 + 400 * std::cos(turn * 1.5 * time);
    double sum = 0;
    for (int harmonic = 2; harmonic * pitch < 2600; ++harmonic) {
      const double frequency = harmonic * pitch;
      sum += (resonance(frequency, first) + 0.4 * resonance(frequency, second)) *
             std::sin(harmonic * phase);
    }
    samples[i] = static_cast<std::int16_t>(4000 * sum * (0.65 - 0.35 * std::cos(turn * 4 * time)));
  }
  return samples;
}

Samples tone(int rate, double seconds, double frequency, double amplitude) {
  Samples samples(std::lround(rate * seconds));
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const double time = static_cast<double>(i) / rate;
    samples[i] = static_cast<std::int16_t>(amplitude * std::sin(turn * frequency * time));
  }
  return samples;
}

Samples interleave(SampleView left, SampleView right) {
  Samples both;
  for (std::size_t i = 0; i < left.size(); ++i) both.insert(both.end(), {left[i], right[i]});
  return both;
}

double rms(SampleView samples) {
  double energy = 0;
  for (const double sample : samples) energy += sample * sample;
  return std::sqrt(energy / static_cast<double>(samples.size()));
}

double similarity(SampleView spoken, SampleView heard, int rate) {
  const std::size_t max_lag = rate / 40;
  REQUIRE(heard.size() > 2 * max_lag);
  const std::size_t length = std::min(spoken.size(), heard.size() - max_lag);
  const std::size_t stride = length / 1000 + 1;
  double best = 0;
  for (std::size_t lag = 0; lag <= max_lag; ++lag) {
    double product = 0;
    double spoken_energy = 1;
    double heard_energy = 1;
    for (std::size_t i = 0; i < length; i += stride) {
      const double a = spoken[i];
      const double b = heard[i + lag];
      product += a * b;
      spoken_energy += a * a;
      heard_energy += b * b;
    }
    best = std::max(best, product / std::sqrt(spoken_energy * heard_energy));
  }
  return best;
}

std::vector<SpeechFrame> encode_burst(Codec codec, SampleView samples,
                                      const EncoderOptions& options, std::uint32_t burst) {
  auto encoder = Encoder::create({.codec = codec}, options).value();
  auto coded = encoder.encode(samples);
  for (auto& last : encoder.flush()) coded.push_back(std::move(last));
  std::vector<SpeechFrame> frames;
  std::uint32_t timestamp = 0;
  for (auto& data : coded) {
    frames.push_back({codec, burst, timestamp, std::move(data)});
    timestamp += clock_rate(codec) / 50;
  }
  return frames;
}

Samples drain(Player& player, std::size_t block_size) {
  Samples heard;
  Samples block(block_size);
  for (int pulls = 0; !player.idle(); ++pulls) {
    if (pulls == 100'000) FAIL("the player never becomes idle");
    if (player.pull(block)) heard.insert(heard.end(), block.begin(), block.end());
  }
  return heard;
}

Samples play(const std::vector<SpeechFrame>& frames, const PlayerOptions& options) {
  auto player = Player::create(options).value();
  for (const auto& frame : frames) player.push(frame);
  player.end_burst();
  return drain(player, static_cast<std::size_t>(options.sample_rate / 50) * options.channels);
}

}  // namespace talkburst::audio::test
