#include <opencore-amrnb/interf_enc.h>
#include <opus.h>
#include <vo-amrwbenc/enc_if.h>
#include <catch2/catch.hpp>

#include <algorithm>
#include <random>

#include "signals.hpp"

namespace talkburst::audio::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

/// The 20 ms of that number, at 8 kHz.
SampleView block(const Samples& samples, std::size_t index) {
  REQUIRE(samples.size() >= 160 * (index + 1));
  return SampleView(samples).subspan(160 * index, 160);
}

TEST_CASE("Speech is played at the app's rate, on every channel") {
  const int rate = GENERATE(4000, 8000, 11025, 44100, 48000);
  const auto frames = encode_burst(Codec::pcma, tone(8000, 0.4, 430));
  const Samples mono = play(frames, {.sample_rate = rate});
  CAPTURE(rate);
  CHECK(static_cast<double>(mono.size()) == Approx(0.4 * rate).margin(rate == 11025 ? 440 : 0));
  CHECK(similarity(tone(rate, 0.4, 430), mono, rate) > 0.95);
  CHECK(play(frames, {.sample_rate = rate, .channels = 2}) == interleave(mono, mono));
}

TEST_CASE("Samples do not depend on how they are pulled") {
  const auto pulled = [](std::size_t size) {
    auto player = Player::create({.sample_rate = 11025, .channels = 2}).value();
    for (const auto& frame : encode_burst(Codec::amr, voice(8000, 0.1))) player.push(frame);
    Samples heard(7007, 1);
    CHECK(!player.pull({}));
    for (std::size_t at = 0; at < heard.size(); at += size) {
      player.pull(std::span(heard).subspan(at, size));
    }
    return heard;
  };
  const Samples whole = pulled(7007);
  CHECK(rms(whole) > 500);
  CHECK(pulled(GENERATE(1, 7, 1001)) == whole);
}

TEST_CASE("The player tells speech from silence") {
  auto player = Player::create().value();
  Samples out(80, 1);
  CHECK(player.idle());
  CHECK(player.delay() == 60ms);
  player.push({Codec::pcmu, 1, 0, CodedFrame(160, 0x80)});
  player.end_burst();
  for (int i = 0; i < 6; ++i) {
    CHECK(!player.pull(out));
    CHECK(out == Samples(80, 0));
  }
  for (int i = 0; i < 2; ++i) {
    CHECK(!player.idle());
    CHECK(player.pull(out));
    CHECK(out == Samples(80, 32124));
  }
  CHECK(player.idle());
  CHECK(!player.pull(out));
}

TEST_CASE("reset discards what waits and what is being played") {
  auto player = Player::create({.delay = 0ms}).value();
  for (const auto& frame : encode_burst(Codec::pcmu, voice(8000, 0.1))) player.push(frame);
  Samples out(50);
  REQUIRE(player.pull(out));
  player.reset();
  CHECK(player.idle());
  CHECK(!player.pull(out));
  CHECK(player.counters().played == 1);
}

TEST_CASE("A lost frame is concealed with sound like its neighbours") {
  const Codec codec = GENERATE(from_range(all_codecs()));
  INFO(to_string(codec));
  auto frames = encode_burst(codec, voice(8000, 0.6));
  const Samples complete = play(frames);
  const int lost = GENERATE(13, 16, 19, 22);  // Across one syllable.
  CAPTURE(lost);
  frames.erase(frames.begin() + lost);
  const Samples heard = play(frames);
  CHECK(heard.size() == complete.size());
  for (const int index : {lost, lost + 1}) {
    const double level = rms(block(heard, index).last(80)) / rms(block(complete, index).last(80));
    CHECK(level > 0.25);
    CHECK(level < 2.5);
  }
  CHECK(similarity(complete, heard, 8000) > 0.7);
}

TEST_CASE("G.711 concealment stays in phase") {
  auto frames = encode_burst(Codec::pcmu, tone(8000, 0.1, 8000.0 / 73));
  const Samples complete = play(frames);
  frames.erase(frames.begin() + 3);
  const Samples heard = play(frames);
  Samples error(heard.size());
  std::ranges::transform(heard, complete, error.begin(), std::minus<std::int16_t>{});
  CHECK(rms(block(error, 3)) < 100);
}

