// The speech buffer, alone and in a Conference.
#include "media/backlog.hpp"

#include "fixture.hpp"
#include "media/conference.hpp"

namespace talkburst::media::test {
namespace {

struct Buffering {
  /// Adds a packet `gap` after the one before.
  void add(Duration gap, std::uint8_t number, Channel channel = Channel::rtp) {
    network.run_for(gap);
    backlog->add(channel, Octets{number});
  }
  void play() {
    backlog->play([this, start = network.elapsed()](const Backlog::Item& item) {
      played.push_back(fmt::format("{}@{}", item.data[0], (network.elapsed() - start) / 1ms));
    });
  }

  testing::Network network;
  std::optional<Backlog> backlog{std::in_place, network.clock(), 100ms};
  Texts played;
};

/// Ann has the floor and has said packets 1 to 10, while others are expected.
struct Unheard : Site {
  Unheard() {
    conference.keep_start(5s);
    conference.set_expecting_others(true);
    conference.add({open_for(ann), ann.stream(), {Address("sip:ann@x")}, Priority::normal});
    speak(1, 10);
  }
  void speak(int first, int last) {
    for (int number = first; number <= last; ++number) {
      ann.send_rtp(rtp(97, number, 0, 0xa));
      network.run_for(20ms);
    }
  }
  ParticipantId join(Peer& peer, const SpeechFormat& format = aligned) {
    return conference.add({open_for(peer), peer.stream(format), {Address("sip:other@x")}}).id;
  }

  Peer ann{network, "192.0.2.2"};
  Peer bob{network, "192.0.2.3"};
  Peer cat{network, "192.0.2.4"};
  Conference conference{network.clock(), network.random(), {}, {}};
};

Texts spoken(int first, int last, int type = 97, std::string_view payload = aligned_payload) {
  Texts all;
  for (int number = first; number <= last; ++number)
    all.push_back(hex(rtp(type, number, 0, 0xa, payload)));
  return all;
}

}  // namespace

TEST_CASE_METHOD(Buffering,
                 "A backlog keeps the pace of speech, and skips the time between bursts") {
  add(3s, 1);
  add(20ms, 2);
  add(35ms, 3);
  add(2s, 4, Channel::floor);
  add(9s, 5);
  play();
  CHECK(played.empty());
  network.run_for(1s);
  CHECK(played == Texts{"1@0", "2@20", "3@55", "4@75", "5@95"});
  CHECK(backlog->empty());
}

TEST_CASE_METHOD(Buffering, "A full backlog keeps the start, and takes speech again as it plays") {
  for (std::uint8_t number = 1; number <= 9; ++number) add(50ms, number);
  add(0ms, 10, Channel::floor);
  play();
  add(60ms, 11);
  network.run_for(1s);
  CHECK(played == Texts{"1@0", "2@50", "3@100", "10@100", "11@120"});
}

TEST_CASE_METHOD(Buffering, "A flood does not make a backlog grow") {
  for (int count = 0; count < 1000; ++count) add(0ms, 1);
  for (int count = 0; count < 1000; ++count) add(0ms, 2, Channel::floor);
  play();
  network.run_for(1s);
  CHECK(std::count(played.begin(), played.end(), "1@0") == 20);
  CHECK(played.size() == 20 + 64);
}

TEST_CASE_METHOD(Buffering, "A backlog may be destroyed by what it plays") {
  add(0ms, 1);
  add(20ms, 2);
  backlog->play([this](const Backlog::Item& item) {
    backlog.reset();
    played.push_back(hex(item.data));
  });
  network.run_for(1s);
  CHECK(played == Texts{"01"});
}

TEST_CASE_METHOD(Unheard, "The first listeners hear the start, each in their own format") {
  const bool is_late = GENERATE(false, true);
  join(bob, efficient);
  speak(11, is_late ? 40 : 20);
  join(cat);
  speak(is_late ? 41 : 21, 50);
  network.run_for(1s);
  CHECK(bob.heard() == spoken(1, 50, 106, efficient_payload));
  CHECK(cat.heard() == spoken(is_late ? 41 : 1, 50));
  CHECK(ann.heard().empty());
}

TEST_CASE_METHOD(Unheard,
                 "A burst that is over when the listener comes is played with its talker") {
  ann.send_floor(tbcp(release, 0xa, "000a0000"));
  network.run_for(500ms);
  join(bob);
  network.run_for(100ms);
  CHECK(bob.floor_subtypes() == std::vector<int>{taken});
  SECTION("to its end, and then the listener is in step") {
    network.run_for(200ms);
    CHECK(bob.heard() == spoken(1, 10));
    CHECK(bob.floor_subtypes().at(0) == idle);
    ann.send_floor(tbcp(request, 0xa));
    ann.send_rtp(rtp(97, 11, 0, 0xa));
    CHECK(bob.heard() == spoken(11, 11));
  }
  SECTION("until the listener talks") {
    bob.send_floor(tbcp(request, 0xb));
    CHECK(!bob.heard().empty());
    network.run_for(1s);
    CHECK(bob.floor_subtypes() == std::vector<int>{granted});
    CHECK(bob.heard().empty());
  }
}

TEST_CASE_METHOD(Unheard, "What was said to invitees who never came is not kept for a joiner",
                 "[field-18]") {
  conference.set_expecting_others(false);
  join(bob);
  network.run_for(1s);
  CHECK(bob.heard().empty());
}

TEST_CASE_METHOD(Unheard, "A listener who leaves gets no more of the start", "[field-18]") {
  const ParticipantId id = join(bob);
  network.run_for(50ms);
  const auto link = conference.remove(id);
  CHECK(!bob.heard().empty());
  network.run_for(1s);
  CHECK(bob.heard().empty());
}

}  // namespace talkburst::media::test
