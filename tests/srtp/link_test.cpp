// An encrypted link against libsrtp.
#include "cipher.hpp"
#include "media/fixture.hpp"
#include "media/srtp_primitives.hpp"
#include "media/srtp_receiver.hpp"
#include "media/srtp_sender.hpp"

#include <set>

namespace talkburst::media::test {
namespace {

using namespace srtp_test;

SrtpKey filled(char fill) {
  SrtpKey key;
  key.master.fill(fill);
  return key;
}

struct Wire : Site, Link::Receiver {
  explicit Wire(testing::HostOptions options = {}) : peer(network, "10.0.0.2", std::move(options)) {
    stream.srtp = {{filled('s'), filled('f')}, {filled('S'), filled('F')}};
    link->set_receiver(this);
  }

  void on_rtp(const RtpPacket& packet) override { got.push_back(hex(packet.datagram)); }
  void on_rtcp(Bytes compound) override { got.push_back(hex(compound)); }
  void on_floor(Bytes datagram) override { got.push_back(hex(datagram)); }

  /// The sequence numbers that the peer can decrypt of these.
  std::vector<int> relayed(std::uint32_t ssrc, const std::vector<int>& numbers) {
    for (const int number : numbers) link->send(Channel::rtp, rtp(97, number & 0xffff, 0, ssrc));
    network.settle();
    std::vector<int> heard;
    for (const Octets& packet : speech_in.open_all(peer.speech)) heard.push_back(load16(packet, 2));
    return heard;
  }

  Octets floor_message(const Octets& message) {
    link->send(Channel::floor, message);
    network.settle();
    return floor_in.open_all(peer.floor).at(0);
  }