TEST_CASE("When frames stop, concealment fades out within 60 ms") {
  const Codec codec = GENERATE(from_range(all_codecs()));
  INFO(to_string(codec));
  auto player = Player::create().value();
  for (const auto& frame : encode_burst(codec, voice(8000, 0.4))) player.push(frame);
  const Samples heard = drain(player);
  CHECK(heard.size() == 160 * std::size_t{23});
  CHECK(rms(block(heard, 20)) > 500);
  CHECK(rms(block(heard, 22)) < rms(block(heard, 20)) / 2);
  CHECK(rms(block(heard, 22).last(8)) < 200);
  Samples after(8000, 1);
  CHECK(!player.pull(after));
  CHECK(rms(after) == 0);
}

TEST_CASE("Each burst sounds as it would alone, whatever the codecs", "[field-17]") {
  const Codec first_codec = GENERATE(from_range(all_codecs()));
  const Codec second_codec = GENERATE(from_range(all_codecs()));
  const auto first = encode_burst(first_codec, tone(8000, 0.1, 700), {}, 1);
  const auto second = encode_burst(second_codec, voice(8000, 0.1), {}, 2);
  const PlayerOptions options{.sample_rate = 48000};

  Samples expected = play(first, options);
  std::ranges::copy(play(second, options), std::back_inserter(expected));
  auto both = first;
  both.insert(both.end(), second.begin(), second.end());
  CHECK(play(both, options) == expected);
}

TEST_CASE("Opus packets of any duration are played, and concealed when lost") {
  const int size = GENERATE(120, 240, 480, 960, 1920, 2880, 5760);
  CAPTURE(size);
  const auto encoder =
      own(opus_encoder_create(48000, 2, OPUS_APPLICATION_AUDIO, nullptr), opus_encoder_destroy);
  const Samples mono = voice(48000, 0.48);
  const Samples stereo = interleave(mono, mono);
  std::vector<SpeechFrame> frames;
  for (std::uint32_t at = 0; at < mono.size(); at += size) {
    CodedFrame packet(4000);
    packet.resize(
        opus_encode(encoder.get(), &stereo[std::size_t{2} * at], size, packet.data(), 4000));
    frames.push_back({Codec::opus, 1, at, packet});
  }
  const Samples heard = play(frames, {.sample_rate = 16000});
  CHECK(heard.size() == mono.size() / 3);
  CHECK(similarity(voice(16000, 0.48), heard, 16000) > 0.9);

  frames.erase(frames.begin() + 2);
  const std::size_t silent = size > 2880 ? (size - 2880) / 3 : 0;
  CHECK(play(frames, {.sample_rate = 16000}).size() == heard.size() - silent);
}

TEST_CASE("G.711 in 10 ms frames sounds the same as in 20 ms frames") {
  const auto frames = encode_burst(Codec::pcma, voice(8000, 0.2));
  std::vector<SpeechFrame> halves;
  for (const auto& [codec, burst, timestamp, data] : frames) {
    halves.push_back({codec, burst, timestamp + 80, {data.begin() + 80, data.end()}});
    halves.push_back({codec, burst, timestamp, {data.begin(), data.begin() + 80}});
  }
  CHECK(play(halves) == play(frames));
}

TEST_CASE("AMR with discontinuous transmission keeps its timing and its background") {
  const bool wide = GENERATE(false, true);
  const int rate = wide ? 16000 : 8000;
  const std::size_t size = rate / 50;
  const Samples word = voice(rate, 0.4);
  Samples spoken = word;
  std::mt19937 random(1);
  for (int i = 0; i < 2 * rate; ++i) {
    spoken.push_back(static_cast<std::int16_t>(static_cast<int>(random() % 61) - 30));
  }
  spoken.insert(spoken.end(), word.begin(), word.end());

  const auto encoder =
      wide ? own(E_IF_init(), E_IF_exit) : own(Encoder_Interface_init(1), Encoder_Interface_exit);
  auto player = Player::create({.sample_rate = rate, .delay = 0ms}).value();
  Samples heard(spoken.size());
  int empty_frames = 0;
  for (std::size_t at = 0; at < spoken.size(); at += size) {
    CodedFrame data(64);
    data.resize(wide ? E_IF_encode(encoder.get(), 8, &spoken[at], data.data(), 1)
                     : Encoder_Interface_Encode(encoder.get(), MR122, &spoken[at], data.data(), 0));
    if (data.size() == 1) ++empty_frames;
    player.push({wide ? Codec::amr_wb : Codec::amr, 1, static_cast<std::uint32_t>(at), data});
    CHECK(player.pull(std::span(heard).subspan(at, size)));
  }
  CHECK(empty_frames > 30);
  CHECK(player.counters() == PlayerCounters{.played = 140U - empty_frames});
  const double background = rms(SampleView(heard).subspan(100 * size, 15 * size));
  CHECK(background > 3);
  CHECK(background < 60);
  CHECK(similarity(word, SampleView(heard).last(word.size()), rate) > 0.8);
}

