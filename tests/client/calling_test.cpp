// Starting, cancelling and leaving sessions.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

TEST_CASE_METHOD(Rig, "Every INVITE has the general headers", "[6.1.3.1][5.2][5.4][5.7A]") {
  options.language = "fi, en;q=0.5";
  start();
  REQUIRE((GENERATE(true, false) ? client->call(unit2) : client->call_group(ops)));
  const auto invite = server.expect_request("INVITE");
  CHECK_THAT(header(invite, "User-Agent"), StartsWith("PoC-client/OMA2.1 "));
  CHECK(header(invite, "Contact") == own_contact);
  CHECK(header(invite, "Allow") ==
        "INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, OPTIONS, INFO, NOTIFY, MESSAGE");
  CHECK(header(invite, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK_THAT(header(invite, "From"), StartsWith("\"Unit 1\" <sip:unit1@example.org>;tag="));
  CHECK(header(invite, "Supported") == "timer");
  CHECK(header(invite, "Session-Expires") == "1800");
  CHECK(header(invite, "Accept-Language") == "fi, en;q=0.5");
  CHECK(header(invite, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  for (const auto* absent : {"Privacy", "Answer-Mode", "Priv-Answer-Mode"}) {
    CHECK(header(invite, absent) == "(none)");
  }
}

TEST_CASE_METHOD(Rig, "A 1-1 call lists its invitee for the conference factory", "[6.1.3.3.1]") {
  start();
  const Session session = client->call(unit2).value();
  const auto invite = server.expect_request("INVITE");
  CHECK(invite.uri == "sip:factory@example.org");
  CHECK(header(invite, "Require") == "recipient-list-invite");
  CHECK_THAT(header(invite, "Content-Type"), StartsWith("multipart/mixed;boundary="));
  const std::string boundary = header_parameter(header(invite, "Content-Type"), "boundary").value();
  CHECK_THAT(invite.body,
             StartsWith("--" + boundary + "\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n") &&
                 Contains("\r\n--" + boundary +
                          "\r\nContent-Type: application/resource-lists+xml\r\n"
                          "Content-Disposition: recipient-list\r\n\r\n") &&
                 Contains(R"(<entry uri="sip:unit2@example.org" cp:copyControl="to")") &&
                 Catch::EndsWith("\r\n--" + boundary + "--\r\n"));
  CHECK(session.info().type == SessionType::one_to_one);
  CHECK(session.info().state == SessionState::calling);
  CHECK_FALSE(session.info().group);
}

TEST_CASE_METHOD(Rig, "An Ad-hoc call lists users and groups, and hides those who ask",
                 "[6.1.3.3.1]") {
  start();
  const auto session = client->call_adhoc(
      {{.address = unit2, .copy_control = CopyControl::to, .anonymize = true}, {.address = ops}});
  CHECK(session->info().type == SessionType::adhoc);
  CHECK_THAT(server.expect_request("INVITE").body,
             Contains(R"(uri="sip:unit2@example.org" cp:copyControl="to" cp:anonymize="true")") &&
                 Contains(R"(<entry uri="sip:ops@example.org")"));
}

TEST_CASE_METHOD(Rig, "A group call goes to the group, with its type and an offer", "[6.1.3.3.2]") {
  const bool chat = GENERATE(true, false);
  options.codecs = all_codecs();
  start();
  REQUIRE((chat ? client->join_chat(ops) : client->call_group(ops)));
  const auto invite = server.expect_request("INVITE");
  CHECK(invite.uri ==
        (chat ? "sip:ops@example.org;session=chat" : "sip:ops@example.org;session=prearranged"));
  CHECK(header(invite, "To") == "<sip:ops@example.org>");
  CHECK(header(invite, "Content-Type") == "application/sdp");
  CHECK_THAT(invite.body, Contains("c=IN IP4 192.0.2.10\r\n") && Contains(" AMR/8000") &&
                              Contains(" udp TBCP\r\n") && Contains("queuing=1") &&
                              Contains("tb_priority=3") && Contains("multimedia=1"));
}

TEST_CASE_METHOD(Rig, "The media options shape the offer", "[6.1.3.3.2]") {
  options.poc1_offers = true;
  options.media_ports = {30000, 30002};
  options.floor = {};
  start();
  REQUIRE(client->call_group(ops));
  CHECK_THAT(server.expect_request("INVITE").body,
             Contains("m=audio 30000 RTP/AVP 0 8\r\n") && Contains("m=application 30002 ") &&
                 !Contains("multimedia") && !Contains("a=label") && !Contains("queuing=1"));
  CHECK(kind_of(client->call_group(ops)) == Kind::unavailable);
  CHECK(client->sessions().size() == 1);
}

TEST_CASE_METHOD(Rig, "A caller may override or require manual answer", "[6.1.3.3.1][6.1.3.3.2]") {
  const bool override = GENERATE(true, false);
  const CallOptions wish{.answer_mode = override ? AnswerMode::automatic : AnswerMode::manual};
  start();
  REQUIRE((GENERATE(true, false) ? client->call(unit2, wish) : client->call_group(ops, wish)));
  const auto invite = server.expect_request("INVITE");
  CHECK(header(invite, "Priv-Answer-Mode") == (override ? "Auto" : "(none)"));
  CHECK(header(invite, "Answer-Mode") == (override ? "(none)" : "Manual;Require"));
}

TEST_CASE_METHOD(Rig, "An anonymous caller's address is only in P-Preferred-Identity",
                 "[6.1.3.3.1][6.1.3.3.2][6.1.6.1][5.2][5.4]") {
  options.anonymous_name = GENERATE("", "Batman");
  const std::string shown = options.anonymous_name.empty() ? "" : "\"Batman\" ";
  start();
  Call call = answer(GENERATE(true, false) ? client->call(unit2, {.anonymous = true})
                                           : client->call_group(ops, {.anonymous = true}));
  CHECK(header(call.invite, "Privacy") == "id");
  CHECK(header(call.invite, "P-Preferred-Identity") == shown + "<sip:unit1@example.org>");
  CHECK_THAT(header(call.invite, "From"),
             StartsWith(shown + "<sip:anonymous@anonymous.invalid>;tag="));
  call.invite.headers.remove("P-Preferred-Identity");
  CHECK_THAT(sip::to_string(call.invite), !Contains("unit1") && !Contains("Unit 1"));

  call.session.leave();
  const auto bye = server.expect_request("BYE");
  CHECK(header(bye, "Privacy") == "id");
  CHECK_THAT(sip::to_string(bye), !Contains("unit1") && !Contains("Unit 1"));
}

TEST_CASE_METHOD(Rig, "Awkward names survive in From and in Taken", "[field-12][5.4]") {
  const auto [name, quoted] = GENERATE(table<std::string, std::string>({
      {R"(Unit "7" <N&E>)", R"("Unit \"7\" <N&E>")"},
      {"Zoë", "\"Zoë\""},
      {R"(back\)", R"("back\\")"},
  }));
  options.name = name;
  const Call call = join();
  CHECK_THAT(header(call.invite, "From"), StartsWith(quoted + " <sip:unit1@example.org>;tag="));
  CHECK(header(call.invite, "P-Preferred-Identity") == quoted + " <sip:unit1@example.org>");
  send_taken(call, 9, "sip:unit2@example.org", name);
  CHECK(events() == "Taken");
  CHECK(last<event::FloorTaken>().talker.value().name == name);

  const auto ringing =
      server.expect_response(invite("Referred-By: " + quoted + " <sip:unit2@example.org>"), 180);
  CHECK_THAT(header(ringing, "To"), StartsWith(quoted + " <sip:unit1@example.org>;tag="));
  CHECK(client->sessions().back().info().inviter.value().name == name);
}

TEST_CASE_METHOD(Rig, "Ringing and the answer tell the app what the session is",
                 "[6.1.3.1][6.1.3.3.2][5.4]") {
  start();
  const Session session = client->call_group(ops).value();
  const auto invite = server.expect_request("INVITE");
  const std::string contact = "Contact: <sip:s7@192.0.2.1;session=prearranged>;isfocus";
  server.respond(invite, 183);
  CHECK(events().empty());
  server.respond(invite, 180, contact);
  server.respond(invite, 180, contact + "\nSubject: again");
  CHECK(events() == "Ringing");
  CHECK(session.info().identity.to_string() == "sip:s7@192.0.2.1;session=prearranged");
  CHECK_FALSE(session.info().format);

  server.respond(invite, 200, contact + R"(
      P-Asserted-Identity: "Operations" <sip:ops@example.org;session=prearranged>
      P-Answer-State: Unconfirmed
      Warning: 399 example.org "103 Too many group members")",
                 Sdp{.floor = "tb_priority=2; multimedia=1", .payload_type = 8}.text());
  CHECK(server.expect_request("ACK").uri == "sip:s7@192.0.2.1;session=prearranged");
  CHECK(events() == "Started");
  const auto& started = last<event::SessionStarted>();
  CHECK(started.session == session);
  CHECK(started.unconfirmed);
  CHECK(started.warning.value().code == WarningCode::too_many_group_members);
  const SessionInfo info = session.info();
  CHECK(info.state == SessionState::active);
  CHECK(info.group == Identity{ops, "Operations"});
  CHECK(info.format.value().codec == Codec::pcma);
  CHECK(info.floor_features == FloorFeatures{.max_priority = Priority::high});
  CHECK_THAT(info_log, Contains("session 1 started as sip:s7@192.0.2.1"));
}

TEST_CASE_METHOD(Rig, "The session's type is what the server's Contact says", "[6.1.3.3.1]") {
  start();
  const Call call = answer(client->call_adhoc({{unit2}}), "Contact: <sip:s@192.0.2.1;session=1-1>");
  CHECK(events() == "Started");
  CHECK_FALSE(last<event::SessionStarted>().unconfirmed);
  CHECK(call.session.info().type == SessionType::one_to_one);
}

TEST_CASE_METHOD(Rig, "A refusal ends the session with its status and warning", "[6.1.3.1]") {
  start();
  const auto session = client->call_group(ops);
  server.respond(server.expect_request("INVITE"), 486,
                 "Warning: 301 x \"other\", 399 example.org \"102 Too many participants\"");
  CHECK(events() == "Ended");
  const auto& ended = last<event::SessionEnded>();
  CHECK(ended.reason == Reason::failed);
  CHECK(ended.error.value().status == 486);
  CHECK(ended.error.value().warning.value().code == WarningCode::too_many_participants);
  CHECK(session->info().state == SessionState::ended);
  CHECK(host.usage().sockets == 0);
}

TEST_CASE_METHOD(Rig, "A call that gets no final answer fails in the end", "[6.1.11.1]") {
  start();
  client->call_group(ops);
  const auto invite = server.expect_request("INVITE");
  SECTION("no answer at all") { CHECK(server.received_nothing(32s)); }
  SECTION("only 100") {
    server.respond(invite, 100);
    server.expect_request("CANCEL", 1h);
    CHECK(network.elapsed() == 3min);
  }
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().error.value().kind == Kind::timed_out);
}

TEST_CASE_METHOD(Rig, "A 200 with no usable answer is acknowledged and hung up", "[6.1.3.1]") {
  const auto body = GENERATE(std::string(), std::string("v=0\r\nnonsense\r\n"),
                             Sdp{.payload_type = 18}.text(), Sdp{.port = 0}.text());
  start();
  client->call_group(ops);
  server.respond(server.expect_request("INVITE"), 200, {}, body);
  CHECK(server.expect_request().method == "ACK");
  CHECK(server.expect_request().method == "BYE");
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::failed);
}

TEST_CASE_METHOD(Rig, "Calls that cannot be made are refused at once") {
  SECTION("no factory") {
    options.conference_factory = {};
    start();
    CHECK_THAT(client->call(unit2).error().message, Contains("conference_factory"));
  }
  SECTION("bad arguments") {
    start();
    CHECK(kind_of(client->call({})) == Kind::invalid_argument);
    CHECK(kind_of(client->call_group({})) == Kind::invalid_argument);
    CHECK(kind_of(client->join_chat({})) == Kind::invalid_argument);
    CHECK(kind_of(client->call_adhoc({})) == Kind::invalid_argument);
    CHECK(kind_of(client->call_adhoc({{unit2, "a\r\nb"}})) == Kind::invalid_argument);
  }
  CHECK(server.received_nothing(1s));
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "422 makes the call again with the longer interval", "[6.1.3.1]") {
  start();
  const auto session = client->call_group(ops);
  server.respond(server.expect_request("INVITE"), 422, "Min-SE: 2400");
  server.expect_request("ACK");
  const Call call = answer(session, "Session-Expires: 2400;refresher=uac");
  CHECK(header(call.invite, "Session-Expires") == "2400");
  CHECK(header(call.invite, "Min-SE") == "2400");
  CHECK(events() == "Started");
  const auto refresh = server.expect_request("INVITE", 1h);
  CHECK(network.elapsed() == 1200s);
  CHECK(header(refresh, "Session-Expires") == "2400;refresher=uac");
  CHECK(header(refresh, "Min-SE") == "2400");  // RFC 4028 7.4
}

TEST_CASE_METHOD(Rig, "A reliable provisional response gets one PRACK, and may hold the answer") {
  start();
  const auto session = client->join_chat(ops);
  const auto invite = server.expect_request("INVITE");
  const auto progress = server.respond(invite, 183, "Require: 100rel\nRSeq: 41", Sdp{}.text());
  server.send(progress);
  server.respond(invite, 180, "Require: 100rel\nRSeq: 43");
  const auto prack = server.expect_request("PRACK");
  CHECK(header(prack, "RAck") == "41 1 INVITE");
  CHECK(header(prack, "CSeq") == "2 PRACK");
  CHECK(header(prack, "To") == header(progress, "To"));
  server.respond(prack, 200);
  CHECK(server.received_nothing(1s));
  CHECK(events().empty());

  server.respond(invite, 200);
  CHECK(header(server.expect_request("ACK"), "CSeq") == "1 ACK");
  CHECK(events() == "Started");
  session->leave();
  CHECK(header(server.expect_request("BYE"), "CSeq") == "3 BYE");
}

TEST_CASE_METHOD(Rig, "A second, forked answer is hung up and the first stays") {
  const Call call = join();
  server.respond(call.invite, 200, "To: <sip:ops@example.org>;tag=fork\nContact: <sip:f@192.0.2.1>",
                 Sdp{}.text());
  for (const auto* method : {"ACK", "BYE"}) {
    const auto request = server.expect_request();
    CHECK(request.method == method);
    CHECK(request.uri == "sip:f@192.0.2.1");
    CHECK(header_parameter(header(request, "To"), "tag") == "fork");
  }
  CHECK(events().empty());
  server.expect_response(call.dialog.send("OPTIONS"), 200);
}

TEST_CASE_METHOD(Rig, "Later requests follow the route set", "[6.1.6.1]") {
  testing::ScriptedPeer proxy(network, "192.0.2.2", {.label = "proxy"});
  const bool loose = GENERATE(true, false);
  start();
  const auto session = client->join_chat(ops);
  server.respond(server.expect_request("INVITE"), 200,
                 fmt::format("Record-Route: <sip:192.0.2.3;lr>, <sip:192.0.2.2{}>\n"
                             "Contact: <sip:s1@192.0.2.4>",
                             loose ? ";lr" : ""),
                 Sdp{}.text());
  network.settle();
  session->leave();
  using Routes = std::vector<std::string_view>;
  for (const auto* method : {"ACK", "BYE"}) {
    const auto request = proxy.expect_request(method);
    CHECK(request.uri == (loose ? "sip:s1@192.0.2.4" : "sip:192.0.2.2"));
    CHECK(request.headers.values("Route") ==
          (loose ? Routes{"<sip:192.0.2.2;lr>", "<sip:192.0.2.3;lr>"}
                 : Routes{"<sip:192.0.2.3;lr>", "<sip:s1@192.0.2.4>"}));
  }
}

TEST_CASE_METHOD(Rig, "Leaving sends BYE to the session's identity, through the server",
                 "[6.1.6.1]") {
  const Call call = join("Contact: <sip:s1@focus.example.net;session=chat>;isfocus");
  CHECK(call.session.leave());
  CHECK(host.usage().sockets == 0);
  CHECK(client->sessions().empty());
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::left);
  CHECK_FALSE(last<event::SessionEnded>().error);
  const auto bye = server.expect_request("BYE");
  CHECK(bye.uri == "sip:s1@focus.example.net;session=chat");
  CHECK(header(bye, "To") == header(call.ok, "To"));
  CHECK(header(bye, "From") == header(call.invite, "From"));
  CHECK(header(bye, "Privacy") == "(none)");
  server.respond(bye, 200);
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "The server's BYE releases the session", "[6.2.3.1]") {
  const Call call = join();
  server.expect_response(call.dialog.send("BYE"), 200);
  CHECK(host.usage().sockets == 0);
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::released);
  CHECK(server.received_nothing(1min));
  server.expect_response(call.dialog.send("BYE"), 481);
  CHECK_THAT(info_log, Contains("session 1 released by the server"));
}

