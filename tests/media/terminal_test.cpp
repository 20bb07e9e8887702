#include "media/terminal.hpp"

#include "fixture.hpp"

namespace talkburst::media::test {
namespace {

// Gives the same octet for ever, which puts the sender's counters where a test wants them.
struct Constant final : Random {
  void fill(std::span<std::uint8_t> bytes) override { std::fill(bytes.begin(), bytes.end(), 0xff); }
};

struct Handset : Site {
  Handset() : Site(false) {}

  Terminal::Events events() {
    return {
        .on_granted = [this](const auto&) { log.emplace_back("granted"); },
        .on_denied = [this](const auto&) { log.emplace_back("denied"); },
        .on_revoked = [this](const auto&) { log.emplace_back("revoked"); },
        .on_taken = [this](const auto&,
                           const auto& talker) { log.push_back("taken " + name(talker)); },
        .on_idle = [this] { log.emplace_back("idle"); },
        .on_speech =
            [this](const SpeechFrame& frame, const auto& talker) {
              frames.push_back(fmt::format("{} {} {}", frame.burst, name(talker), frame.timestamp));
              last_frame = frame.data;
            }};
  }

  static std::string name(const std::optional<Identity>& talker) {
    return talker ? talker->address.user() : "?";
  }

  /// The user sip:a@x for the SSRC 0xa, and so on.
  void announce(std::uint32_t user, std::optional<std::uint32_t> ssrc = std::nullopt) {
    server.send_floor(tbcp(taken, 1,
                           fmt::format("{:08x} 01 07 7369703a {:02x} 4078 02 01 4e",
                                       ssrc.value_or(user), 'a' + user - 0xa)));
  }

  void grant() {
    REQUIRE(terminal->press());
    server.send_floor(tbcp(granted, 1, "6502001e"));
  }

  void talk(int count) {
    for (int frame = 0; frame < count; ++frame) {
      REQUIRE(terminal->speak(from_hex(stored_frame)));
      network.run_for(20ms);
    }
  }