TEST_CASE("A corrupt frame sounds like a lost one") {
  const auto amr = [](std::uint8_t header, std::size_t size) { return CodedFrame(size, header); };
  const auto [codec, data] = GENERATE_REF(table<Codec, CodedFrame>({
      {Codec::amr, {}},
      {Codec::amr, amr(0x3c, 31)},     // Too short for its mode.
      {Codec::amr, amr(0x3c, 33)},     // Too long.
      {Codec::amr, amr(0x38, 32)},     // The Q bit says damaged.
      {Codec::amr, amr(0x4c, 6)},      // Type 9 is not AMR's SID.
      {Codec::amr, amr(0x74, 1)},      // SPEECH_LOST belongs to AMR-WB.
      {Codec::amr_wb, amr(0x44, 1)},   // Only a header.
      {Codec::amr_wb, amr(0x54, 61)},  // A reserved type.
      {Codec::opus, {}},
      {Codec::opus, {0x4b}},          // The frame count is missing.
      {Codec::opus, {0x4b, 0x07}},    // 140 ms
      {Codec::opus, {0x4a, 200, 1}},  // A length beyond the packet.
      {Codec::pcmu, {}},
      {Codec::pcma, CodedFrame(161)},
  }));
  auto frames = encode_burst(codec, voice(8000, 0.1));
  frames[2].data = data;
  auto player = Player::create().value();
  for (const auto& frame : frames) player.push(frame);
  player.end_burst();
  frames.erase(frames.begin() + 2);
  CHECK(drain(player) == play(frames));
  CHECK(player.counters() == PlayerCounters{.played = 4, .concealed = 1, .corrupt = 1});
}

TEST_CASE("Garbage of every kind leaves the player working") {
  std::mt19937 random(GENERATE(1U, 2U, 3U));
  const auto below = [&](std::size_t limit) {
    return static_cast<std::uint32_t>(random() % limit);
  };
  auto player = Player::create({.sample_rate = 11025, .capacity = 2000ms}).value();
  Samples out(400);
  for (std::uint32_t burst = 0; burst < 60; ++burst) {
    const auto codec = static_cast<Codec>(burst % 6);  // The sixth does not exist.
    const CodecTraits* traits = traits_of(codec);
    for (std::uint32_t index = 0; index < 40; ++index) {
      CodedFrame data(below(200));
      for (auto& octet : data) octet = static_cast<std::uint8_t>(random());
      // Most get a length that passes the checks, so that they reach the decoder.
      if (traits != nullptr && below(4) != 0) {
        while (!data.empty() && traits->inspect(data).kind == FrameInfo::Kind::corrupt) {
          data.pop_back();
        }
      }
      const std::uint32_t timestamp =
          below(20) == 0 ? below(0xffffffff) : index * clock_rate(codec) / 50 + below(3);
      player.push({codec, burst - (below(30) == 0 ? below(4) : 0), timestamp, data});
      player.pull(std::span(out).first(below(2) == 0 ? 400 : below(400)));
    }
    drain(player);
  }
  CHECK(player.counters().played > 500);
  CHECK(player.counters().corrupt > 500);

  const Samples spoken = voice(8000, 0.4);
  for (const auto& frame : encode_burst(Codec::pcmu, spoken, {}, 100)) player.push(frame);
  CHECK(similarity(voice(11025, 0.4), drain(player, 1), 11025) > 0.95);
}

TEST_CASE("A player refuses bad options by name") {
  const auto refusal = [](const PlayerOptions& options) {
    const auto player = Player::create(options);
    REQUIRE(!player);
    CHECK(player.error().kind == Error::Kind::invalid_argument);
    return player.error().message;
  };
  CHECK_THAT(refusal({.sample_rate = 0}), Contains("sample_rate is 0 Hz"));
  CHECK_THAT(refusal({.channels = -1}), Contains("channels is -1"));
  CHECK_THAT(refusal({.delay = -1ms}), Contains("delay is -1 ms"));
  CHECK_THAT(refusal({.delay = 600ms}), Contains("max_delay is 500 ms"));
  CHECK_THAT(refusal({.capacity = 699ms}), Contains("capacity is 699 ms"));
  CHECK_THAT(refusal({.capacity = 11min}), Contains("at most 10 minutes"));
  CHECK_THAT(refusal({.max_delay = std::chrono::milliseconds::max()}), Contains("capacity"));
}

}  // namespace
}  // namespace talkburst::audio::test
