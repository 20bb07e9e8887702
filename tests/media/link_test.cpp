#include "fixture.hpp"

namespace talkburst::media::test {
namespace {

struct Recorder final : Link::Receiver {
  void on_rtp(const RtpPacket& packet) override { note(fmt::format("rtp {}", packet.sequence)); }
  void on_rtcp(Bytes /*compound*/) override { note("rtcp"); }
  void on_floor(Bytes datagram) override { note(fmt::format("floor {}", load32(datagram, 4))); }

  void note(std::string text) {
    got.push_back(std::move(text));
    if (then) then();
  }

  Texts got;
  std::function<void()> then;
};

std::vector<int> ports_of(const Link& link) {
  return {link.local().rtp.port, link.local().rtcp.port, link.local().floor.port};
}

}  // namespace

TEST_CASE("Ports are packed, run out with 503, and come back") {
  Site site(true, {20000, 20005});
  auto first = site.open();
  const auto second = site.open();
  CHECK(ports_of(*first) == std::vector{20000, 20001, 20002});
  CHECK(ports_of(*second) == std::vector{20004, 20005, 20003});

  const auto third = site.board.open();
  REQUIRE_FALSE(third);
  CHECK(third.error().kind == Error::Kind::unavailable);
  CHECK(third.error().status == 503);
  CHECK_THAT(third.error().message, Catch::Contains("192.0.2.1 from 20000 to 20005"));
  CHECK(site.board.links() == 2);

  first.reset();
  CHECK(site.network.usage().sockets == 3);
  CHECK(ports_of(*site.open()) == std::vector{20000, 20001, 20002});
}

TEST_CASE("Ports rotate, and those of other programs are passed over") {
  Site site(true, {20001, 20020});
  const testing::RawSocket foreign(site.network, site.host, 20003);
  CHECK(ports_of(*site.open()) == std::vector{20004, 20005, 20001});
  CHECK(ports_of(*site.open()) == std::vector{20006, 20007, 20008});
}

TEST_CASE("A link that gets only some of its ports keeps none") {
  Site site(true, {20000, 20002});
  const testing::RawSocket foreign(site.network, site.host, 20002);
  CHECK(site.board.open().error().status == 503);
  CHECK(site.network.usage().sockets == 1);
}

TEST_CASE("Options that can never work are refused") {
  Site site(true, GENERATE(PortRange{20000, 20001}, PortRange{30000, 20000}, PortRange{0, 9}));
  CHECK(site.board.open().error().kind == Error::Kind::invalid_argument);
}

TEST_CASE("Any free ports still give an even pair, under the advertised address") {
  Site site;
  const IpAddress outside = *IpAddress::parse("203.0.113.9");
  auto board =
      std::make_unique<Switchboard>(site.host.ports().media, site.network.clock(),
                                    SwitchboardOptions{.advertised = outside, .ports = {0, 0}});
  const std::array links{board->open().value(), board->open().value()};
  board.reset();
  for (const auto& link : links) {
    CHECK(link->local().rtp.port % 2 == 0);
    CHECK(link->local().rtcp.port == link->local().rtp.port + 1);
    CHECK(link->local().floor.ip == outside);
  }
  CHECK(site.network.usage().sockets == 6);
}

TEST_CASE("A link carries its three channels over IPv6") {
  Site site(true, {}, "2001:db8::1");
  Peer peer(site.network, "2001:db8::2");
  Recorder recorder;
  const auto link = site.open_for(peer);
  link->connect(peer.stream());
  link->set_receiver(&recorder);
  peer.send_rtp(rtp(97, 7, 0, 1));
  peer.send_rtcp(from_hex("80 c9 0001 00000001"));
  peer.send_floor(tbcp(request, 9));
  CHECK(recorder.got == Texts{"rtp 7", "rtcp", "floor 9"});
  link->send(Channel::rtp, from_hex("aa"));
  CHECK(peer.heard() == Texts{"aa"});
  CHECK(link->reaches(peer.local()));
  CHECK_FALSE(link->reaches({.rtp = endpoint("192.0.2.2", 4000)}));
}

TEST_CASE("Channels latch apart, and keep the latch against a stray source", "[field-23]") {
  Site site;
  Peer peer(site.network, "10.0.0.2", {.nat = "203.0.113.7"});
  Peer stray(site.network, "198.51.100.66");
  Recorder recorder;
  const auto link = site.open_for(peer);
  stray.remote = peer.remote;
  link->set_policy({.peer = *IpAddress::parse("203.0.113.7")});
  link->connect(peer.stream());
  link->set_receiver(&recorder);

  stray.send_rtp(from_hex("6e 6f 74 20 52 54 50"));
  const auto* keep_alive =
      GENERATE("", "0d0a", "80 14 0001 00000000 00000001", "80 c9 0001 00000001",
               "0011 0000 2112a442 000000000000000000000000");
  peer.send_rtp(from_hex(keep_alive));
  CHECK(link->destination(Channel::rtp).ip.to_string() == "203.0.113.7");
  CHECK(link->destination(Channel::floor) == peer.local().floor);

  link->send(Channel::floor, tbcp(taken, 1));
  CHECK(peer.floor_subtypes().empty());
  peer.send_floor({});
  peer.send_floor({});
  CHECK(peer.floor_subtypes() == std::vector<int>{taken});

  link->connect(peer.stream());
  stray.send_rtp(rtp(97, 1, 0, 1));
  stray.send_floor(tbcp(request, 1));
  link->send(Channel::rtp, from_hex("aa"));
  link->send(Channel::floor, tbcp(idle, 1));
  CHECK(peer.heard() == Texts{"aa"});
  CHECK(peer.floor_subtypes() == std::vector<int>{idle});
  CHECK(stray.heard().empty());
  CHECK(recorder.got.empty());
  CHECK(link->counters() ==
        LinkCounters{
            .sent = 3, .received = 6, .keep_alives = 3, .malformed = 1, .stray = 2, .unsent = 1});
}

TEST_CASE("The signalled endpoint wins over a latch", "[field-23]") {
  Site site;
  Peer peer(site.network, "192.0.2.2");
  Peer stray(site.network, "198.51.100.66");
  const auto link = site.open_for(peer);
  stray.remote = peer.remote;
  link->set_policy({.peer = stray.host.address()});
  const bool early = GENERATE(false, true);
  if (!early) link->connect(peer.stream());
  stray.send_rtp({});
  if (!early) CHECK(link->destination(Channel::rtp) == stray.local().rtp);
  peer.send_rtp({});
  link->connect(peer.stream());
  stray.send_rtp({});
  CHECK(link->destination(Channel::rtp) == peer.local().rtp);
  CHECK(link->counters().stray == 1);
}

TEST_CASE("A keep-alive that overtakes the answer latches") {
  Site site;
  Peer peer(site.network, "10.0.0.2", {.nat = "203.0.113.7"});
  const auto link = site.open_for(peer);
  link->set_policy({.peer = *IpAddress::parse("203.0.113.7")});
  peer.send_rtp({});
  link->connect(peer.stream());
  link->send(Channel::rtp, from_hex("aa"));
  CHECK(peer.heard() == Texts{"aa"});
}

TEST_CASE("A peer that moves is not pulled back by its stragglers") {
  Site site;
  Peer before(site.network, "192.0.2.2");
  Peer after(site.network, "192.0.2.3");
  const auto link = site.open_for(before);
  link->set_policy({.peer = before.host.address()});
  link->connect(before.stream());
  before.send_rtp({});
  link->connect(after.stream());
  before.send_rtp({});
  CHECK(link->destination(Channel::rtp) == after.local().rtp);
}

TEST_CASE("Without latching only the signalled endpoint is heard") {
  Site site(false);
  Peer peer(site.network, "192.0.2.2");
  Peer stray(site.network, "198.51.100.66");
  Recorder recorder;
  const auto link = site.open_for(peer);
  stray.remote = peer.remote;
  link->connect(peer.stream());
  link->set_receiver(&recorder);
  stray.send_rtp(rtp(97, 1, 0, 1));
  peer.send(peer.floor, peer.remote.rtp, rtp(97, 2, 0, 1));
  peer.send_rtp(rtp(97, 3, 0, 1));
  CHECK(recorder.got == Texts{"rtp 3"});
  CHECK(link->counters().stray == 2);
  CHECK(link->destination(Channel::rtp) == peer.local().rtp);
}

TEST_CASE("Malformed and oversized datagrams are counted on each channel") {
  Site site;
  Peer peer(site.network, "192.0.2.2");
  Recorder recorder;
  const auto link = site.open_for(peer);
  link->connect(peer.stream());
  link->set_receiver(&recorder);
  peer.send_rtp(rtp(0, 1, 0, 1, std::string(2 * max_datagram, 'f')));
  peer.send_rtcp(from_hex("81 c9 0001 00000001"));
  peer.send_floor(rtp(97, 1, 0, 1));
  CHECK(recorder.got.empty());
  CHECK(link->counters().malformed == 3);
}

TEST_CASE("The last early floor datagrams are held, vetted and delivered in order") {
  Site site(false);
  Peer peer(site.network, "192.0.2.2");
  Peer stray(site.network, "198.51.100.66");
  Recorder recorder;
  auto link = site.open_for(peer);
  stray.remote = peer.remote;
  peer.send_rtp(rtp(97, 1, 0, 1));
  for (std::uint32_t number = 1; number <= 8; ++number) peer.send_floor(tbcp(idle, number));
  stray.send_floor(tbcp(granted, 66));
  link->connect(peer.stream());
  site.network.settle();
  link->set_receiver(&recorder);
  CHECK(recorder.got.empty());

  SECTION("to the end") {
    peer.send_floor(tbcp(idle, 9));
    CHECK(recorder.got == Texts{"floor 2", "floor 3", "floor 4", "floor 5", "floor 6", "floor 7",
                                "floor 8", "floor 9"});
    CHECK(link->counters().stray == 1);
    CHECK(link->counters().unexpected == 2);
  }
  SECTION("until the receiver destroys the link") {
    recorder.then = [&] { link.reset(); };
    site.network.settle();
    CHECK(recorder.got == Texts{"floor 2"});
    CHECK(site.network.usage().timers == 0);
  }
}

TEST_CASE("Local links call each other, and nobody else") {
  Site site;
  Recorder recorder;
  auto one = site.board.open_local();
  auto other = site.board.open_local();
  CHECK(Switchboard::is_virtual(one->local()));
  CHECK(site.network.usage().sockets == 0);

  one->send(Channel::floor, tbcp(idle, 1));
  CHECK(one->counters().unsent == 1);
  one->connect(stream_to(other->local()));
  one->send(Channel::floor, tbcp(granted, 2));
  other->connect(stream_to(one->local()));
  other->set_receiver(&recorder);
  one->send(Channel::floor, tbcp(idle, 3));
  site.network.settle();
  one->send(Channel::rtp, rtp(97, 4, 0, 1));
  CHECK(recorder.got == Texts{"floor 2", "floor 3", "rtp 4"});

  const auto third = site.board.open_local();
  const auto with_sockets = site.open();
  for (Link* outsider : {third.get(), with_sockets.get()}) {
    outsider->connect(stream_to(other->local()));
    outsider->send(Channel::rtp, rtp(97, 5, 0, 1));
  }
  CHECK(other->counters().stray == 1);
  CHECK(with_sockets->counters().unsent == 1);
  CHECK(site.network.traffic().empty());

  third->connect(stream_to(one->local()));
  recorder.then = [&] {
    one.reset();
    other.reset();
  };
  one->send(Channel::rtp, rtp(97, 6, 0, 1));
  third->send(Channel::rtp, rtp(97, 7, 0, 1));
  CHECK(recorder.got.back() == "rtp 6");
  CHECK(site.board.links() == 2);
}

}  // namespace talkburst::media::test
