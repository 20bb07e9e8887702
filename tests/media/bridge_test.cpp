#include "media/bridge.hpp"

#include "fixture.hpp"

namespace talkburst::media::test {
namespace {

struct Bridged : Site {
  void connect() {
    bridge.connect(Bridge::Side::client, client.stream(aligned));
    bridge.connect(Bridge::Side::controlling, focus.stream(efficient));
  }
  const LinkCounters& counters() const { return bridge.link(Bridge::Side::client).counters(); }

  Peer client{network, "192.0.2.2"};
  Peer focus{network, "192.0.2.3"};
  Bridge bridge{open_for(client), open_for(focus)};
};

}  // namespace

TEST_CASE_METHOD(Bridged, "A bridge renumbers and repacks both ways", "[field-15]") {
  connect();
  client.send_rtp(rtp(marked | 97, 1, 160, 0xa));
  CHECK(focus.heard() == Texts{hex(rtp(marked | 106, 1, 160, 0xa, efficient_payload))});
  focus.send_rtp(rtp(106, 2, 320, 0xb, efficient_payload));
  CHECK(client.heard() == Texts{hex(rtp(97, 2, 320, 0xb))});

  client.send_rtp(
      from_hex(fmt::format("a1 61 0003 00000000 0000000a 0000000c {} 0002", aligned_payload)));
  CHECK(focus.heard() ==
        Texts{tidy(fmt::format("81 6a 0003 00000000 0000000a 0000000c {}", efficient_payload))});

  bridge.connect(Bridge::Side::controlling,
                 focus.stream({.payload_type = 99, .octet_aligned = true}));
  client.send_rtp(rtp(97, 4, 0, 0xa));
  CHECK(focus.heard() == Texts{hex(rtp(99, 4, 0, 0xa))});
}

TEST_CASE_METHOD(Bridged, "A bridge corrects the octet count of what it repacked") {
  connect();
  client.send_rtp(rtp(97, 1, 0, 0xa, "f0 fc fc fc 7c"));  // 5 octets become 4.
  client.send_rtcp(from_hex("80 c8 0006 0000000a 00000001 00000002 00000003 00000001 00000005"));
  CHECK(focus.take_hex(focus.reports) ==
        Texts{tidy("80 c8 0006 0000000a 00000001 00000002 00000003 00000001 00000004")});
}

TEST_CASE_METHOD(Bridged, "Floor datagrams wait for the other side of a bridge") {
  bridge.connect(Bridge::Side::controlling, focus.stream());
  focus.send_floor(tbcp(granted, 1, "6502001e"));
  focus.send_floor(tbcp(idle, 1));
  client.send_floor(tbcp(request, 2));
  network.run_for(5s);
  CHECK(client.floor_subtypes().empty());
  bridge.connect(Bridge::Side::client, client.stream());
  CHECK(client.take_hex(client.floor) ==
        Texts{hex(tbcp(granted, 1, "6502001e")), hex(tbcp(idle, 1))});
  CHECK(focus.floor_subtypes() == std::vector<int>{request});
}

TEST_CASE_METHOD(Bridged, "A bridge passes no keep-alive, bad speech or speech on hold") {
  connect();
  client.send_rtp({});
  client.send_rtcp({});
  client.send_floor({});
  client.send_rtp(rtp(97, 1, 0, 0xa, ""));
  CHECK(counters().keep_alives == 4);
  client.send_rtp(rtp(97, 1, 0, 0xa, "f0 04 00"));
  CHECK(counters().malformed == 1);
  client.send_rtp(rtp(98, 1, 0, 0xa));
  CHECK(counters().unexpected == 1);

  bridge.connect(Bridge::Side::controlling, focus.stream({.codec = Codec::pcmu}));
  client.send_rtp(rtp(97, 1, 0, 0xa));
  CHECK(counters().unexpected == 2);

  Stream held = focus.stream();
  held.sends = held.receives = false;
  bridge.connect(Bridge::Side::controlling, held);
  client.send_rtp(rtp(97, 1, 0, 0xa));
  focus.send_rtp(rtp(97, 1, 0, 0xb));
  CHECK(bridge.link(Bridge::Side::controlling).counters().sent == 0);
  CHECK(counters().sent == 0);
}

}  // namespace talkburst::media::test
