// Terminals, bridges and a conference together.
#include "fixture.hpp"
#include "media/bridge.hpp"
#include "media/conference.hpp"
#include "media/payload.hpp"
#include "media/rtcp.hpp"
#include "media/terminal.hpp"

namespace talkburst::media::test {
namespace {

struct Session : Site {
  struct User {
    std::optional<Terminal> terminal;
    std::vector<SpeechFrame> frames;
    testing::Host* host = nullptr;
    Texts names;    // One for each frame.
    Texts talkers;  // One for each burst.
  };

  /// Puts a bridge in front of the conference, and gives the endpoints that face the client.
  MediaEndpoints admit(const Stream& client, const SpeechFormat& inner, const std::string& name) {
    auto link = board.open_local();
    auto outer = open();
    const IpAddress& named = client.remote.rtp.ip;
    const bool behind_nat = named.octets[0] == 10;
    outer->set_policy({.peer = behind_nat ? *IpAddress::parse("203.0.113.7") : named});
    auto& bridge =
        *bridges.emplace_back(std::make_unique<Bridge>(std::move(outer), board.open_local()));
    const Stream towards_focus = stream_to(link->local(), inner);
    conference.add({std::move(link),
                    stream_to(bridge.link(Bridge::Side::controlling).local(), inner),
                    {Address::sip(name, "x"), name}});
    bridge.connect(Bridge::Side::controlling, towards_focus);
    bridge.connect(Bridge::Side::client, client);
    return bridge.link(Bridge::Side::client).local();
  }

  void join(User& user, const std::string& name, const SpeechFormat& format) {
    auto& handset = network.add_host(fmt::format("10.0.0.{}", 1 + bridges.size()),
                                     {.nat = "203.0.113.7", .nat_timeout = 30s});
    user.host = &handset;
    const Ports ports = handset.ports();
    Switchboard own(ports.media, ports.clock, {.bind = handset.address()});
    const auto hear = [&user](const SpeechFrame& frame, const std::optional<Identity>& talker) {
      if (user.frames.empty() || user.frames.back().burst != frame.burst) {
        user.talkers.push_back(talker ? talker->name : "?");
      }
      user.frames.push_back(frame);
      user.names.push_back(talker ? talker->name : "?");
    };
    user.terminal.emplace(own.open().value(), ports.clock, ports.random, TerminalOptions{},
                          Terminal::Events{.on_speech = hear});
    user.terminal->start(
        stream_to(admit(stream_to(user.terminal->link().local(), format), format, name), format));
  }

  void talk(User& user, const Octets& frame, int count) {
    REQUIRE(user.terminal->press());
    REQUIRE(network.run_until([&] { return user.terminal->may_talk(); }));
    for (int sent = 0; sent < count; ++sent) {
      network.run_for(20ms);
      REQUIRE(user.terminal->speak(frame));
    }
    user.terminal->release();
    REQUIRE(network.run_until(
        [&] { return user.terminal->state() == Terminal::State::no_permission; }));
  }

