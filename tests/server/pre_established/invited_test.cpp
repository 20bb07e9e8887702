// Invitations through a Pre-established Session, and the speech that waits for the client.
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test::pre_established {
namespace {

const std::string from_fleet = R"(
    Contact: <sip:s2@198.51.100.1;session=prearranged>;+g.poc.talkburst;isfocus
    From: "Fleet" <sip:fleet@remote.example;session=prearranged>
    P-Asserted-Identity: "Fleet" <sip:fleet@remote.example;session=prearranged>
    Referred-By: "Far 1" <sip:far1@remote.example>)";
const std::string long_contact =
    "Contact: <sip:" + std::string(250, 's') + "@198.51.100.1;session=1-1>;isfocus";

/// The sequence numbers that arrive until speech pauses, as in "1-50 80-90".
std::string numbers_heard(const Call& listener) {
  std::string runs;
  int last = -2;
  for (Octets packet; !(packet = listener.next_rtp()).empty();) {
    const int number = packet[2] << 8 | packet[3];
    if (number != last + 1)
      runs += last < 0 ? fmt::format("{}-", number) : fmt::format("{} {}-", last, number);
    last = number;
  }
  return last < 0 ? "" : runs + std::to_string(last);
}

struct Speaking : Depot {
  void say(const Call& talker, int first, int last) {
    for (int number = first; number <= last; ++number) {
      talker.send_rtp(static_cast<std::uint16_t>(number));
      network.run_for(20ms);
    }
  }
};

struct Ringing : Depot {
  /// The re-INVITE for an invitation with these headers.
  sip::Request ring(std::string_view headers = {}, std::string_view body = {}) {
    invitation = remote.invite(unit1_uri, headers, body);
    sip::Request request = handset(1).expect_request("INVITE");
    REQUIRE(!is_initial(request));
    return request;
  }
  void refuse(const sip::Request& request, int status, std::string_view headers = {}) {
    handset(1).respond(request, status, headers);
    handset(1).expect_request("ACK");
  }
  Standing stand_manual(const Sdp& offer = {}, std::string_view headers = {}) {
    online(1, "manual");
    return stand(1, offer, {}, headers);
  }

  sip::Request invitation;
};

}  // namespace

