// Test signals, measures of them, and the short ways through an Encoder and a Player.
#pragma once

#include <talkburst/audio/encoder.hpp>
#include <talkburst/audio/player.hpp>

#include "audio/codec.hpp"

namespace talkburst::audio::test {

/// A voice with a gliding pitch, two moving formants and syllables, all below 3 kHz. Each rate
/// samples the same signal.
Samples voice(int rate, double seconds, double pitch = 120);

Samples tone(int rate, double seconds, double frequency, double amplitude = 10000);

Samples interleave(SampleView left, SampleView right);

double rms(SampleView samples);

/// The best normalised correlation, with `heard` up to 25 ms behind: 1 for the same waveform.
double similarity(SampleView spoken, SampleView heard, int rate);

/// A whole burst, numbered from timestamp 0.
std::vector<SpeechFrame> encode_burst(Codec codec, SampleView samples,
                                      const EncoderOptions& options = {}, std::uint32_t burst = 1);

/// Pulls blocks until the player is idle, and keeps those with speech.
Samples drain(Player& player, std::size_t block_size = 160);

/// Pushes all, ends the burst and drains.
Samples play(const std::vector<SpeechFrame>& frames, const PlayerOptions& options = {});

}  // namespace talkburst::audio::test