  Peer peer;
  std::unique_ptr<Link> link = open_for(peer);
  Stream stream = peer.stream();
  Cipher speech_out = sealer('S');
  Cipher floor_out = sealer('F');
  Cipher speech_in = opener(key_of('s'));
  Cipher floor_in = opener(key_of('f'));
  Texts got;
};

const Octets sender_report = from_hex("80 c8 0006 0000000a" + std::string(40, '7'));

}  // namespace

// The master key is that of RFC 3711 B.3, and the packets are those of libsrtp 2.5 on NSS.
TEST_CASE("OpenSSL's primitives give the packets that libsrtp's own give") {
  CHECK(start_libsrtp());
  SrtpKey key;
  std::ranges::copy(from_hex("E1F97A0D3E018BE0D64FA32C06DE4139 0EC675AD498AFEEBB6960B3AABE6"),
                    key.master.begin());
  SrtpSender sender({key, key});
  SrtpBuffer out;
  REQUIRE(sender.protect_speech(rtp(97, 0x1234, 160, 0xa), out));
  CHECK(hex(out.bytes()) ==
        tidy("80611234000000a00000000a 65b23ccfeb42b71260ba0a0fc058 e0bddbd60b3ddf56b947"));
  REQUIRE(sender.protect_floor(tbcp(idle, 0xa), out));
  CHECK(hex(out.bytes()) == tidy("85cc00020000000a 9b63ef7d 80000001 dd799323354db8e6f48c"));
}

TEST_CASE_METHOD(Wire, "Each channel is encrypted both ways, with one SSRC in both") {
  const bool short_tag = GENERATE(false, true);
  stream.srtp->sent.speech.short_tag = stream.srtp->received.speech.short_tag = short_tag;
  speech_out = {key_of('S'), ssrc_any_outbound, short_tag};
  speech_in = {key_of('s'), ssrc_any_inbound, short_tag};
  link->connect(stream);
  const Octets speech = rtp(97, 7, 0, 0xa);
  const Octets message = tbcp(request, 0xa);
  peer.send_rtp(speech_out.seal(speech));
  peer.send_rtcp(speech_out.seal(sender_report));
  peer.send_floor(floor_out.seal(message));
  CHECK(got == Texts{hex(speech), hex(sender_report), hex(message)});

  link->send(Channel::rtp, speech);
  link->send(Channel::rtcp, sender_report);
  for (int repeat = 0; repeat < 2; ++repeat) link->send(Channel::floor, message);
  link->send_keep_alives();
  network.settle();
  CHECK(peer.speech.inbox().size() == 2);
  CHECK(peer.floor.inbox().at(0).data != peer.floor.inbox().at(1).data);
  CHECK(speech_in.open_all(peer.speech) == std::vector<Octets>{speech});
  CHECK(speech_in.open_all(peer.reports) == std::vector<Octets>{sender_report});
  CHECK(floor_in.open_all(peer.floor) == std::vector<Octets>{message, message});
}

TEST_CASE_METHOD(Wire, "Replays, forgeries and plain packets are dropped and counted") {
  link->connect(stream);
  for (const auto& [send, cipher, other, packet] :
       {std::tuple(&Peer::send_rtp, speech_out, sealer('s'), rtp(97, 7, 0, 0xa)),
        std::tuple(&Peer::send_rtcp, speech_out, sealer('F'), sender_report),
        std::tuple(&Peer::send_floor, floor_out, sealer('S'), tbcp(request, 0xa))}) {
    const Octets sealed = cipher.seal(packet);
    Octets changed = sealed;
    changed[9] ^= 1;
    const Octets cut(sealed.begin(), sealed.begin() + 9);
    for (const Octets& each : {changed, cut, packet, other.seal(packet), sealed, sealed}) {
      (peer.*send)(each);
      link->connect(stream);  // As at a refresh.
    }
  }
  CHECK(got.size() == 3);
  CHECK(link->counters() == LinkCounters{.received = 18, .forged = 12, .replayed = 3});

  link->connect(peer.stream());
  peer.send_floor(tbcp(request, 0xa));
  CHECK(got.size() == 3);
}

TEST_CASE("Only an authentic packet from an allowed address latches", "[field-23]") {
  Wire wire({.nat = "203.0.113.7"});
  Peer& peer = wire.peer;
  Link& link = *wire.link;
  Peer neighbour(wire.network, "10.0.0.3", {.nat = "203.0.113.7"});
  Peer stranger(wire.network, "198.51.100.66");
  neighbour.remote = stranger.remote = peer.remote;
  link.set_policy({.peer = *IpAddress::parse("203.0.113.7")});
  const auto keep_alive = [&] { return wire.floor_out.seal(from_hex("80 c9 0001 0000000a")); };

  const bool early = GENERATE(false, true);
  if (!early) link.connect(wire.stream);
  const Octets first = keep_alive();
  stranger.send_floor(first);
  neighbour.send_floor({});
  neighbour.send_floor(tbcp(request, 0xa));
  peer.send_floor(first);
  peer.send_floor(wire.floor_out.seal(tbcp(request, 0xa)));
  neighbour.send_floor(first);
  for (int flood = 0; flood < 20; ++flood) stranger.send_floor(tbcp(request, 0xb));
  link.connect(wire.stream);
  CHECK(wire.floor_message(tbcp(idle, 1)) == tbcp(idle, 1));
  CHECK(wire.got == Texts{hex(tbcp(request, 0xa))});

  peer.host.reset_nat();
  peer.send_floor(keep_alive());
  CHECK(wire.floor_message(tbcp(idle, 2)) == tbcp(idle, 2));
  CHECK(neighbour.floor.inbox().empty());
  CHECK(stranger.floor.inbox().empty());
}

TEST_CASE_METHOD(Wire, "A relay never uses a key stream twice, and is always understood") {
  using Numbers = std::vector<int>;
  link->connect(stream);
  SECTION("loss and reordering show, and a duplicate does not go") {
    CHECK(relayed(0xa, {10, 13, 12, 12, 13, 14}) == Numbers{10, 13, 12, 14});
    CHECK(link->counters().unsent == 2);
  }
  SECTION("a stream starts far from a roll-over, and Release follows its numbers") {
    CHECK(relayed(0xa, {65535, 65536}) == Numbers{32767, 32768});
    CHECK(floor_message(tbcp(release, 0xa, "0000 0000")) == tbcp(release, 0xa, "8000 0000"));
  }
  SECTION("a packet from before the start does not pass for a roll-over") {
    CHECK(relayed(0xa, {0, 65535, 1}) == Numbers{0, 1});
  }
  SECTION("a listener has missed a long stretch, or just 2^16 packets") {
    CHECK(relayed(0xa, {10, 40010, 40011}) == Numbers{10, 11, 12});
    CHECK(relayed(0xa, {40011, 40012}) == Numbers{13});
  }
  SECTION("another talker has the same SSRC and numbers") {
    CHECK(relayed(0xa, {1, 2, 3, 4, 5}) == Numbers{1, 2, 3, 4, 5});
    CHECK(relayed(0xa, {1, 2, 3, 4, 5}) == Numbers{6, 7});
  }
  SECTION("the numbers roll over") {
    Numbers numbers;
    for (int number = 0; number < 200'000; number += 2500) numbers.push_back(number);
    CHECK(relayed(0xa, numbers).size() == numbers.size());
  }
  SECTION("the suite changes and the key stays") {
    CHECK(relayed(0xa, {1}) == Numbers{1});
    stream.srtp->sent.speech.short_tag = true;
    link->connect(stream);
    CHECK(relayed(0xa, {1}).empty());
  }
}

TEST_CASE_METHOD(Wire, "Any number of talkers share a bounded number of streams") {
  link->connect(stream);
  std::set<std::uint32_t> on_the_wire;
  for (std::uint32_t talker = 100; talker < 100 + 2 * SrtpSender::max_streams; ++talker) {
    const Octets named = floor_message(tbcp(taken, talker + 5000, fmt::format("{:08x}", talker)));
    link->send(Channel::rtp, rtp(97, 5, 0, talker));
    network.settle();
    const std::uint32_t heard = load32(speech_in.open_all(peer.speech).at(0), 8);
    if (heard != load32(named, 12)) FAIL("Taken does not name the speech of " << talker);
    on_the_wire.insert({heard, load32(named, 4)});
  }
  CHECK(on_the_wire.size() == SrtpSender::max_streams);
  link->send(Channel::rtcp, sender_report);
  CHECK(link->counters().unsent == 1);
}

TEST_CASE_METHOD(Wire, "A peer gets a bounded number of streams, and a forger none") {
  link->connect(stream);
  const Cipher forger = sealer('x');
  for (std::uint32_t ssrc = 0; ssrc <= SrtpReceiver::max_streams; ++ssrc) {
    peer.send_rtp(forger.seal(rtp(97, 1, 0, ssrc + 5000)));
    peer.send_rtp(speech_out.seal(rtp(97, 1, 0, ssrc)));
  }
  CHECK(got.size() == SrtpReceiver::max_streams);
  CHECK(link->counters().unexpected == 2);
  peer.send_rtp(speech_out.seal(rtp(97, 2, 0, 0)));
  CHECK(got.back() == hex(rtp(97, 2, 0, 0)));
}

TEST_CASE_METHOD(Wire, "Speech is heard again after more than 2^15 lost packets") {
  link->connect(stream);
  Octets first;
  for (int number = 40000; number <= 200'000; number += 10000) {
    const Octets sealed = speech_out.seal(rtp(97, number & 0xffff, 0, 0xa));
    if (first.empty()) first = sealed;
    if (number % 40000 == 0) peer.send_rtp(sealed);
  }
  peer.send_rtp(first);
  CHECK(got.size() == 5);
  CHECK(link->counters().forged + link->counters().replayed == 1);
}

TEST_CASE_METHOD(Wire, "A replaced key works until the new one is seen, or for 32 seconds") {
  link->connect(stream);
  stream.srtp->received.speech = filled('N');
  link->connect(stream);
  peer.send_rtp(speech_out.seal(rtp(97, 1, 0, 0xa)));
  CHECK(got.size() == 1);
  const bool seen = GENERATE(false, true);
  seen ? peer.send_rtp(sealer('N').seal(rtp(97, 2, 0, 0xa))) : network.run_for(33s);
  peer.send_rtp(speech_out.seal(rtp(97, 3, 0, 0xa)));
  CHECK(got.size() == (seen ? 2 : 1));
}

TEST_CASE_METHOD(Wire, "A key's MKI and lifetime are obeyed") {
  SrtpKey& key = stream.srtp->received.speech;
  key.mki = 0x0102;
  key.mki_size = 5;
  key.lifetime = 2;
  link->connect(stream);
  int sequence = 0;
  for (const auto* mki : {"0000000103", "", "0000000102", "0000000102", "0000000102"}) {
    Octets sealed = speech_out.seal(rtp(97, ++sequence, 0, 0xa));
    const Octets field = from_hex(mki);
    sealed.insert(sealed.end() - 10, field.begin(), field.end());
    peer.send_rtp(sealed);
  }
  CHECK(got == Texts{hex(rtp(97, 3, 0, 0xa)), hex(rtp(97, 4, 0, 0xa))});
  CHECK(link->counters().forged == 2);
}

}  // namespace talkburst::media::test
