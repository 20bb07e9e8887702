#include "media/trunk.hpp"

#include "fixture.hpp"

namespace talkburst::media::test {
namespace {

using Kinds = std::vector<int>;
constexpr int connect_subtype = 15;
constexpr int disconnect_subtype = 11;
constexpr int ack_subtype = 7;

struct Carrying : Site, Link::Receiver {
  Carrying() {
    trunk->connect(client.stream());
    next_session();
  }
  virtual ~Carrying() = default;

  void next_session() {
    auto next = trunk->branch();
    next->connect(client.stream());
    next->set_receiver(this);
    earlier = std::exchange(branch, std::move(next));
  }
  void speak(int first, int last) {
    for (int number = first; number <= last; ++number) {
      branch->send(Channel::rtp, rtp(97, number, 0, 0xa));
      network.run_for(20ms);
    }
  }
  Kinds numbers() {
    Kinds all;
    for (const Octets& packet : client.take(client.speech)) all.push_back(packet[3]);
    return all;
  }

  void on_rtp(const RtpPacket& packet) override { passed.push_back(hex(packet.datagram)); }
  void on_rtcp(Bytes compound) override { passed.push_back(hex(compound)); }
  void on_floor(Bytes datagram) override { passed.push_back(hex(datagram)); }

  Peer client{network, "192.0.2.2"};
  Texts passed;
  std::vector<floor_control::Message> kept;
  std::optional<Trunk> trunk{
      std::in_place, open_for(client), network.clock(), network.random(),
      Trunk::Options{.on_message = [this](auto& got) { kept.push_back(got); }}};
  std::unique_ptr<Link> earlier;
  std::unique_ptr<Link> branch;
};

}  // namespace

TEST_CASE_METHOD(Carrying, "A trunk keeps the messages about sessions from its branch, both ways") {
  const Octets speech = rtp(97, 1, 0, 0xa);
  const Octets taken_ack = tbcp(ack_subtype, 0xa, "90000000");
  client.send_rtp(speech);
  for (const Octets& packet :
       {taken_ack, tbcp(ack_subtype, 0xa, "78010000"), tbcp(ack_subtype, 0xa, "58000000")}) {
    client.send_floor(packet);
  }
  CHECK(passed == Texts{hex(speech), hex(taken_ack)});
  using Ack = floor_control::Ack;
  REQUIRE(kept.size() == 2);
  CHECK(std::get<Ack>(kept[0]) == Ack{Ack::Subject::connect, Ack::Reason::busy});
  CHECK(std::get<Ack>(kept[1]) == Ack{Ack::Subject::disconnect});

  branch->send(Channel::floor, tbcp(disconnect_subtype, 0xb));
  branch->send(Channel::floor, tbcp(connect_subtype, 0xb, "00000100"));
  branch->send(Channel::floor, tbcp(idle, 0xb));
  CHECK(client.floor_subtypes() == Kinds{idle});
}

TEST_CASE_METHOD(Carrying, "A trunk repeats a message each second, five times", "[7.3.1.15]") {
  trunk->repeat(floor_control::Disconnect{}, [this] { trunk.reset(); });
  network.run_for(1500ms);
  CHECK(client.floor_subtypes() == Kinds(2, disconnect_subtype));
  const bool stops = GENERATE(true, false);
  if (stops) trunk->stop_repeating();
  network.run_for(3400ms);
  CHECK(client.floor_subtypes() == Kinds(stops ? 0 : 3, disconnect_subtype));
  REQUIRE(trunk);
  network.run_for(200ms);
  CHECK(trunk.has_value() == stops);
  speak(1, 1);  // A branch may outlive its trunk.
  CHECK(numbers().size() == (stops ? 1 : 0));
}

TEST_CASE_METHOD(Carrying, "A client that lags has its floor request answered at once") {
  trunk->pause(5s);
  speak(1, 100);
  branch->send(Channel::floor, tbcp(idle, 0xb));
  trunk->resume();
  network.run_for(30ms);
  CHECK(numbers() == Kinds{1, 2});

  branch->send(Channel::floor, tbcp(taken, 0xb, "00000001 01026162"));
  branch->send(Channel::floor, tbcp(deny, 0xb, "01000000"));
  CHECK(client.floor_subtypes() == Kinds{deny});
  const bool talks = GENERATE(false, true);
  if (talks) branch->send(Channel::floor, tbcp(granted, 0xb, "6502001e"));
  network.run_for(3s);
  CHECK(client.floor_subtypes() == (talks ? Kinds{granted} : Kinds{idle, taken}));
  CHECK(numbers().size() == (talks ? 0 : 98));
}

TEST_CASE_METHOD(Carrying, "A new branch inherits nothing of the one before", "[field-18]") {
  trunk->pause(5s);
  branch->send(Channel::floor, tbcp(idle, 0xb));
  speak(1, 10);
  next_session();
  if (GENERATE(true, false)) trunk->pause(5s);
  earlier->send(Channel::rtp, rtp(97, 11, 0, 0xa));
  earlier.reset();
  speak(21, 22);
  trunk->resume();
  network.run_for(1s);
  CHECK(numbers() == Kinds{21, 22});
  CHECK(client.floor_subtypes().empty());
}

}  // namespace talkburst::media::test