  Conference conference{network.clock(), network.random(), {}, {}};
  std::vector<std::unique_ptr<Bridge>> bridges;
};

}  // namespace

TEST_CASE_METHOD(Session, "Handsets behind NAT hear each other in every codec",
                 "[field-15][field-17][field-23]") {
  const auto [codec, frame] = GENERATE(table<Codec, Octets>({{Codec::amr, from_hex(stored_frame)},
                                                             {Codec::amr_wb, Octets(33, 0x14)},
                                                             {Codec::opus, from_hex("78 010203")},
                                                             {Codec::pcmu, Octets(160, 0x55)},
                                                             {Codec::pcma, Octets(160, 0xd5)}}));
  Octets sent = frame;
  if (codec == Codec::amr_wb) sent.back() = 0;
  network.conditions().delay = 15ms;
  User ann;
  User bob;
  User cat;
  join(ann, "ann", {.codec = codec, .payload_type = 97, .octet_aligned = true});
  join(bob, "bob", {.codec = codec, .payload_type = 106});
  join(cat, "cat", {.codec = codec, .payload_type = 111});
  network.run_for(100s);
  talk(ann, sent, 200);
  talk(ann, sent, 5);
  talk(bob, sent, 5);
  talk(ann, sent, 5);
  network.settle();

  CHECK(cat.talkers == Texts{"ann", "ann", "bob", "ann"});
  CHECK(ann.talkers == Texts{"bob"});
  REQUIRE(cat.frames.size() == 215);
  CHECK(std::all_of(cat.frames.begin(), cat.frames.end(),
                    [&](const SpeechFrame& heard) { return heard.data == sent; }));
  CHECK(cat.frames[1].timestamp - cat.frames[0].timestamp == clock_rate(codec) / 50);
}

TEST_CASE_METHOD(Session, "Jitter and duplicates never mix two talkers in a burst", "[field-17]") {
  constexpr int bursts = 60;
  constexpr int length = 10;
  std::array<User, 2> talkers;
  User cat;
  join(talkers[0], "ann", {.codec = Codec::pcmu});
  join(talkers[1], "bob", {.codec = Codec::pcmu});
  join(cat, "cat", {.codec = Codec::pcmu});
  network.run_for(2s);
  cat.host->conditions() = {.jitter = 80ms, .duplication = 0.1};
  for (int burst = 0; burst < bursts; ++burst) {
    talk(talkers[burst % 2], Octets(160, static_cast<std::uint8_t>(burst)), length);
  }
  network.settle();

  std::map<std::uint32_t, int> spoken_in;
  int latest = 0;
  for (const SpeechFrame& frame : cat.frames) {
    REQUIRE(spoken_in.try_emplace(frame.burst, frame.data[0]).first->second == frame.data[0]);
    REQUIRE(std::exchange(latest, frame.data[0]) <= frame.data[0]);
  }
  CHECK(cat.frames.size() > bursts * length * 8 / 10);
  for (std::size_t index = 0; index < cat.frames.size(); ++index) {
    CAPTURE(index);
    REQUIRE(cat.names[index] != (cat.frames[index].data[0] % 2 == 0 ? "bob" : "ann"));
  }
}

TEST_CASE_METHOD(Session, "Mutated packets harm nothing, and no malformed one is passed on") {
  const SpeechFormat format = GENERATE(as<SpeechFormat>{}, aligned, efficient,
                                       SpeechFormat{.codec = Codec::opus, .payload_type = 97});
  const SpeechFormat other{
      .codec = format.codec, .payload_type = 99, .octet_aligned = !format.octet_aligned};
  network.record_traffic(false);
  Peer talker(network, "192.0.2.2");
  Peer listener(network, "192.0.2.3");
  User user;
  talker.remote = admit(talker.stream(format), other, "talker");
  listener.remote = admit(listener.stream(other), format, "listener");
  join(user, "user", format);

  // A terminal also gets the packets with no server in between.
  Terminal direct(open(), network.clock(), network.random(), {}, {});
  direct.start(talker.stream(format));

  const std::string_view payload = format.codec == Codec::opus ? "f3 c2 01 01 aa bb cc 00"
                                   : format.octet_aligned      ? aligned_payload
                                                               : efficient_payload;
  const std::array<Octets, 3> seeds{
      rtp(format.payload_type, 1, 160, 0xa, payload),
      from_hex("81 c8 000c 0000000a 11223344 55667788 00000500 00000007 00000062"
               "0000000a 40fffffe 00010002 00000009 33445566 00008000"
               "81 ca 0003 0000000a 01 03 614062 000000 81 cb 0001 0000000a"),
      tbcp(taken, 1, "0000000a 01 07 7369703a614078 02 01 4e")};
  std::mt19937 random(3);
  for (int round = 0; round < 1500; ++round) {
    if (round % 30 == 0) talker.send_floor(tbcp(request, 0xa));
    const std::size_t channel = random() % 3;
    Octets data = seeds[channel];
    for (auto changes = random() % 3; changes > 0; --changes) {
      data[random() % data.size()] ^= static_cast<std::uint8_t>(1 << random() % 8);
    }
    if (random() % 5 == 0) data.resize(random() % (data.size() + 8));
    for (const MediaEndpoints& to : {talker.remote, direct.link().local()}) {
      talker.send(*std::array{&talker.speech, &talker.reports, &talker.floor}[channel],
                  std::array{to.rtp, to.rtcp, to.floor}[channel], data);
    }
    network.run_for(10ms);
  }

  const auto speech = listener.take(listener.speech);
  const auto reports = listener.take(listener.reports);
  CHECK(speech.size() > 100);
  CHECK(reports.size() > 100);
  CHECK(std::all_of(speech.begin(), speech.end(), [&](const Octets& data) {
    const auto packet = parse_rtp(data);
    return packet && packet->payload_type == 99 && is_valid_payload(other, packet->payload);
  }));
  CHECK(std::all_of(reports.begin(), reports.end(), rtcp::is_valid));
  CHECK(user.terminal->link().counters().malformed == 0);
  CHECK(direct.link().counters().malformed > 100);
}

}  // namespace talkburst::media::test
