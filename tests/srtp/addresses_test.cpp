// Where the server sends media, and whom it takes media from.
#include "cipher.hpp"
#include "server/fixture.hpp"

namespace talkburst::server_test {
namespace {

const std::string open_chat = "sip:chat@example.org;session=chat";
const std::string far_contact = "Contact: <sip:far1@198.51.100.1>;+g.poc.talkburst";

struct Border : Rig {
  Border() {
    groups[1].open = true;
    options.floor_timers.max_talk = {};
  }

  Call join(Handset& unit, Sdp description = {}) {
    return unit.confirm(unit.invite(open_chat, {}, unit.sdp(std::move(description))));
  }

  Call join_and_talk() {
    Call talker = join(online(4));
    talker.send_floor(tbcp_request);
    talker.send_rtp(1);
    network.settle();
    return talker;
  }

  std::ptrdiff_t datagrams_to(std::string_view address) const {
    return std::ranges::count_if(network.traffic(), [&](const testing::Packet& packet) {
      return packet.sender == "server" && packet.datagram() && packet.to.ip.to_string() == address;
    });
  }

  testing::ScriptedPeer third{network, "198.51.100.66"};
};

}  // namespace

TEST_CASE_METHOD(Border, "a user's SDP cannot aim the server at anyone else") {
  const std::string target = GENERATE("198.51.100.66", "127.0.0.1", "192.0.2.1", "192.0.2.255");
  Handset& unit = online(1);
  const bool later = GENERATE(false, true);
  const Call call = join(unit, {.address = later ? "" : target});
  if (later) {
    const auto moved = call.dialog.send("INVITE", {}, unit.sdp({.address = target, .version = 2}));
    CHECK(unit.final_response(moved).status == 200);
  }
  join_and_talk();
  CHECK(datagrams_to(target) == 0);
}

TEST_CASE_METHOD(Border, "multicast and broadcast addresses are refused") {
  Handset& unit = online(1);
  const std::string offer = unit.sdp({.address = GENERATE("239.1.2.3", "255.255.255.255")});
  CHECK_THAT(outcome(unit.final_response(unit.invite(open_chat, {}, offer))),
             StartsWith("488") && Contains("not unicast"));
}

TEST_CASE_METHOD(Border, "another address gets media if it is listed, or is named and sends") {
  const bool listed = GENERATE(false, true);
  if (listed) options.media.peer_networks = {IpNetwork::parse("198.51.100.0/24").value()};
  third.socket(40000);
  const Call call = join(online(1), {.address = "198.51.100.66"});
  if (!listed) {
    third.socket(40002).send(call.server.floor, {});
    CHECK((third.socket(40002).expect().data.at(0) & 0x1f) == tbcp_idle);
  }
  const Call talker = join_and_talk();
  CHECK(third.socket(40000).expect().data == rtp(talker.ssrc, 1));
}

TEST_CASE_METHOD(Border, "a trusted peer's word is good for 1500 packets, or until one comes") {
  const bool has_list = GENERATE(false, true);
  if (has_list) options.media.peer_networks = {IpNetwork::parse("203.0.113.0/24").value()};
  start();
  const Call call = remote.confirm(
      remote.invite(open_chat, far_contact, remote.sdp({.address = "198.51.100.66"})));
  const Call talker = join_and_talk();
  for (std::uint16_t sequence = 2; sequence < 1600; ++sequence) talker.send_rtp(sequence);
  network.settle();
  const auto before = datagrams_to("198.51.100.66");
  CHECK(before == (has_list ? 0 : 1500));

  third.socket(40001).send(call.server.rtcp, {});
  network.settle();
  talker.send_rtp(1600);
  network.settle();
  CHECK(datagrams_to("198.51.100.66") == before + 1);
}

TEST_CASE_METHOD(Border, "a peer that we call by name gets media at that name's address") {
  options.media.peer_networks = {IpNetwork::parse("203.0.113.0/24").value()};
  options.routes["remote.example"].host = "remote.example";
  Handset& unit = online(1);
  const auto invite = unit.invite("sip:far1@remote.example");
  remote.answer(remote.expect_request("INVITE"));
  const Call call = unit.confirm(invite);
  call.send_floor(tbcp_request);
  network.settle();
  CHECK(datagrams_to("198.51.100.1") > 0);
}

TEST_CASE_METHOD(Border, "a stranger who sends first takes no latch from a client behind NAT",
                 "[field-23]") {
  start();
  Handset unit(*this, 1, {.nat = "203.0.113.7"}, "10.0.0.2");
  unit.go_online();
  const Call call = join(unit);
  third.socket(40000).send(call.server.rtp, {});
  third.socket(40002).send(call.server.floor, tbcp(tbcp_request, 66));
  network.settle();
  unit.socket(40000).send(call.server.rtp, {});
  const Call talker = join_and_talk();
  CHECK(call.next_rtp() == rtp(talker.ssrc, 1));
  CHECK(datagrams_to("198.51.100.66") == 0);
  CHECK(datagrams_to("10.0.0.2") == 0);
}

TEST_CASE_METHOD(Border, "media follows a peer whose later offer comes from a new address") {
  options.trusted_peers.push_back(third.host().address());
  options.media.peer_networks = {IpNetwork::parse("203.0.113.0/24").value()};
  Handset& unit = online(1);
  // First the Controlling Function has the leg, and then a Participating Function.
  const bool bridged = GENERATE(false, true);
  const auto invite = bridged ? remote.invite(unit.uri) : remote.invite(open_chat, far_contact);
  const std::optional<Call> callee =
      bridged ? std::optional(unit.answer(unit.expect_request("INVITE"))) : std::nullopt;
  Call call = remote.confirm(invite);

  call.dialog.peer = &third;
  const auto moved = call.dialog.send("INVITE", "CSeq: 9 INVITE\nContact: <sip:far1@198.51.100.66>",
                                      Sdp{.address = "198.51.100.66", .version = 2}.text());
  if (bridged) unit.answer(unit.expect_request("INVITE"));
  third.ack(third.expect_response(moved, 200));
  testing::RawSocket& speech = third.socket(40000);
  const Call talker = bridged ? *callee : join_and_talk();
  talker.send_rtp(2);
  CHECK(speech.try_receive(1s));
}

TEST_CASE_METHOD(Border, "a server leaves the path only with SDP that it would obey", "[5.12]") {
  options.media.stays_on_path = false;
  Handset& unit = online(1, "manual");
  const std::string elsewhere = unit.sdp({.address = "198.51.100.66", .version = 2});
  SECTION("a caller's offer") {
    unit.invite("sip:far1@remote.example", {}, elsewhere);
    CHECK_THAT(remote.expect_request("INVITE").body, Contains("c=IN IP4 192.0.2.1\r\n"));
  }
  SECTION("whatever comes later") {
    const auto invite = unit.invite("sip:far1@remote.example");
    const auto onward = remote.expect_request("INVITE");
    REQUIRE(onward.body == invite.body);
    const auto ok = remote.respond(onward, 200, "Contact: " + remote.contact, remote.sdp());
    const Call call = unit.confirm(invite);
    for (const std::string& offer : {elsewhere, srtp_test::secured(unit.sdp(), 'a', 'b')}) {
      CHECK(unit.final_response(call.dialog.send("INVITE", {}, offer)).status == 488);
    }
    CHECK(unit.final_response(call.dialog.send("UPDATE", {}, "v=0\r\nm=audio x\r\n")).status ==
          400);

    const auto update = remote.dialog(onward, ok).send("UPDATE", {}, remote.sdp({.version = 2}));
    unit.respond(unit.expect_request("UPDATE"), 200, {}, elsewhere);
    CHECK(remote.final_response(update).status == 488);

    const auto without_offer = call.dialog.send("INVITE");
    remote.respond(remote.expect_request("INVITE"), 200, "Contact: " + remote.contact,
                   remote.sdp());
    unit.ack(unit.expect_response(without_offer, 200), {}, elsewhere);
    network.settle();
    CHECK(std::ranges::none_of(network.traffic(), [&](const testing::Packet& packet) {
      return packet.sender == "server" && packet.is_request("ACK") &&
             !packet.request()->body.empty();
    }));
  }
  SECTION("an invitee's answer") {
    const auto invite = remote.invite(unit.uri);
    const auto onward = unit.expect_request("INVITE");
    REQUIRE(onward.body == invite.body);
    unit.respond(onward, 200, "Contact: " + unit.contact, elsewhere);
    CHECK_THAT(outcome(remote.final_response(invite)), StartsWith("488 media may not be sent"));
  }
}

TEST_CASE_METHOD(Border, "calls go on while the ports are out, and the log says so once") {
  options.media.ports = {20000, 20005};
  const Call listener = join(online(1));
  const Call talker = join_and_talk();
  Handset& late = online(2);
  for (int attempt = 0; attempt < 3; ++attempt) {
    CHECK_THAT(outcome(late.final_response(late.invite(open_chat))),
               StartsWith("503 no free media ports"));
  }
  CHECK(log.find("no free media ports") == log.rfind("no free media ports"));
  listener.drain();
  talker.send_rtp(2);
  CHECK(listener.next_rtp() == rtp(talker.ssrc, 2));
  listener.hang_up();
  join(late);
}

}  // namespace talkburst::server_test
