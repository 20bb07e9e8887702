// Setting up, modifying and releasing a Pre-established Session.
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test::pre_established {

TEST_CASE_METHOD(Depot, "An INVITE to the factory without a list sets up a Pre-established Session",
                 "[7.3.1.2]") {
  users[0].qoe = {QoeProfile::premium};
  const Standing first = stand(1, both_laws, "premium");
  const sip::Response& ok = first.ok;
  CHECK_THAT(header(ok, "Contact"), Contains(";+g.poc.talkburst") && Contains(";isfocus"));
  CHECK_THAT(first.uri, Contains("@192.0.2.1") && Contains(";gr"));
  CHECK_THAT(header(ok, "Allow"), Contains("REFER") && Contains("UPDATE") && Contains("BYE"));
  CHECK_THAT(header(ok, "Server"), StartsWith("PoC-serv/OMA"));
  CHECK(header(ok, "Require") == "timer");
  CHECK(header(ok, "Session-Expires") == "1800;refresher=uac");
  CHECK(header(ok, "P-Asserted-Identity") == "<" + factory + ">");
  CHECK_THAT(header(ok, "Supported"), Contains("tdialog") && Contains("norefersub"));
  CHECK_THAT(ok.body, Contains(" RTP/AVP 0\r\n") && Contains("a=poc_qoe:premium\r\n") &&
                          Contains("queuing=1") && Contains("a=floorid:0 mstrm:1") &&
                          !Contains("x_fast_setup"));
  const Standing second = stand(1, {.port = 41000});
  CHECK(second.uri != first.uri);
  CHECK(second.server.rtp != first.server.rtp);

  // It is no session: nobody is told of it, and its packets go nowhere.
  first.send_floor(tbcp_request);
  first.send_rtp(1);
  CHECK(first.next_floor(5s).subtype == no_packet);
  CHECK(events() == "Registered(unit1)");
  CHECK(server->usage() == Server::Usage{.registrations = 1, .pre_established_sessions = 2});
  first.hang_up();
  second.hang_up();
  check_nothing_left();
}

TEST_CASE_METHOD(Depot, "A Pre-established Session is refused in the order of its steps",
                 "[7.3.1.2]") {
  struct Row {
    std::string expected{};
    std::string headers{};
    std::string profile{};
    Sdp offer{};
    std::string target = factory;
  };
  const std::string override = "Priv-Answer-Mode: Auto";
  const std::vector<Row> rows{
      {"404", "", "", {}, "sip:plant@example.org"},
      {"488", override, "", gsm},
      {not_allowed + "manual answer override", override + "\nResource-Priority: wps.0"},
      {no_government, "Resource-Priority: wps.1", "premium"},
      {"403 114 QoE Assignment Error", "Resource-Priority: wps.2", "premium"},
      {"403 114 QoE Assignment Error", "Resource-Priority: wps.2"},
      {"403 105 Isfocus already assigned", "Contact: <sip:unit1@192.0.2.11>;isfocus"},
  };
  users[0].qoe = {QoeProfile::government, 2};
  Handset& unit1 = online(1);
  for (const Row& row : rows) {
    const auto invite =
        unit1.invite(row.target, row.headers, with_qoe(unit1.sdp(row.offer), row.profile));
    CHECK_THAT(outcome(unit1.final_response(invite)), StartsWith(row.expected));
  }
  Handset& unit2 = online(2);
  CHECK(
      outcome(unit2.final_response(unit2.invite(factory, {}, with_qoe(unit2.sdp(), "premium")))) ==
      "403 115 Premium QoE Profile not authorized");
  CHECK_THAT(refusal_in("Route: <sip:example.org;lr;orig>", {}, factory), StartsWith(not_allowed));
  check_nothing_left();
}

TEST_CASE_METHOD(Depot, "The operator's policy bounds Pre-established Sessions", "[7.3.1.2]") {
  const auto attempt = [&](int number, const std::string& profile = {}) {
    Handset& unit = handset(number);
    return unit.final_response(unit.invite(factory, {}, with_qoe(unit.sdp(), profile)));
  };
  SECTION("none at all") {
    options.pre_established.max_per_user = 0;
    CHECK(outcome(attempt(1)) == not_allowed + "no support for Pre-established Sessions");
  }
  SECTION("so many for each user, but a restarted client gets its place back") {
    options.pre_established.max_per_user = 1;
    const Standing old = stand();
    CHECK(outcome(attempt(1)) == not_allowed + "too many Pre-established Sessions");
    CHECK(outcome(attempt(2)) == "200");
    old.unit->go_online();
    CHECK(outcome(attempt(1)) == "200");
    CHECK(header(old.unit->accept_bye(), "Call-ID") == old.dialog.call_id);
  }
  SECTION("under load, by profile") {
    options.qoe.max_client_sessions = 1;
    options.qoe.load_percent = {0, 100, 100, 100};
    users[0].qoe = {QoeProfile::premium};
    const sip::Response refused = attempt(1);
    CHECK(refused.status == 503);
    CHECK(header(refused, "Retry-After") == "10");
    CHECK(outcome(attempt(1, "premium")) == "200");
  }
  SECTION("with profiles turned off, none is refused or named") {
    options.qoe.enabled = false;
    const Standing standing = stand(1, {}, "government", "Resource-Priority: wps.0");
    CHECK_THAT(standing.ok.body, !Contains("poc_qoe"));
    const sip::Request invite = call_far(standing).focus.invite;
    CHECK(header(invite, "Resource-Priority") == "(none)");
    CHECK_THAT(invite.body, !Contains("poc_qoe"));
  }
}

TEST_CASE_METHOD(Depot, "A Pre-established Session that is not refreshed ends, with its session",
                 "[7.3.1.2][7.3.1.13]") {
  const Standing standing = stand(1, {}, {}, "Session-Expires: 90");
  network.run_for(45s);
  CHECK(standing.result(standing.dialog.send("UPDATE", "Supported: timer\nSession-Expires: 90")) ==
        "200");
  const Carried call = call_far(standing);
  CHECK(standing.unit->received_nothing(55s));
  standing.unit->accept_bye(35s);
  const sip::Request refer = remote.expect_request("REFER");
  CHECK(header(refer, "Refer-To") == "<sip:unit1@example.org;method=BYE>");
  remote.respond(refer, 200);
  call.focus.hang_up();
  check_nothing_left();
}

TEST_CASE_METHOD(Depot, "A modification moves a Pre-established Session and changes its terms",
                 "[7.3.1.3][7.3.1.1b]") {
  const std::string method = GENERATE("INVITE", "UPDATE");
  users[0].qoe = {QoeProfile::professional};
  Standing standing = stand();
  Handset& unit1 = *standing.unit;
  const Sdp amr{.port = 42000,
                .formats = "99",
                .codec_lines = "a=rtpmap:99 AMR/8000\na=fmtp:99 octet-align=1; mode-set=0,2",
                .floor = "queuing=0",
                .version = 2};
  const sip::Response ok = unit1.final_response(
      standing.dialog.send(method, {}, with_qoe(unit1.sdp(amr), "professional")));
  REQUIRE(ok.status == 200);
  CHECK(header_uri(header(ok, "Contact")) == standing.uri);
  CHECK_THAT(ok.body, Contains(" RTP/AVP 99\r\n") && Contains("a=poc_qoe:professional"));
  CHECK(endpoints_in(ok) == standing.server);

  standing.port = 42000;
  REQUIRE(standing.result(standing.refer(to_far_group)) == "200");
  const sip::Request invite = remote.expect_request("INVITE");
  CHECK_THAT(invite.body, Contains("mode-set=0,2") && Contains("a=poc_qoe:professional") &&
                              !Contains("queuing=1"));
  Sdp answer = amr;
  answer.port = 40000;
  remote.answer(invite, {}, answer);
  CHECK(standing.next_connect().type == 1);
}

TEST_CASE_METHOD(Depot, "A refused modification leaves a Pre-established Session as it was",
                 "[7.3.1.3]") {
  users[0].qoe = {QoeProfile::premium};
  const Standing standing = stand();
  const auto modify = [&](std::string_view headers, const std::string& profile, Sdp offer = pcma) {
    offer.port = 42000;
    return standing.result(
        standing.dialog.send("UPDATE", headers, with_qoe(standing.unit->sdp(offer), profile)));
  };
  CHECK_THAT(modify("Resource-Priority: wps.0", "government", gsm), StartsWith("488"));
  CHECK(modify("Resource-Priority: wps.4", "government") == no_government);
  CHECK(modify({}, "professional") == "403 115 Professional QoE Profile not authorized");
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A modification assigns the priority of later calls", "[7.3.1.3]") {
  const Standing standing = stand_for_government();
  const auto modify = [&](const std::string& priority, const std::string& profile) {
    return standing.result(
        standing.dialog.send("UPDATE", priority.empty() ? "" : "Resource-Priority: " + priority,
                             with_qoe(standing.unit->sdp(), profile)));
  };
  CHECK(modify("wps.1", "government") == no_government);
  CHECK(modify("wps.2", "premium") == "403 114 QoE Assignment Error");
  std::string priority = "wps.2";
  std::string profile = "government";
  SECTION("a higher one") { CHECK(modify("wps.2", "government") == "200"); }
  SECTION("the same, if the offer names no profile") {
    CHECK(modify("", "") == "200");
    priority = "wps.3";
  }
  SECTION("none, though each request of the dialog repeats the first") {
    CHECK(modify("wps.3", "premium") == "200");
    CHECK(modify("wps.3", "premium") == "200");
    priority = "(none)";
    profile = "premium";
  }
  const sip::Request invite = call_far(standing).focus.invite;
  CHECK(header(invite, "Resource-Priority") == priority);
  CHECK_THAT(invite.body, Contains("a=poc_qoe:" + profile));
}

TEST_CASE_METHOD(Depot, "A BYE frees the ports and the URI of an idle Pre-established Session",
                 "[7.3.1.10.3]") {
  const Standing standing = stand();
  CHECK(host.usage().sockets == 3);
  standing.hang_up("Resource-Priority: wps.0");  // Not authorized, and no reason to refuse.
  CHECK(host.usage().sockets == 0);
  CHECK(standing.result(standing.refer(to_far_group)) == "481 no such Pre-established Session");
  remote.invite(unit1_uri);
  CHECK(is_initial(standing.unit->expect_request("INVITE")));
}

TEST_CASE_METHOD(Depot, "Releasing a Pre-established Session leaves another server's session",
                 "[7.3.1.10.3]") {
  const auto [asked, passed] = GENERATE(std::pair("wps.2", "wps.2"), std::pair("wps.1", "(none)"));
  users[0].qoe = {QoeProfile::government, 2};
  const Standing standing = stand();
  GENERATE(true, false) ? call_far(standing) : invite_near(standing);
  standing.hang_up(fmt::format("Privacy: id\nResource-Priority: {}", asked));
  const sip::Request bye = remote.accept_bye();
  CHECK(bye.uri == header_uri(remote.contact));
  CHECK(header(bye, "Privacy") == "id");
  CHECK(header(bye, "Resource-Priority") == passed);
  CHECK_THAT(header(bye, "Contact"), !Contains("instance"));
  CHECK(standing.next_floor(2s).subtype == no_packet);
  check_nothing_left();
}

TEST_CASE_METHOD(Depot, "Releasing a Pre-established Session cancels the call that it is making",
                 "[7.3.1.10.3]") {
  const bool is_far = GENERATE(true, false);
  const bool answer_crosses = GENERATE(true, false);
  Peer& callee = is_far ? static_cast<Peer&>(remote) : online(2, "manual");
  const Standing standing = stand();
  REQUIRE(standing.result(standing.refer(is_far ? to_far_group : "<sip:unit2@example.org>")) ==
          "200");
  const sip::Request invite = callee.expect_request("INVITE");
  callee.respond(invite, 180);
  CHECK_THAT(standing.last_notify().body, StartsWith("SIP/2.0 180"));

  standing.hang_up();
  callee.respond(callee.expect_request("CANCEL"), 200);
  if (answer_crosses) {
    callee.answer(invite);
    callee.accept_bye();
  } else {
    callee.respond(invite, 487);
  }
  const sip::Request last = standing.last_notify();
  CHECK_THAT(last.body, StartsWith("SIP/2.0 487"));
  CHECK_THAT(header(last, "Subscription-State"), StartsWith("terminated"));
  check_nothing_left();
}

TEST_CASE_METHOD(Depot, "A server that stops releases each Pre-established Session, in any state",
                 "[7.3.1.10.3]") {
  const std::string state = GENERATE("idle", "calling", "ringing", "connecting", "in use");
  CAPTURE(state);
  online(1, state == "ringing" ? "manual" : "automatic");
  const Standing standing = stand();
  std::optional<sip::Request> pending;
  if (state == "calling") {
    REQUIRE(standing.result(standing.refer(to_far_group)) == "200");
    remote.respond(remote.expect_request("INVITE"), 180);
  } else if (state == "ringing") {
    pending = remote.invite(unit1_uri);
    standing.unit->respond(standing.unit->expect_request("INVITE"), 180);
  } else if (state == "connecting") {
    remote.confirm(remote.invite(unit1_uri));
  } else if (state == "in use") {
    call_far(standing);
  }
  events();
  const bool destroys = GENERATE(false, true);
  destroys ? server.reset() : server->stop();

  CHECK(header(standing.unit->accept_bye(), "Call-ID") == standing.dialog.call_id);
  if (state == "calling") remote.expect_request("CANCEL");
  if (pending) CHECK(remote.final_response(*pending).status == 480);
  if (state == "connecting" || state == "in use") remote.accept_bye();
  if (!destroys) {
    check_nothing_left();
    CHECK(events() == "Stopped");
    server.reset();
  }
  CHECK(host.usage() == testing::Usage{});
}

}  // namespace talkburst::server_test::pre_established