TEST_CASE_METHOD(Rig, "Leaving a call cancels it, once the server has said something",
                 "[6.1.11.1]") {
  start();
  client->call_group(ops)->leave();
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::left);
  const auto invite = server.expect_request("INVITE");
  CHECK(server.received_nothing(200ms));
  server.respond(invite, 180);
  const auto cancel = server.expect_request("CANCEL");
  CHECK(cancel.uri == invite.uri);
  CHECK(header(cancel, "Via") == header(invite, "Via"));
  server.respond(cancel, 200);
  server.respond(invite, 487);
  server.expect_request("ACK");
  CHECK(server.received_nothing(1min));
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "A 200 that crosses our CANCEL is hung up, once", "[field-10][6.1.11.1]") {
  testing::ScriptedPeer proxy(network, "192.0.2.2", {.label = "proxy"});
  proxy.show_retransmissions();
  start();
  const auto session = client->call_group(ops);
  const auto invite = server.expect_request("INVITE");
  server.respond(invite, 100);
  network.settle();
  session->leave();
  const auto ok = server.respond(invite, 200, "Record-Route: <sip:192.0.2.2;lr>",
                                 Sdp{.floor = "tb_granted=1; multimedia=1"}.text());
  server.send(ok);
  server.respond(server.expect_request("CANCEL"), 200);
  proxy.expect_request("ACK");
  proxy.expect_request("ACK");
  const auto bye = proxy.expect_request("BYE");
  CHECK(header(bye, "Route") == "<sip:192.0.2.2;lr>");
  proxy.respond(bye, 200);
  CHECK(proxy.received_nothing(1min));
  CHECK(events() == "Ended");
}

TEST_CASE("A call works over IPv6", "[field-11]") {
  Rig rig({.client_address = "2001:db8::10", .server_address = "2001:db8::1"});
  const Call call = rig.join({}, {.address = "IP6 2001:db8::1"});
  CHECK(header_uri(header(call.invite, "Contact")) == "sip:unit1@[2001:db8::10]:5060");
  CHECK_THAT(call.invite.body, Contains("c=IN IP6 2001:db8::10\r\n"));
  rig.send_floor(call, 5);
  CHECK(rig.events() == "Idle");
  rig.server.expect_response(rig.server.send(rig.host.hop(), "OPTIONS sip:x@y SIP/2.0"), 200);
  CHECK(rig.server.received_nothing(1min));
}

}  // namespace
}  // namespace talkburst::client_test
