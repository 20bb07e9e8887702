// Changing, leaving and ending the session that a Pre-established Session carries.
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test::pre_established {
namespace {

std::string bye_to(const std::string& uri) { return "<" + uri + ";method=BYE>"; }

/// unit1 has called unit2 and unit3, all through Pre-established Sessions.
struct Trio : Depot {
  void gather(bool prearranged = false) {
    for (const int number : {1, 2, 3}) units.push_back(stand(number));
    const Standing& caller = units[0];
    REQUIRE(caller.result(prearranged ? caller.refer("<sip:ops@example.org;session=prearranged>")
                                      : caller.refer_list({"sip:unit2@example.org",
                                                           "sip:unit3@example.org"})) == "200");
    for (const Standing& unit : units) session = unit.take_connect().session;
    caller.last_notify();
    caller.send_floor(tbcp_release, "0000 8000");
    network.run_for(10ms);
    events();
  }
  /// unit3 follows the roster.
  void watch() {
    REQUIRE(units[2].result(handset(3).request("SUBSCRIBE", session, "Event: conference")) ==
            "200");
    network.run_for(3s);
    units[2].last_notify();
    network.run_for(3s);
  }

  std::vector<Standing> units;
  std::string session;
};

}  // namespace

TEST_CASE_METHOD(Depot, "A REFER for BYE leaves another server's session",
                 "[7.3.1.10.2][7.1.2][7.3.2.6.3]") {
  const bool within = GENERATE(false, true);
  const auto [asked, passed] = GENERATE(std::pair("wps.2", "wps.2"), std::pair("wps.1", "(none)"));
  users[0].qoe = {QoeProfile::government, 2};
  const Standing standing = stand();
  const Carried call = within ? call_far(standing) : invite_near(standing);
  const sip::Request refer =
      standing.refer(bye_to(call.connect.session),
                     fmt::format("Privacy: id\nResource-Priority: {}", asked), {}, within);
  const sip::Response ok = standing.unit->expect_response(refer, 200);
  CHECK(header(ok, "Supported") == (within ? "(none)" : "norefersub"));

  const sip::Request bye = remote.expect_request("BYE");
  CHECK(bye.uri == header_uri(remote.contact));
  CHECK(header(bye, "Privacy") == "id");
  CHECK(header(bye, "Resource-Priority") == passed);
  CHECK_THAT(header(bye, "Contact"), !Contains("instance"));
  standing.take_disconnect();
  CHECK(standing.last_notify().body == "SIP/2.0 100 Trying\r\n");
  remote.respond(bye, 200);
  const sip::Request last = standing.last_notify();
  CHECK(last.body == "SIP/2.0 200 OK\r\n");
  CHECK_THAT(header(last, "Subscription-State"), StartsWith("terminated"));
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A REFER for BYE has to name the session that is carried",
                 "[7.3.1.10.2][7.2.1.9.2]") {
  const Standing standing = stand();
  const auto result = [&](const std::string& uri) {
    return standing.result(standing.refer(bye_to(uri)));
  };
  const std::string identity = header_uri(remote.contact);
  CHECK_THAT(result(identity), StartsWith("404"));
  const Carried call = call_far(standing);
  CHECK_THAT(result("sip:s1@elsewhere.example;session=1-1"), StartsWith("404"));
  CHECK_THAT(result("http://remote.example/s1"), StartsWith("404"));
  CHECK(remote.received_nothing(1s));
  check_media({standing, call.focus});

  const sip::Request refer = standing.refer(bye_to(identity), "Refer-Sub: false");
  CHECK(header(standing.unit->expect_response(refer, 200), "Refer-Sub") == "false");
  remote.accept_bye();
  standing.take_disconnect();
  CHECK(standing.unit->received_nothing(2s));
}

TEST_CASE_METHOD(Depot, "A REFER that expels goes on to another server's focus", "[7.2.1.9.2]") {
  const Standing standing = stand();
  const Carried call = call_far(standing);
  // A participant whose user part is the session's is still a participant.
  const sip::Request refer = standing.refer(bye_to("sip:s1@remote.example"), "Refer-Sub: false", {},
                                            GENERATE(false, true));
  const sip::Request onward = remote.expect_request("REFER");
  CHECK(onward.uri == header_uri(remote.contact));
  CHECK(header(onward, "Refer-To") == bye_to("sip:s1@remote.example"));
  CHECK_THAT(header(onward, "P-Asserted-Identity"), Contains(unit1_uri));
  remote.respond(onward, 200, "Refer-Sub: false");
  CHECK(standing.result(refer) == "200");
  check_media({standing, call.focus});
}

TEST_CASE_METHOD(Trio, "The originator expels a participant through a Pre-established Session",
                 "[7.2.1.9.2][7.1.2]") {
  const bool within = GENERATE(false, true);
  gather();
  watch();
  const sip::Request refer = units[0].refer(bye_to("sip:unit2@example.org"), {}, {}, within);
  const sip::Response ok = handset(1).expect_response(refer, 200);
  if (!within) CHECK(header(ok, "Supported") == "norefersub");
  units[1].take_disconnect();
  const sip::Request last = units[0].last_notify();
  CHECK_THAT(last.body, StartsWith("SIP/2.0 200"));
  CHECK_THAT(header(last, "Subscription-State"), StartsWith("terminated"));
  CHECK_THAT(units[2].last_notify().body,
             Contains("sip:unit2@example.org") && Contains("disconnected"));
  CHECK(events() == "ParticipantLeft(unit2)");
  CHECK(units[0].next_notice().subtype == no_packet);
}

TEST_CASE_METHOD(Trio, "Expelling a list may leave too few for the session", "[7.2.1.9.2]") {
  gather();
  const sip::Request refer = units[0].refer_list(
      {"sip:unit2@example.org;method=BYE", "sip:unit3@example.org;method=BYE"}, "Refer-Sub: false");
  CHECK(header(handset(1).expect_response(refer, 200), "Refer-Sub") == "false");
  for (const Standing& unit : units) unit.take_disconnect();
  CHECK_THAT(events(), Contains("SessionEnded"));
  CHECK(handset(1).received_nothing(1s));
  for (const Standing& unit : units) unit.hang_up();
  check_nothing_left();
}

TEST_CASE_METHOD(Trio, "The expulsion policy holds for a Pre-established Session", "[7.2.1.9.2]") {
  gather();
  CHECK(units[1].result(units[1].refer(bye_to("sip:unit3@example.org"))) ==
        not_allowed + "the session's expulsion policy");
  CHECK_THAT(units[0].result(units[0].refer(bye_to("sip:unit4@example.org"))),
             StartsWith(not_allowed));
  CHECK(events().empty());
  CHECK(units[1].result(units[1].refer(bye_to("sip:unit2@example.org"))) == "200");
  units[1].take_disconnect();
  CHECK(events() == "ParticipantLeft(unit2)");
}

TEST_CASE_METHOD(Trio, "The release policy says who goes with a user who leaves",
                 "[7.2.1.9.2][7.2.1.9.3][7.3.1.10.3]") {
  const auto [leaver, prearranged, ends] =
      GENERATE(std::tuple(0, false, true), std::tuple(1, false, false), std::tuple(0, true, false));
  const bool releases = GENERATE(false, true);
  CAPTURE(leaver, prearranged, releases);
  gather(prearranged);
  watch();
  const Standing& unit = units[leaver];
  if (releases) {
    unit.hang_up();
  } else {
    CHECK(unit.result(unit.refer(bye_to(session))) == "200");
    unit.take_disconnect();
    CHECK_THAT(unit.last_notify().body, StartsWith("SIP/2.0 200"));
  }
  for (const Standing& other : units) {
    CHECK(other.next_notice().subtype == (ends && &other != &unit ? tbcp_disconnect : no_packet));
  }
  const sip::Request roster = units[2].last_notify();
  CHECK_THAT(header(roster, "Subscription-State"), StartsWith(ends ? "terminated" : "active"));
  if (!ends) CHECK_THAT(roster.body, Contains(unit.unit->uri) && Contains("disconnected"));
  CHECK(server->usage().sessions == (ends ? 0 : 1));
  CHECK(server->usage().pre_established_sessions == (releases ? 2 : 3));
}

TEST_CASE_METHOD(Trio, "A callee who turns a Connect down ends a 1-1 session", "[7.3.1.15]") {
  const Standing caller = stand(1);
  const Standing callee = stand(2);
  REQUIRE(caller.result(caller.refer("<sip:unit2@example.org>")) == "200");
  caller.take_connect();
  callee.next_connect();
  callee.ack_connect(1);
  caller.take_disconnect();
  CHECK_THAT(events(), Contains("ParticipantLeft(unit2)") && Contains("SessionEnded"));
  CHECK(server->usage().pre_established_sessions == 2);
}

TEST_CASE_METHOD(Depot, "A BYE from the focus becomes a Disconnect, until that is acknowledged",
                 "[7.3.2.6.2]") {
  const Standing standing = stand();
  const Carried call = invite_near(standing);
  call.focus.hang_up("Resource-Priority: wps.0");
  CHECK(host.usage().sockets == 3);
  CHECK(standing.next_floor().subtype == tbcp_disconnect);
  standing.ack_connect();  // Not the Ack that is due.
  standing.take_disconnect(1100ms);
  standing.send_rtp(1);
  CHECK(call.focus.next_rtp().empty());
  CHECK(standing.unit->received_nothing(10s));
  CHECK(standing.next_floor().subtype == no_packet);

  // A Connect that the Disconnect has overtaken leaves the client in no session.
  standing.ack_connect();
  standing.take_disconnect();
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "Offers cross a carried session, and one that waits outlives it",
                 "[7.3.1.6][7.3.2.6.2]") {
  const Standing standing = stand();
  Handset& unit1 = *standing.unit;
  const Carried call = call_far(standing);
  const sip::Request hold =
      standing.dialog.send("INVITE", {}, unit1.sdp({.direction = "sendonly", .version = 2}));
  const sip::Request onward = remote.expect_request("INVITE");
  CHECK_THAT(onward.body, Contains("a=sendonly"));
  CHECK(remote.final_response(call.focus.dialog.send("INVITE", {}, remote.sdp(pcma))).status ==
        491);
  if (GENERATE(true, false)) remote.answer(onward, {}, {.direction = "recvonly", .version = 2});
  call.focus.hang_up();
  CHECK_THAT(unit1.final_response(hold).body, Contains("a=recvonly"));
  standing.take_disconnect();
  CHECK(standing.result(standing.dialog.send("INVITE", {}, unit1.sdp({.version = 3}))) == "200");
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A Pre-established Session may be lost while its Connect is due again") {
  const Standing standing = stand(1, {}, {}, "Session-Expires: 90");
  network.run_for(59500ms);
  call_far(standing).focus.hang_up();
  CHECK(standing.next_floor().subtype == tbcp_disconnect);
  call_far(standing);
  standing.unit->accept_bye(600ms);
  remote.respond(remote.expect_request("REFER"), 200);
  remote.accept_bye(5s);
  check_nothing_left();
}

}  // namespace talkburst::server_test::pre_established
