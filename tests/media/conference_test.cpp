#include "media/conference.hpp"

#include "fixture.hpp"

namespace talkburst::media::test {
namespace {

using Subtypes = std::vector<int>;

struct Group : Site {
  Conference::Added add(Peer& peer, const Stream& stream, std::string_view user,
                        std::optional<Priority> implicit = std::nullopt) {
    return conference.add({open_for(peer), stream, {Address::sip(user, "x"), "N"}, implicit});
  }

  // Ids 1, 2 and 3, with Ann holding the floor.
  void gather() {
    add(ann, ann.stream(aligned), "a");
    Stream queuing = bob.stream(efficient);
    queuing.floor.queuing = true;
    add(bob, queuing, "b");
    add(cat, cat.stream({.payload_type = 120, .octet_aligned = true}), "c");
    ann.send_floor(tbcp(request, 0xa));
    for (Peer* peer : {&ann, &bob, &cat}) peer->take(peer->floor);
  }

  Peer ann{network, "192.0.2.2"};
  Peer bob{network, "192.0.2.3"};
  Peer cat{network, "192.0.2.4"};
  std::vector<ParticipantId> started;
  std::vector<BurstEnd> ended;
  std::function<void()> at_end;
  int inactive = 0;
  Conference conference{
      network.clock(),
      network.random(),
      {},
      {.on_burst_started = [this](ParticipantId id, Priority) { started.push_back(id); },
       .on_burst_ended =
           [this](ParticipantId, BurstEnd why) {
             ended.push_back(why);
             if (at_end) at_end();
           },
       .on_inactivity = [this] { ++inactive; }}};
};

}  // namespace

TEST_CASE_METHOD(Group, "would_grant() foretells what add() does", "[5.11]") {
  const bool expecting = GENERATE(false, true);
  const int others = GENERATE(0, 1, 2);  // With two, one of them talks.
  Stream stream = ann.stream();
  stream.floor.max_priority = GENERATE(Priority::normal, Priority::listen_only);
  conference.set_expecting_others(expecting);
  if (others > 0) add(bob, bob.stream(), "b");
  if (others > 1) add(cat, cat.stream(), "c", Priority::normal);

  const bool foretold = conference.would_grant(stream);
  const ParticipantId id = conference.next_id();
  const auto added = add(ann, stream, "a", Priority::normal);
  CHECK(added.id == id);
  CHECK(added.granted() == foretold);
  CHECK((ann.floor_subtypes().at(0) == granted) == foretold);
  CHECK(foretold == (stream.floor.max_priority == Priority::normal &&
                     (others == 1 || (others == 0 && expecting))));
}

TEST_CASE_METHOD(Group, "Each listener gets the format that it negotiated", "[field-15]") {
  gather();
  ann.send_rtp(rtp(marked | 97, 1, 160, 0xa));
  CHECK(bob.heard() == Texts{hex(rtp(marked | 106, 1, 160, 0xa, efficient_payload))});
  CHECK(cat.heard() == Texts{hex(rtp(marked | 120, 1, 160, 0xa))});
  CHECK(ann.heard().empty());

  ann.send_floor(tbcp(release, 0xa, "0001 0000"));
  bob.send_floor(tbcp(request, 0xb));
  bob.send_rtp(rtp(106, 9, 80, 0xb, efficient_payload));
  CHECK(ann.heard() == Texts{hex(rtp(97, 9, 80, 0xb))});
  CHECK(cat.heard() == Texts{hex(rtp(120, 9, 80, 0xb))});
  CHECK_THAT(cat.take_hex(cat.floor).back(),
             Catch::Contains(tidy("0000000b 01 07 7369703a624078 02 01 4e")));
  CHECK(started == std::vector<ParticipantId>{1, 2});
}

TEST_CASE_METHOD(Group, "Only good speech of the floor holder is relayed") {
  gather();
  cat.send_rtp(rtp(120, 1, 0, 0xc, ""));
  CHECK(cat.floor_subtypes().empty());
  cat.send_rtp(rtp(120, 1, 0, 0xc));
  CHECK(cat.floor_subtypes() == Subtypes{revoke});
  CHECK(conference.link(3)->counters().unexpected == 1);
  ann.send_rtp(rtp(97, 1, 0, 0xa, "f0 04"));
  ann.send_rtp(rtp(106, 2, 0, 0xa, efficient_payload));
  ann.send_floor(tbcp(release, 0xa));
  CHECK(conference.link(1)->counters().malformed == 2);
  CHECK(conference.link(1)->counters().unexpected == 1);
  CHECK(bob.heard().empty());
}

TEST_CASE_METHOD(Group, "A listener on hold gets floor messages but no speech") {
  gather();
  Stream stream = bob.stream();
  stream.sends = false;
  conference.update(2, stream);
  ann.send_rtp(rtp(97, 1, 0, 0xa));
  conference.update(2, bob.stream());
  ann.send_rtp(rtp(97, 2, 160, 0xa));
  CHECK(bob.heard() == Texts{hex(rtp(97, 2, 160, 0xa))});
  conference.update(2, stream);
  ann.send_floor(tbcp(release, 0xa, "0002 0000"));
  CHECK(bob.floor_subtypes() == Subtypes{idle});
}

TEST_CASE_METHOD(Group, "A participant who moves is told the floor's state again") {
  gather();
  Peer moved(network, "192.0.2.5");
  conference.update(3, moved.stream());
  CHECK(moved.floor_subtypes() == Subtypes{taken});
}

TEST_CASE_METHOD(Group, "A Release that overtakes the tail waits for it", "[field-20]") {
  gather();
  ann.send_rtp(rtp(97, 147, 0, 0xa));
  ann.send_floor(tbcp(release, 0xa, "0096 0000"));
  ann.send_rtp(rtp(97, 148, 160, 0xa));
  ann.send_rtp(rtp(97, 149, 320, 0xa));
  CHECK(bob.heard().size() == 3);
  CHECK(bob.floor_subtypes().empty());

  SECTION("and Idle follows the last packet") {
    network.clear_traffic();
    ann.send_rtp(rtp(97, 150, 480, 0xa));
    std::vector<int> ports;
    for (const auto& packet : network.traffic()) {
      if (packet.to.ip == bob.host.address()) ports.push_back(packet.to.port);
    }
    CHECK(ports == std::vector{4000, 4002});
  }
  SECTION("or for the end-of-media timer") { network.run_for(4s); }
  CHECK(bob.floor_subtypes() == Subtypes{idle});
  CHECK(ended.size() == 1);
}

TEST_CASE_METHOD(Group, "The floor passes on when the talker vanishes", "[field-22]") {
  gather();
  ann.send_rtp(rtp(97, 1, 0, 0xa));
  bob.send_floor(tbcp(request, 0xb));
  bob.take(bob.floor);
  SECTION("in silence, whatever keep-alives still come") {
    for (int second = 0; second < 4; ++second) {
      ann.send_rtp(rtp(97, 2 + second, 0, 0xa, ""));
      network.run_for(1s);
    }
    CHECK(ended == std::vector{BurstEnd::silence});
  }
  SECTION("by leaving") {
    CHECK(conference.remove(1));
    CHECK_FALSE(conference.remove(1));
    CHECK(ended == std::vector{BurstEnd::left});
  }
  CHECK(bob.floor_subtypes() == Subtypes{granted});
  CHECK(conference.talker() == ParticipantId{2});
  network.run_for(35s);
  CHECK(inactive == 1);
}

TEST_CASE_METHOD(Group, "An event may remove everybody") {
  gather();
  at_end = [&] {
    for (const ParticipantId id : {1, 2, 3}) conference.remove(id);
  };
  ann.send_floor(tbcp(release, 0xa, GENERATE("0001 0000", "0000 8000")));
  ann.send_rtp(rtp(97, 1, 0, 0xa));
  CHECK(conference.size() == 0);
  CHECK(network.usage() == testing::Usage{.sockets = 9});
}

TEST_CASE_METHOD(Group, "Reports pass between talker and listeners under the identity of Taken") {
  gather();
  ann.send_rtp(rtp(97, 1, 0, 0xa, "f0 fc fc fc 7c"));
  const auto secret = [](char source) {
    return fmt::format("81 ca 0004 0000000{} 01 03 6d4068 03 03 6d406d 0000", source);
  };
  const std::string report = "80 c8 0006 0000000a 00000001 00000002 00000003 00000001 ";
  const std::string as_ann = " 81 ca 0005 0000000a 01 07 7369703a614078 02 01 4e 00000000";
  ann.send_rtcp(from_hex(report + "00000005" + secret('a')));
  CHECK(cat.take_hex(cat.reports) == Texts{tidy(report + "00000005" + as_ann)});
  CHECK(bob.take_hex(bob.reports) == Texts{tidy(report + "00000004" + as_ann)});

  const std::string block = " 0000000a 10000001 00000001 00000002 00000003 00000004 ";
  bob.send_rtcp(from_hex("81 c9 0007 0000000b" + block + secret('b')));
  CHECK(ann.take_hex(ann.reports) ==
        Texts{tidy("81 c9 0007 0000000b" + block +
                   "81 ca 0005 0000000b 01 07 7369703a624078 02 01 4e 00000000")});

  // A listener cannot report as the talker, and a BYE loses its reason.
  bob.send_rtcp(from_hex(report + "00000009"));
  ann.send_rtcp(from_hex("80 c9 0001 0000000a 81 cb 0002 0000000a 03 616263"));
  CHECK(cat.take_hex(cat.reports) ==
        Texts{tidy("80 c9 0001 0000000a" + as_ann + "81 cb 0001 0000000a")});
  CHECK(ann.take(ann.reports).empty());
}

}  // namespace talkburst::media::test