  Peer server{network, "192.0.2.9"};
  Constant random;
  Texts log;
  Texts frames;
  Octets last_frame;
  std::optional<Terminal> terminal{std::in_place, open_for(server),  network.clock(),
                                   random,        TerminalOptions{}, events()};
};

struct Started : Handset {
  Started() { terminal->start(server.stream()); }
};

constexpr std::uint32_t own = 0xfffffffe;

}  // namespace

TEST_CASE_METHOD(Started, "Counters run on over a pause and their wraps", "[field-16]") {
  grant();
  talk(50);
  terminal->release();
  const Texts first = server.heard();
  REQUIRE(first.size() == 50);
  CHECK(first[0] == hex(rtp(marked | 97, 0xffff, 0xffffffff, own)));
  CHECK(first[1] == hex(rtp(97, 0, 159, own)));
  CHECK(server.take_hex(server.floor).back() == hex(tbcp(release, own, "0030 0000")));

  server.send_floor(tbcp(idle, 1));
  network.run_for(10s);
  grant();
  talk(2);
  CHECK(server.heard() == Texts{hex(rtp(marked | 97, 49, 11 * 8000 - 1, own)),
                                hex(rtp(97, 50, 11 * 8000 + 159, own))});
}

TEST_CASE_METHOD(Handset, "Silence within a burst takes time, and speech after it is marked") {
  terminal->start(server.stream(efficient), Terminal::Opening::granted);
  talk(1);
  REQUIRE(terminal->speak(from_hex("7c")));
  talk(2);
  network.run_for(1s);
  talk(1);
  CHECK(server.heard() == Texts{hex(rtp(marked | 106, 0xffff, 0xffffffff, own, efficient_payload)),
                                hex(rtp(marked | 106, 0, 319, own, efficient_payload)),
                                hex(rtp(106, 1, 479, own, efficient_payload)),
                                hex(rtp(marked | 106, 2, 8639, own, efficient_payload))});
}

TEST_CASE_METHOD(Handset, "Speaking needs a started session, the floor and a good frame") {
  const Octets frame = from_hex(stored_frame);
  CHECK(terminal->press().error().kind == Error::Kind::wrong_state);
  terminal->start(server.stream());
  CHECK(terminal->speak(frame).error().kind == Error::Kind::wrong_state);
  grant();
  CHECK(terminal->speak(from_hex("04 00")).error().kind == Error::Kind::invalid_argument);

  Stream held = server.stream();
  held.sends = false;
  terminal->update(held);
  CHECK(terminal->speak(frame).error().kind == Error::Kind::wrong_state);
  terminal->update(server.stream());
  server.send_floor(tbcp(revoke, 1, "0002 0005"));
  CHECK(terminal->speak(frame).error().kind == Error::Kind::wrong_state);
  CHECK(log == Texts{"granted", "revoked"});
  CHECK(server.heard().empty());
}

TEST_CASE_METHOD(Handset, "A Granted that overtakes the 200 OK is not lost", "[5.11]") {
  server.send_floor(tbcp(granted, 1, "6502001e"));
  terminal->start(server.stream(), Terminal::Opening::requested);
  CHECK(server.floor_subtypes().empty());
  CHECK(log == Texts{"granted"});
  CHECK(terminal->talk_limit() == 30s);
}

TEST_CASE_METHOD(Started, "Keep-alives go out thrice at first, then every 15 s", "[field-23]") {
  terminal->update(server.stream());
  network.run_for(31s);
  for (auto* socket : {&server.speech, &server.reports, &server.floor}) {
    REQUIRE(socket->inbox().size() == 5);
    CHECK(socket->inbox()[1].at == 500ms);
    CHECK(socket->inbox().back().at == 31s);
    CHECK(socket->inbox().back().data.empty());
  }
  terminal.reset();
  CHECK(server.take(server.reports).empty());
  CHECK(network.usage().timers == 0);
}

TEST_CASE_METHOD(Started, "Each frame of a packet is delivered in the storage format") {
  announce(0xa);
  server.send_rtp(rtp(97, 1, 800, 0xa, "f0 c4 fc 04 0102030406 a5a5a5a5a5a5a5a5a5a5a5a4"));
  server.send_rtp(rtp(97, 2, 1280, 0xa, "f0 04"));
  CHECK(frames == Texts{"1 a 800", "1 a 1120"});
  CHECK(last_frame == from_hex(stored_frame));
  CHECK(terminal->link().counters().malformed == 1);
}

TEST_CASE_METHOD(Started, "A new talker is heard without the marked packet", "[field-17]") {
  announce(0xa);
  server.send_rtp(rtp(marked | 97, 10, 1000, 0xa));
  if (GENERATE(true, false)) server.send_floor(tbcp(idle, 1));
  announce(0xb, GENERATE(0xbU, 0xffffffffU, 0x77U));
  server.send_rtp(rtp(97, 11, 1160, 0xa));
  server.send_rtp(rtp(97, 40001, 7, 0xb));
  network.run_for(2s);
  server.send_rtp(rtp(97, 12, 1320, 0xa));
  server.send_rtp(rtp(97, 40002, 167, 0xb));
  CHECK(frames == Texts{"1 a 1000", "2 b 7", "2 b 167"});
  CHECK(terminal->link().counters().unexpected == 2);
}

TEST_CASE_METHOD(Started, "The same talker's next burst is a new one", "[field-17]") {
  announce(0xa);
  server.send_rtp(rtp(marked | 97, 65534, 0, 0xa));
  network.run_for(30ms);
  server.send_floor(tbcp(idle, 1));
  announce(0xa);
  server.send_rtp(rtp(97, 65535, 160, 0xa));
  network.run_for(30ms);
  server.send_rtp(rtp(97, 1, 480, 0xa));
  server.send_rtp(rtp(97, 65535, 160, 0xa));
  server.send_rtp(rtp(marked | 97, 0, 320, 0xa));
  CHECK(frames == Texts{"1 a 0", "2 a 480", "2 a 320"});
}

TEST_CASE_METHOD(Started, "Bursts are told apart when floor messages are late or lost",
                 "[field-17]") {
  announce(0xa);
  server.send_rtp(rtp(marked | 97, 1, 0, 0xa));

  SECTION("speech overtakes its Taken") {
    server.send_rtp(rtp(97, 500, 5, 0xb));
    announce(0xb);
    server.send_rtp(rtp(97, 501, 165, 0xb));
    CHECK(frames == Texts{"1 a 0", "2 ? 5", "2 b 165"});
  }
  SECTION("Idle overtakes the tail, and then a Taken is lost") {
    server.send_floor(tbcp(idle, 1));
    server.send_rtp(rtp(97, 2, 160, 0xa));
    CHECK(log == Texts{"taken a", "idle"});
    network.run_for(1s);
    server.send_rtp(rtp(97, 4, 8160, 0xa));
    CHECK(frames == Texts{"1 a 0", "1 a 160", "2 ? 8160"});
  }
  SECTION("Taken is repeated, and then an Idle is lost") {
    announce(0xa);
    server.send_rtp(rtp(97, 2, 160, 0xa));
    announce(0xa);
    server.send_rtp(rtp(marked | 97, 3, 8000, 0xa));
    CHECK(frames == Texts{"1 a 0", "1 a 160", "2 a 8000"});
  }
  SECTION("a talker starts each burst from the same numbers") {
    server.send_rtp(rtp(97, 2, 160, 0xa));
    server.send_floor(tbcp(idle, 1));
    announce(0xa);
    server.send_rtp(rtp(marked | 97, 1, 0, 0xa));
    server.send_rtp(rtp(97, 2, 160, 0xa));
    CHECK(frames == Texts{"1 a 0", "1 a 160", "2 a 0", "2 a 160"});
  }
}

TEST_CASE_METHOD(Started, "A talker reports while it talks, and says BYE at the end") {
  grant();
  talk(500);
  terminal->release();
  server.send_floor(tbcp(idle, 1));
  network.run_for(60s);

  // At the longest, the gaps are 2.5 s and then 5 s, times 1.5 / 1.21828.
  const auto reports = server.take(server.reports);
  REQUIRE(reports.size() == 3);
  const Octets& first = reports[0];
  CHECK(hex(Bytes(first).first(12)) == tidy("80 c8 0006 fffffffe eb1f0403"));
  CHECK(load32(first, 16) == 24623);
  CHECK(load32(first, 20) == 154);
  CHECK(load32(first, 24) == 154 * 14);
  CHECK(hex(Bytes(first).subspan(28)) ==
        tidy("81 ca 0006 fffffffe 01 10 2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f 0000"));
  terminal.reset();
  CHECK_THAT(server.take_hex(server.reports).at(0), Catch::EndsWith("81 cb 00 01 ff ff ff fe"));
}

TEST_CASE_METHOD(Started, "A listener reports loss, jitter and the last sender report") {
  announce(0xa);
  server.send_rtp(rtp(marked | 97, 65534, 0, 0xa));
  server.send_rtcp(from_hex("80 c8 0006 0000000a 11223344 55667788 00000000 00000001 0000000e"));
  network.run_for(20ms);
  server.send_rtp(rtp(97, 65535, 160, 0xa));
  network.run_for(60ms);
  server.send_rtp(rtp(97, 1, 480, 0xa));  // 160 ticks late.
  network.run_for(4s);
  const Octets report = server.take(server.reports).at(0);
  CHECK(hex(Bytes(report).first(28)) ==
        tidy("81 c9 0007 fffffffe 0000000a 40 000001 00010001 0000000a 33445566"));
  CHECK(load32(report, 28) / 65536.0 == Approx(3.078).epsilon(0.001));
}

}  // namespace talkburst::media::test
