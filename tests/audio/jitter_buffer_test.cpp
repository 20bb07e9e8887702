#include "audio/jitter_buffer.hpp"

#include <catch2/catch.hpp>

#include <algorithm>
#include <random>
#include <string>

namespace talkburst::audio {
namespace {

using namespace std::chrono_literals;

/// Speaks in letters: frame 'a' is the first 20 ms of a burst, 'b' the second, and so on. Capitals
/// are the same in the next burst. What is heard has '~' for a fill and '.' for silence.
struct Listener {
  explicit Listener(const PlayerOptions& options = {}) : buffer(options) {}

  void push(std::string_view letters) {
    for (const char letter : letters) {
      const bool next = letter < 'a';
      const std::uint32_t index = letter - (next ? 'A' : 'a');
      push(letter, next ? 2 : 1, (next ? 777'777 : origin) + 160 * index);
    }
  }

  void push(char letter, std::uint32_t burst, std::uint32_t timestamp, std::size_t size = 160) {
    buffer.push({Codec::pcmu, burst, timestamp,
                 std::vector<std::uint8_t>(size, static_cast<std::uint8_t>(letter))});
  }

  std::string hear(std::size_t steps) {
    std::string heard;
    while (heard.size() < steps) {
      const Step step = buffer.next();
      if (step.starts_burst) ++fresh_decoders;
      if (step.kind == Step::Kind::frame) {
        heard += static_cast<char>(step.data.back());
      } else {
        heard += step.kind == Step::Kind::fill ? '~' : '.';
      }
    }
    return heard;
  }

  /// One character arrives before each step; a space is nothing.
  std::string live(std::string_view arrivals) {
    std::string heard;
    for (const char letter : arrivals) {
      if (letter != ' ') push({&letter, 1});
      heard += hear(1);
    }
    return heard;
  }

  [[nodiscard]] PlayerCounters counters() const { return buffer.counters(); }

  JitterBuffer buffer;
  std::uint32_t origin = 1000;
  int fresh_decoders = 0;
};

SpeechFrame amr_frame(std::uint32_t index, int type, std::size_t size, char letter) {
  std::vector<std::uint8_t> data(size, static_cast<std::uint8_t>(letter));
  data[0] = static_cast<std::uint8_t>(type << 3 | 0x04);
  return {Codec::amr, 1, 160 * index, data};
}

TEST_CASE("A burst starts after the delay and ends in a short fade") {
  Listener listener;
  CHECK(listener.buffer.idle());
  CHECK(listener.live("  abcde") == ".....ab");
  CHECK(!listener.buffer.idle());
  CHECK(listener.hear(8) == "cde~~~..");
  CHECK(listener.buffer.idle());
  CHECK(listener.counters() == PlayerCounters{.played = 5});

  CHECK(Listener({.delay = 0ms}).live("abc") == "abc");
  CHECK(Listener({.delay = 100ms}).live("abcdefg") == ".....ab");
}

TEST_CASE("Nothing is concealed after a burst has ended, but its tail is played", "[field-20]") {
  Listener listener;
  listener.push("ac");
  listener.buffer.end_burst();
  listener.push("d");
  CHECK(listener.hear(9) == "...a~cd..");
}

TEST_CASE("Frames are reordered, the first ones too, across a timestamp wrap", "[field-16]") {
  Listener listener;
  listener.origin = GENERATE(1000U, 0U - 160, 0U - 400, 0x7fffff00U);
  CHECK(listener.live("bacedgf   ") == "...abcdefg");
  CHECK(listener.counters() == PlayerCounters{.played = 7});
}

TEST_CASE("Duplicates are dropped, before and after their time") {
  Listener listener;
  listener.push("aabcb");
  CHECK(listener.live("     a   c") == "...abc~~~.");
  CHECK(listener.counters() == PlayerCounters{.played = 3, .duplicate = 4});
  CHECK(listener.buffer.delay() == 60ms);
}

TEST_CASE("A loss is concealed, and a long one fades to silence") {
  Listener listener;
  CHECK(listener.live("ab de      lm   ") == "...ab~de~~~...lm");
  CHECK(listener.counters() == PlayerCounters{.played = 6, .concealed = 4});
}

TEST_CASE("A stall lengthens the delay and loses no speech") {
  Listener listener;
  CHECK(listener.live("ab     ") == "...ab~~");
  listener.push("cdefgh");
  CHECK(listener.hear(6) == "cdefgh");
  CHECK(listener.buffer.delay() == 100ms);
  CHECK(listener.counters() == PlayerCounters{.played = 8, .concealed = 2});

  SECTION("which the next burst keeps") { CHECK(listener.live("ABCDEFG") == ".....AB"); }
  SECTION("until calm bursts have passed") {
    const std::size_t pause = GENERATE(20, 300);
    for (std::uint32_t burst = 2; burst <= 5; ++burst) {
      listener.push('x', burst, 0);
      listener.hear(pause);
    }
    CHECK(listener.buffer.delay() == 60ms);
  }
}

TEST_CASE("An overtaken frame is dropped, and the next hole waits longer") {
  Listener listener;
  CHECK(listener.live("a cdefb") == "...a~cd");
  CHECK(listener.counters().late == 1);
  CHECK(listener.buffer.delay() == 100ms);
  listener.push("hi");
  CHECK(listener.live("    g  ") == "ef~~ghi");
}

TEST_CASE("The delay does not grow beyond its limit") {
  Listener listener({.max_delay = 100ms});
  CHECK(listener.live("ab       ") == "...ab~~~.");
  listener.push("cdefghij");
  CHECK(listener.hear(6) == "efghij");
  CHECK(listener.buffer.delay() == 100ms);
  CHECK(listener.counters().late == 2);
}

TEST_CASE("A straggler is not played after its burst") {
  Listener listener;
  listener.push("ab");
  listener.hear(50);
  listener.push("cdefghijkl");
  CHECK(listener.hear(50) == std::string(50, '.'));
  CHECK(listener.counters().late == 10);
}

TEST_CASE("A talker whose timing changes for good is heard again") {
  Listener listener;
  listener.push("ab");
  listener.hear(50);
  SECTION("with a much longer path") { CHECK(listener.live("cdefghijklm") == "........hij"); }
  SECTION("with timestamps that jump back") {
    listener.origin -= 1'000'000;
    CHECK(listener.live("cdefghijklm") == "........hij");
  }
  SECTION("with timestamps that jump ahead") {
    listener.origin += 1'000'000;
    listener.push("cde");
    CHECK(listener.hear(28) == std::string(25, '.') + "cde");
  }
}

TEST_CASE("Packets of 200 ms play without a gap") {
  Listener listener;
  listener.push("abcdefghij");
  CHECK(listener.hear(12) == "...abcdefghi");  // The second packet comes 40 ms late.
  listener.push("klmnopqrst");
  CHECK(listener.hear(11) == "jklmnopqrst");
  CHECK(listener.counters() == PlayerCounters{.played = 20});
}

TEST_CASE("Short frames and the holes between them keep their lengths") {
  Listener listener({.delay = 0ms});
  listener.push('a', 1, 0, 80);
  listener.push('b', 1, 80, 1);
  listener.push('c', 1, 121, 160);
  for (const int samples : {80, 1, 40, 160}) {
    CHECK(listener.buffer.next().duration == Ticks{6 * samples});
  }
  CHECK(listener.counters() == PlayerCounters{.played = 3, .concealed = 1});
}

TEST_CASE("A frame whose time another has covered is dropped") {
  Listener listener({.delay = 0ms});
  listener.push('a', 1, 0);
  listener.push('x', 1, 40, 80);
  listener.push('b', 1, 158);  // Merely uneven.
  CHECK(listener.hear(3) == "ab~");
  CHECK(listener.counters() == PlayerCounters{.played = 2, .duplicate = 1});
}

TEST_CASE("An AMR pause is comfort noise and not loss") {
  Listener listener({.delay = 0ms});
  listener.buffer.push(amr_frame(0, 7, 32, 'a'));
  listener.buffer.push(amr_frame(1, 8, 6, 's'));
  listener.buffer.push(amr_frame(2, 15, 1, 0));
  listener.buffer.push(amr_frame(9, 8, 6, 's'));
  listener.buffer.push(amr_frame(12, 7, 32, 'b'));
  CHECK(listener.hear(13) == "as~~~~~~~s~~b");
  CHECK(listener.counters() == PlayerCounters{.played = 4});

  SECTION("NO_DATA within speech is a loss, and does not displace the real frame") {
    listener.buffer.push(amr_frame(13, 15, 1, 0));
    listener.buffer.push(amr_frame(14, 15, 1, 0));
    listener.buffer.push(amr_frame(14, 7, 32, 'c'));
    CHECK(listener.hear(2) == "~c");
    CHECK(listener.counters() == PlayerCounters{.played = 5, .concealed = 1});
  }
  SECTION("comfort noise stops when the talker vanishes") {
    listener.buffer.push(amr_frame(13, 8, 6, 's'));
    CHECK(listener.hear(24) == "s" + std::string(21, '~') + "..");
  }
}

TEST_CASE("A new burst follows the tail of the last one", "[field-17]") {
  Listener listener;
  CHECK(listener.live("abcde") == "...ab");
  listener.push("BCD");  // Its first frame is lost.
  CHECK(listener.hear(4) == "cdeB");
  listener.push("f");
  CHECK(listener.hear(4) == "CD~~");
  CHECK(listener.fresh_decoders == 2);
  CHECK(listener.counters() == PlayerCounters{.played = 8, .late = 1});
}

TEST_CASE("The last talker can fill holes in the tail but not extend it", "[field-17]") {
  Listener listener;
  listener.push("acAbdBe");
  CHECK(listener.hear(9) == "...abcAB~");
  CHECK(listener.counters() == PlayerCounters{.played = 5, .late = 2});
}

TEST_CASE("An older burst never displaces the current one", "[field-17]") {
  Listener listener;
  SECTION("when none of it came in time") { CHECK(listener.live("ABaCD   ") == "...ABCD~"); }
  SECTION("when bursts are not numbered in order") {
    listener.push('x', 900'000, 0);
    listener.hear(10);
    CHECK(listener.live("AB") == "..");
    listener.push('y', 900'000, 160);
    CHECK(listener.live("CD    ") == ".ABCD~");
  }
  CHECK(listener.counters().late == 1);
}

TEST_CASE("Burst numbers may start again") {
  Listener listener;
  listener.push("AB");
  listener.hear(10);
  SECTION("after a reset") {
    listener.buffer.reset();
    CHECK(listener.live("abcde") == "...ab");
  }
  SECTION("after a long silence") {
    listener.hear(250);
    CHECK(listener.live("abcde") == "...ab");
  }
}

TEST_CASE("Memory is bounded whatever is pushed") {
  Listener listener({.capacity = 1000ms});
  const auto check_kept = [&](std::uint64_t kept) {
    CHECK(listener.counters().overflow == 1000 - kept);
    listener.hear(420);
    CHECK(listener.counters().played == kept);
    listener.push('z', 5000, 0);
    CHECK(listener.hear(4) == "...z");
  };
  SECTION("ordinary frames") {
    for (std::uint32_t i = 0; i < 1000; ++i) listener.push('a', 1, 160 * i);
    check_kept(50);
  }
  SECTION("tiny frames") {
    for (std::uint32_t i = 0; i < 1000; ++i) listener.push('a', 1, i, 1);
    check_kept(400);
  }
  SECTION("large frames of little duration") {
    const std::vector<std::uint8_t> packet(1024, 16 << 3);  // 2.5 ms
    for (std::uint32_t i = 0; i < 1000; ++i)
      listener.buffer.push({Codec::opus, 1, 120 * i, packet});
    check_kept(62);
  }
  SECTION("a burst for each frame") {
    for (std::uint32_t i = 0; i < 1000; ++i) listener.push('a', i, 0);
    check_kept(32);
  }
}

TEST_CASE("Under loss, jitter and duplication frames are heard once, in order") {
  std::mt19937 random(GENERATE(range(1U, 21U)));
  constexpr std::uint32_t count = 200;
  std::multimap<std::uint32_t, std::uint32_t> arrivals;
  std::uint64_t sent = 0;
  for (std::uint32_t index = 0; index < count; ++index) {
    if (random() % 10 == 0) continue;
    ++sent;
    arrivals.emplace(index + random() % 8, index);
    if (random() % 10 == 0) arrivals.emplace(index + random() % 8, index);
  }

  Listener listener;
  std::vector<int> heard;
  for (std::uint32_t time = 0; time < count + 50; ++time) {
    for (auto [it, end] = arrivals.equal_range(time); it != end; ++it) {
      listener.push(static_cast<char>(it->second), 1, 160 * (it->second - 100));
    }
    const Step step = listener.buffer.next();
    if (step.kind == Step::Kind::frame) heard.push_back(step.data[0]);
  }

  const PlayerCounters counters = listener.counters();
  CHECK(std::ranges::adjacent_find(heard, std::greater_equal{}) == heard.end());
  CHECK(counters.played + counters.late + counters.duplicate == arrivals.size());
  CHECK(heard.size() + 6 >= sent);  // Only while the delay adapts.
  CHECK(listener.buffer.delay() <= 200ms);
  CHECK(listener.buffer.idle());
}

}  // namespace
}  // namespace talkburst::audio
