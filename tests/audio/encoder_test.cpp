#include <catch2/catch.hpp>

#include <algorithm>

#include "signals.hpp"

namespace talkburst::audio::test {
namespace {

using Catch::Contains;

std::uint8_t compress(Codec codec, int sample) {
  return encode_burst(codec, Samples{static_cast<std::int16_t>(sample)}).at(0).data.at(0);
}

int expand(Codec codec, int octet) {
  return play({{codec, 1, 0, {static_cast<std::uint8_t>(octet)}}}).at(0);
}

TEST_CASE("Each codec carries a voice, and not another one") {
  const auto [codec, least] = GENERATE(table<Codec, double>({{Codec::amr, 0.8},
                                                             {Codec::amr_wb, 0.8},
                                                             {Codec::opus, 0.8},
                                                             {Codec::pcmu, 0.999},
                                                             {Codec::pcma, 0.999}}));
  const int rate = static_cast<int>(clock_rate(codec));
  const Samples spoken = voice(rate, 1);
  const auto frames = encode_burst(codec, spoken, {.sample_rate = rate});
  const Samples heard = play(frames, {.sample_rate = rate});
  INFO(to_string(codec));
  CHECK(frames.size() == 50);
  CHECK(heard.size() == spoken.size());
  CHECK(similarity(spoken, heard, rate) > least);
  CHECK(similarity(voice(rate, 1, 137), heard, rate) < 0.3);
  CHECK(rms(heard) == Approx(rms(spoken)).epsilon(0.2));
}

TEST_CASE("G.711 gives the values of the standard's tables") {
  // Decoder outputs are those of Table 2 times 4, and of Table 1 times 8.
  const auto [codec, octet, value] = GENERATE(table<Codec, int, int>({
      {Codec::pcmu, 0xff, 0},
      {Codec::pcmu, 0xfe, 2 * 4},
      {Codec::pcmu, 0xef, 33 * 4},
      {Codec::pcmu, 0xdf, 99 * 4},
      {Codec::pcmu, 0x8f, 4191 * 4},
      {Codec::pcmu, 0x80, 8031 * 4},
      {Codec::pcmu, 0x00, -8031 * 4},
      {Codec::pcma, 0xd5, 1 * 8},
      {Codec::pcma, 0x55, -1 * 8},
      {Codec::pcma, 0xc5, 33 * 8},
      {Codec::pcma, 0xf5, 66 * 8},
      {Codec::pcma, 0xa5, 2112 * 8},
      {Codec::pcma, 0xaa, 4032 * 8},
      {Codec::pcma, 0x2a, -4032 * 8},
  }));
  CHECK(expand(codec, octet) == value);
  CHECK(compress(codec, value) == octet);
}

TEST_CASE("G.711 clips at full scale and keeps every code") {
  CHECK(compress(Codec::pcmu, 32767) == 0x80);
  CHECK(compress(Codec::pcmu, -32768) == 0x00);
  CHECK(compress(Codec::pcma, 32767) == 0xaa);
  CHECK(compress(Codec::pcma, -32768) == 0x2a);
  for (int octet = 0; octet < 256; ++octet) {
    CHECK(compress(Codec::pcma, expand(Codec::pcma, octet)) == octet);
    // PCMU has two zeros.
    CHECK(compress(Codec::pcmu, expand(Codec::pcmu, octet)) == (octet == 0x7f ? 0xff : octet));
  }
}

TEST_CASE("AMR uses the highest mode of the mode set, and each mode can be played") {
  const auto [codec, bits] = GENERATE(table<Codec, std::vector<int>>(
      {{Codec::amr, {95, 103, 118, 134, 148, 159, 204, 244}},
       {Codec::amr_wb, {132, 177, 253, 285, 317, 365, 397, 461, 477}}}));
  const Samples spoken = voice(8000, 0.02);
  CHECK(encode_burst(codec, spoken).at(0).data.at(0) >> 3 == std::ssize(bits) - 1);
  for (int mode = 0; mode < std::ssize(bits); ++mode) {
    const auto mode_set = static_cast<std::uint16_t>(1 << mode | 1);
    const auto frame =
        Encoder::create({.codec = codec, .mode_set = mode_set})->encode(spoken).at(0);
    CHECK(frame.at(0) == (mode << 3 | 0x04));
    CHECK(std::ssize(frame) == 1 + (bits[mode] + 7) / 8);
    CHECK(play({{codec, 1, 0, frame}}).size() == 160);
  }
}

TEST_CASE("Any rate, mono or stereo, is resampled to the codec's") {
  const int rate = GENERATE(8000, 11025, 44100, 48000);
  const int channels = GENERATE(1, 2);
  const Samples mono = voice(rate, 0.4);
  const Samples spoken = channels == 1 ? mono : interleave(mono, mono);
  const auto codec = GENERATE(Codec::pcma, Codec::amr_wb, Codec::opus);
  CAPTURE(rate, channels, to_string(codec));
  const auto frames = encode_burst(codec, spoken, {rate, channels});
  CHECK(frames.size() == 20);
  CHECK(similarity(voice(16000, 0.4), play(frames, {.sample_rate = 16000}), 16000) >
        (codec == Codec::pcma ? 0.97 : 0.8));
}

TEST_CASE("Rates at and near the limits keep pitch and length") {
  const int rate = GENERATE(4000, 4005, 383995, 384000);
  const auto frames = encode_burst(Codec::pcmu, tone(rate, 0.2, 500), {.sample_rate = rate});
  CHECK(frames.size() == 10);
  CHECK(similarity(tone(8000, 0.2, 500), play(frames), 8000) > 0.97);
}

TEST_CASE("Sound above the codec's band is removed and not folded into it") {
  const auto frames = encode_burst(Codec::pcmu, tone(48000, 0.2, 7000), {.sample_rate = 48000});
  CHECK(rms(play(frames)) < 100);
}

TEST_CASE("Channels are averaged without overflow") {
  const auto mixed = [](std::int16_t left, std::int16_t right) {
    return encode_burst(Codec::pcma, Samples{left, right}, {.channels = 2}).at(0).data.at(0);
  };
  CHECK(mixed(0, 8000) == compress(Codec::pcma, 4000));
  CHECK(mixed(8000, 0) == compress(Codec::pcma, 4000));
  CHECK(mixed(32767, 32767) == 0xaa);
}

TEST_CASE("Frames do not depend on how the samples are divided") {
  const Samples spoken = interleave(voice(44100, 0.1), tone(44100, 0.1, 440));
  auto encoder = Encoder::create({}, {44100, 2}).value();
  const auto whole = encoder.encode(spoken);
  REQUIRE(whole.size() == 5);
  encoder.reset();

  const std::size_t size = GENERATE(1, 7, 1001);
  std::vector<CodedFrame> pieces = encoder.encode({});
  for (std::size_t at = 0; at < spoken.size(); at += size) {
    const auto piece = SampleView(spoken).subspan(at, std::min(size, spoken.size() - at));
    for (auto& frame : encoder.encode(piece)) pieces.push_back(std::move(frame));
  }
  CHECK(pieces == whole);
}

TEST_CASE("20 ms from the microphone give a frame at once") {
  auto encoder = Encoder::create({}, {.sample_rate = 44100}).value();
  for (int i = 0; i < 10; ++i) CHECK(encoder.encode(Samples(882)).size() == 1);
  CHECK(encoder.flush().empty());
}

TEST_CASE("flush pads the last frame with silence") {
  auto encoder = Encoder::create({.codec = Codec::pcmu}).value();
  CHECK(encoder.flush().empty());
  CHECK(encoder.encode(Samples(170, 32767)).size() == 1);
  CodedFrame last(160, 0xff);
  std::fill_n(last.begin(), 10, 0x80);
  CHECK(encoder.flush() == std::vector<CodedFrame>{last});
  CHECK(encoder.flush().empty());
}

TEST_CASE("Nothing of one burst reaches the next", "[field-18]") {
  const Codec codec = GENERATE(from_range(all_codecs()));
  const Samples second = voice(22050, 0.1);
  auto encoder = Encoder::create({.codec = codec}, {22050, 2}).value();
  const auto fresh = encoder.encode(second);
  REQUIRE(!fresh.empty());
  CHECK(encoder.encode(Samples(1001, 9000)).size() == 1);
  SECTION("after reset") {
    encoder.reset();
    CHECK(encoder.encode(second) == fresh);
  }
  SECTION("after flush") {
    CHECK(encoder.flush().size() == 1);
    CHECK(encoder.encode(second) == fresh);
  }
}

TEST_CASE("An encoder refuses bad options by name") {
  const auto refusal = [](const SpeechFormat& format, const EncoderOptions& options) {
    const auto encoder = Encoder::create(format, options);
    REQUIRE(!encoder);
    CHECK(encoder.error().kind == Error::Kind::invalid_argument);
    return encoder.error().message;
  };
  CHECK_THAT(refusal({}, {.sample_rate = 3999}), Contains("sample_rate is 3999 Hz"));
  CHECK_THAT(refusal({}, {.sample_rate = 384001}), Contains("sample_rate is 384001 Hz"));
  CHECK_THAT(refusal({}, {.channels = 0}), Contains("channels is 0"));
  CHECK_THAT(refusal({}, {.channels = 33}), Contains("channels is 33"));
  CHECK_THAT(refusal({.mode_set = 0x100}, {}), Contains("mode_set 0x100") && Contains("0 to 7"));
  CHECK_THAT(refusal({.codec = static_cast<Codec>(9)}, {}), Contains("codec 9"));
}

}  // namespace
}  // namespace talkburst::audio::test