TEST_CASE_METHOD(Depot, "An automatic answer is a 200 to the focus and a Connect to the client",
                 "[7.3.2.2.2][7.3.2.2a][7.3.2.1c]") {
  users[0].qoe = {QoeProfile::premium};
  const Standing standing =
      stand(1, {.floor = "queuing=0; tb_priority=2"}, "premium", "Accept-Language: fi");
  Sdp offer = both_laws;
  offer.formats = "8 0";
  const Carried call =
      invite_near(standing, from_fleet,
                  with_qoe(remote.sdp(offer), "professional") + "m=video 50000 RTP/AVP 34\r\n");
  const sip::Response& ok = call.focus.ok;
  CHECK(header(ok, "P-Answer-State") == "Unconfirmed");
  CHECK(header(ok, "P-Asserted-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK(header(ok, "Privacy") == "(none)");
  CHECK(header(ok, "Accept-Language") == "fi");
  CHECK(header(ok, "Session-Expires") == "1800;refresher=uas");
  CHECK_THAT(header(ok, "Contact"),
             Contains(";b2bua") && Contains("+g.poc.talkburst") && !Contains("instance"));
  CHECK_THAT(ok.body, Contains("c=IN IP4 192.0.2.1\r\n") && Contains(" RTP/AVP 0\r\n") &&
                          Contains("i=speech") && Contains("a=label:1") &&
                          Contains("tb_priority=2") && !Contains("queuing=1") &&
                          Contains("multimedia=1") && Contains("a=floorid:0 mstrm:1") &&
                          Contains("m=video 0 ") && Contains("a=poc_qoe:premium"));

  CHECK_THAT(call.connect.session, Contains("@192.0.2.1") && Contains(";session=prearranged"));
  Connect expected{3,
                   0,
                   "sip:far1@remote.example",
                   "Far 1",
                   call.connect.session,
                   "Fleet",
                   "sip:fleet@remote.example"};
  CHECK_THAT(call.connect.packet.body,
             StartsWith(testing::hex(testing::from_hex(expected.write()))));
  check_media({standing, call.focus});
  CHECK(standing.next_floor(3s).subtype == no_packet);
  CHECK(standing.unit->received_nothing(0s));
}

TEST_CASE_METHOD(Depot, "An automatic answer keeps to the client's version, privacy and Nick Name",
                 "[7.3.2.2.2][7.3.2.1c]") {
  online(1, "manual");
  const Standing standing =
      stand(1, {.poc2 = false}, {}, "Privacy: id\nFrom: \"Owl\" <sip:unit1@example.org>");
  const Carried call = invite_near(standing, "Priv-Answer-Mode: Auto");
  CHECK(call.connect.indications == 0x80);
  CHECK(call.connect.type == 1);
  CHECK(call.connect.group.empty());
  CHECK(header(call.focus.ok, "Privacy") == "id");
  CHECK(header(call.focus.ok, "P-Asserted-Identity") == "\"Owl\" <sip:unit1@example.org>");
  CHECK_THAT(call.focus.ok.body, !Contains("multimedia") && !Contains("floorid"));
}

TEST_CASE_METHOD(Depot, "An anonymous caller's address is in nothing that the client gets",
                 "[7.3.2.2.2][7.3.2.2.4]") {
  const bool rings = GENERATE(false, true);
  const std::string caller = GENERATE("far", "far group", "near", "near group");
  CAPTURE(rings, caller);
  groups[0].allows_anonymity = true;
  Handset& unit1 = online(1, rings ? "manual" : "automatic");
  const Standing standing = stand();
  const Standing near = stand(2);
  network.clear_traffic();
  if (caller.starts_with("far")) {
    remote.invite(unit1_uri,
                  merged(caller == "far" ? "Referred-By: <sip:far1@remote.example>" : from_fleet,
                         "Privacy: id"));
  } else {
    near.refer(
        caller == "near" ? "<sip:unit1@example.org>" : "<sip:ops@example.org;session=prearranged>",
        "Privacy: id");
  }
  if (rings) unit1.answer(unit1.expect_request("INVITE"));
  CHECK_THAT(standing.take_connect().inviter, StartsWith("sip:anonymous"));
  network.run_for(1s);
  for (const testing::Packet& packet : network.traffic()) {
    if (packet.receiver != "unit1") continue;
    std::string text;
    if (const Octets* data = packet.datagram()) text.assign(data->begin(), data->end());
    if (const sip::Request* request = packet.request()) {
      for (const auto& line : request->headers) text += line.value + "\n";
      text += request->body;
    }
    CHECK_THAT(text, !Contains("far1") && !Contains("unit2") && !Contains("Unit 2"));
  }
}

TEST_CASE_METHOD(Depot, "An invitation that a Connect cannot serve takes an On-demand Session",
                 "[7.3.2.2a]") {
  users[0].qoe = {QoeProfile::premium};
  Handset& unit1 = online(1);
  const auto is_on_demand = [&](std::string_view headers, const std::string& body) {
    const sip::Request invitation = remote.invite(unit1_uri, headers, body);
    const auto invite = unit1.try_request("INVITE", 100ms);
    if (invite) unit1.respond(*invite, 486);
    return remote.final_response(invitation).status == 486 && is_initial(*invite);
  };
  SECTION("for what it has") {
    const Standing standing = stand(1, both_laws);
    CHECK(is_on_demand({}, remote.sdp(pcma)));
    CHECK(is_on_demand({}, remote.sdp({.direction = "sendonly"})));
    CHECK(is_on_demand({}, with_qoe(remote.sdp(), "premium mandatory")));
    CHECK(is_on_demand("Resource-Priority: wps.1", with_qoe(remote.sdp(), "government")));
    CHECK(is_on_demand(long_contact, remote.sdp()));
    CHECK_THAT(refusal_in({}, remote.sdp(gsm)), StartsWith("488"));
    CHECK(standing.next_floor().subtype == no_packet);
    CHECK(!is_on_demand({}, remote.sdp()));
  }
  SECTION("while speech flows only one way") {
    stand(1, {.direction = GENERATE("sendonly", "recvonly")});
    CHECK(is_on_demand({}, remote.sdp()));
  }
  SECTION("until the last session's Disconnect is acknowledged") {
    const Standing standing = stand();
    call_far(standing).focus.hang_up();
    CHECK(is_on_demand({}, remote.sdp()));
    standing.take_disconnect();
    CHECK(!is_on_demand({}, remote.sdp()));
  }
  SECTION("after the client has restarted") {
    stand();
    unit1.go_online();
    CHECK(is_on_demand({}, remote.sdp()));
  }
}

TEST_CASE_METHOD(Depot, "A client that turns a Connect down is taken out of the session",
                 "[7.3.1.15][7.3.2.6.3]") {
  const Standing standing = stand();
  remote.confirm(remote.invite(unit1_uri)).send_rtp(1);
  standing.next_connect();
  standing.ack_connect(GENERATE(1, 2));
  remote.accept_bye();
  CHECK(standing.next_floor(2s).subtype == no_packet);
  CHECK(standing.next_rtp().empty());
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A client that acknowledges no Connect is taken out of the session",
                 "[7.3.1.15][7.3.2.6.3]") {
  const Standing standing = stand();
  remote.confirm(remote.invite(unit1_uri));
  const Duration start = network.elapsed();
  for (int second = 0; second < 5; ++second) {
    standing.next_connect(1100ms);
    CHECK(network.elapsed() - start == std::chrono::seconds(second));
  }
  CHECK(remote.received_nothing(900ms));
  remote.accept_bye();
  SECTION("and keeps its Pre-established Session if it hears the Disconnect") {
    standing.take_disconnect();
    CHECK(standing.unit->received_nothing(10s));
    check_reusable(standing);
  }
  SECTION("and loses that too if it does not") {
    for (int copy = 0; copy < 5; ++copy)
      CHECK(standing.next_floor(1100ms).subtype == tbcp_disconnect);
    standing.unit->accept_bye(1100ms);
    check_nothing_left();
  }
}

TEST_CASE_METHOD(Ringing, "A manual answer is a re-INVITE that rings, and then a Connect",
                 "[7.3.2.2.4][7.3.2.2b]") {
  const Standing standing = stand_manual();
  Handset& unit1 = *standing.unit;
  const sip::Request invite = ring(merged(from_fleet, "Resource-Priority: wps.1"),
                                   with_qoe(remote.sdp(pcma), "government"));
  CHECK(header(invite, "Call-ID") == standing.dialog.call_id);
  CHECK(header(invite, "From") == standing.dialog.remote);
  CHECK(header(invite, "To") == standing.dialog.local);
  CHECK(header_uri(header(invite, "Contact")) == standing.uri);
  CHECK(header(invite, "Referred-By") == "\"Far 1\" <sip:far1@remote.example>");
  CHECK_THAT(header(invite, "P-Asserted-Identity"), Contains("fleet@remote.example"));
  CHECK(header(invite, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header(invite, "Resource-Priority") == "wps.1");
  CHECK(header(invite, "Answer-Mode") == "(none)");
  CHECK(header(invite, "Supported") == "timer, norefersub, tdialog");
  CHECK_THAT(invite.body, Contains(" RTP/AVP 8\r\n") && Contains("a=poc_qoe:government"));
  CHECK(endpoints_in(invite) == standing.server);

  unit1.respond(invite, 180);
  const sip::Response ringing = remote.expect_response(invitation, 180);
  CHECK(header(ringing, "P-Asserted-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK_THAT(header(ringing, "Contact"), Contains("+g.poc.talkburst") && !Contains("instance"));
  CHECK(standing.next_floor(5s).subtype == no_packet);

  Standing moved = standing;
  Sdp answer = pcma;
  answer.port = moved.port = 42000;
  unit1.answer(invite, {}, answer);
  const Call focus = remote.confirm(invitation);
  CHECK(header(focus.ok, "P-Answer-State") == "(none)");
  CHECK_THAT(focus.ok.body, Contains(" RTP/AVP 8\r\n"));
  focus.send_rtp(1, 0x55, 8);
  CHECK(moved.take_connect().group == "sip:fleet@remote.example");
  CHECK(moved.next_rtp() == rtp(focus.ssrc, 1, 0x55, 8));
}

TEST_CASE_METHOD(Ringing, "A re-INVITE that rings says so, and leaves nothing to later calls",
                 "[7.3.2.2.4][7.3.1.1b]") {
  users[0].qoe = {QoeProfile::government, 2};
  Handset& unit1 = online(1, "manual");
  const Standing standing =
      stand(1, {}, "government", "Resource-Priority: wps.3\nFrom: \"Ann\" <sip:unit1@example.org>");
  const Sdp listen_only{.floor = "tb_priority=0"};
  const sip::Request invite = ring("Accept-Contact:", remote.sdp(listen_only));
  CHECK(header(invite, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header(invite, "Resource-Priority") == "(none)");
  unit1.answer(invite, "Privacy: id", listen_only);
  const Call focus = remote.confirm(invitation);
  CHECK(header(focus.ok, "Privacy") == "id");
  CHECK(header(focus.ok, "P-Asserted-Identity") == "<sip:unit1@example.org>");
  CHECK_THAT(header(focus.ok, "To"), StartsWith("<sip:unit1@example.org>"));
  standing.take_connect();
  focus.hang_up();
  standing.take_disconnect();
  CHECK_THAT(call_far(standing).focus.invite.body,
             Contains("a=poc_qoe:government") && Contains("tb_priority=3"));
}

TEST_CASE_METHOD(Ringing, "A Pre-established Session outlives an invitation that is not taken",
                 "[7.3.2.2.4][7.3.2.5]") {
  const Standing standing = stand_manual();
  Handset& unit1 = *standing.unit;
  const sip::Request invite = ring();
  SECTION("declined") {
    const int status = GENERATE(480, 486, 488, 603);
    refuse(invite, status, "Retry-After: 30");
    const sip::Response refused = remote.final_response(invitation);
    CHECK(refused.status == status);
    CHECK(header(refused, "Retry-After") == "30");
  }
  SECTION("cancelled, or given up") {
    const bool cancels = GENERATE(true, false);
    unit1.respond(invite, 180);
    remote.expect_response(invitation, 180);
    if (cancels) remote.cancel(invitation);
    unit1.respond(unit1.expect_request("CANCEL", 200s), 200);
    CHECK(remote.final_response(invitation).status == (cancels ? 487 : 408));
    GENERATE(true, false) ? refuse(invite, 487) : void(unit1.answer(invite));
    standing.take_disconnect();
  }
  SECTION("cancelled while it waits after glare") {
    refuse(invite, 491);
    remote.cancel(invitation);
    CHECK(remote.final_response(invitation).status == 487);
    standing.take_disconnect();
    CHECK(unit1.received_nothing(5s));
  }
  refuse(ring(), 486);
  CHECK(remote.final_response(invitation).status == 486);
  check_reusable(standing);
}

TEST_CASE_METHOD(Ringing, "A Pre-established Session that ringing has spoilt is released",
                 "[7.3.2.2.4]") {
  const Standing standing = stand_manual();
  Handset& unit1 = *standing.unit;
  const sip::Request invite = ring();
  unit1.respond(invite, 180);
  remote.expect_response(invitation, 180);
  SECTION("by an answer of no use") {
    unit1.answer(invite, {}, gsm);
    CHECK(remote.final_response(invitation).status == 488);
    unit1.accept_bye();
  }
  SECTION("by a re-INVITE that never ends") {
    remote.cancel(invitation);
    CHECK(remote.final_response(invitation).status == 487);
    unit1.respond(unit1.expect_request("CANCEL"), 200);
    standing.take_disconnect();
    unit1.accept_bye(33s);
  }
  SECTION("by the client") {
    standing.hang_up();
    CHECK(remote.final_response(invitation).status == 480);
  }
  check_nothing_left();
}

TEST_CASE_METHOD(Ringing, "A refresh that crosses the ringing does not answer the call",
                 "[7.3.2.2.4]") {
  const Standing standing = stand_manual();
  Handset& unit1 = *standing.unit;
  const sip::Request first = ring({}, remote.sdp(both_laws));
  CHECK(standing.result(standing.dialog.send("INVITE")) == "491");
  refuse(first, 491);
  const sip::Response offer = unit1.expect_response(standing.dialog.send("INVITE"), 200);
  CHECK_THAT(offer.body, Contains(" RTP/AVP 0\r\n"));
  unit1.ack(offer, {}, unit1.sdp());

  const sip::Request second = unit1.expect_request("INVITE");
  CHECK(!remote.try_response(invitation));
  CHECK(standing.next_floor().subtype == no_packet);
  CHECK_THAT(header(second, "P-Asserted-Identity"), Contains("far1"));
  unit1.answer(second);
  const Call focus = remote.confirm(invitation);
  standing.take_connect();
  check_media({standing, focus});
}

TEST_CASE_METHOD(Ringing, "A manual answer takes an On-demand Session if it has to", "[7.3.2.2b]") {
  const std::string cause = GENERATE("policy", "in use", "long identity");
  CAPTURE(cause);
  options.pre_established.manual_answer = cause != "policy";
  const Standing standing = stand_manual();
  if (cause == "in use") call_far(standing);
  remote.invite(unit1_uri, cause == "long identity" ? long_contact : "");
  const sip::Request invite = standing.unit->expect_request("INVITE");
  CHECK(is_initial(invite));
  CHECK(header(invite, "Answer-Mode") == "Manual;Require");
}

TEST_CASE_METHOD(Speaking,
                 "Speech waits for the Ack of a Connect, from its start and within the limit",
                 "[7.3.2.2.2]") {
  const auto [limit, heard] =
      GENERATE(std::pair(5000ms, "1-60"), std::pair(500ms, "1-26"), std::pair(0ms, ""));
  options.speech_buffer = limit;
  const Standing standing = stand();
  const Call focus = remote.confirm(remote.invite(unit1_uri));
  focus.send_floor(tbcp_taken, "00000001 0103 613a62");
  say(focus, 1, 60);
  focus.send_floor(tbcp_idle);
  standing.next_connect();
  standing.next_connect();
  CHECK(standing.next_floor().subtype == no_packet);
  CHECK(standing.next_rtp().empty());

  standing.ack_connect();
  CHECK(standing.next_floor().subtype == tbcp_taken);
  CHECK(numbers_heard(standing) == heard);
  CHECK(standing.next_floor().subtype == tbcp_idle);
  check_media({standing, focus});
}

TEST_CASE_METHOD(Speaking,
                 "After an unconfirmed answer, the focus keeps the start for its listener",
                 "[7.3.2.2.1]") {
  const auto [limit, heard] =
      GENERATE(std::pair(5000ms, "1-70"), std::pair(500ms, "1-25 61-70"), std::pair(0ms, "61-70"));
  options.speech_buffer = limit;
  const Standing caller = stand();
  Handset& unit2 = online(2);
  REQUIRE(caller.result(caller.refer("<sip:unit2@example.org>")) == "200");
  const sip::Request invite = unit2.expect_request("INVITE");
  caller.take_connect();
  CHECK_THAT(caller.last_notify().body, Contains("P-Answer-State: Unconfirmed"));
  CHECK(caller.next_floor().subtype == tbcp_granted);
  say(caller, 1, 60);
  const Call callee = unit2.answer(invite);
  network.run_for(50ms);
  say(caller, 61, 70);
  CHECK_THAT(callee.next_floor().text, Contains("sip:unit1@example.org"));
  CHECK(numbers_heard(callee) == heard);
}

TEST_CASE_METHOD(Speaking, "No speech that waited for one session reaches the next", "[field-18]") {
  const Standing standing = stand();
  const Call first = remote.confirm(remote.invite(unit1_uri, {}, remote.sdp({.port = 41000})));
  standing.next_connect();
  say(first, 1, 10);
  if (GENERATE(false, true)) {  // It has begun to play.
    standing.ack_connect();
    CHECK(standing.next_rtp() == rtp(first.ssrc, 1));
  }
  first.hang_up();
  const bool calls = GENERATE(false, true);
  if (!calls) standing.take_disconnect();
  standing.drain();
  const Call second = calls ? call_far(standing).focus : invite_near(standing).focus;
  first.send_rtp(11);
  say(second, 101, 105);
  CHECK(numbers_heard(standing) == "101-105");
  CHECK(standing.next_rtp(2s).empty());
  CHECK(second.next_rtp().empty());
}

}  // namespace talkburst::server_test::pre_established
