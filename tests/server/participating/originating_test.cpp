// A served user calls a Controlling Function in another domain.
#include "server/participating/scene.hpp"

namespace talkburst::server_test {

TEST_CASE_METHOD(Scene, "a client's INVITE goes on to the Controlling Function",
                 "[7.3.1.4][7.3.1.1][7.1.1][5.2][5.12][5.7]") {
  Handset& unit1 = handset(1);
  const auto sent = unit1.invite(far_group + ";x=1", R"(
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      Accept-Contact: *;+g.poc.dispatcher
      Reject-Contact: *;automata;actor="msg-taker"
      Accept-Language: fi
      Subject: Gate 4
      Alert-Info: <http://example.org/ring.wav>
      Call-Info: <http://example.org/map.png>;purpose=info
      Max-Forwards: 20
      Contact: )" + unit1.contact + ";+g.poc.dispatcher");
  const auto invite = remote.expect_request("INVITE");

  CHECK(invite.uri == far_group + ";x=1");
  CHECK(header(invite, "To") == "<sip:fleet@remote.example>");
  CHECK(header(invite, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
  CHECK(header(invite, "Contact") ==
        "<sip:192.0.2.1:5060;gr;b2bua>;+g.poc.talkburst;+g.poc.dispatcher");
  for (const auto* name : {"Accept-Contact", "Reject-Contact", "Accept-Language", "Subject",
                           "Alert-Info", "Call-Info"}) {
    CHECK(header(invite, name) == header(sent, name));
  }
  CHECK_THAT(header(invite, "User-Agent"), StartsWith("PoC-serv/OMA"));
  CHECK(header(invite, "Supported") == "timer, tdialog");
  CHECK(header(invite, "Session-Expires") == "1800");
  CHECK_THAT(header(invite, "Allow"), Contains("UPDATE"));
  CHECK(header(invite, "Max-Forwards") == "19");
  CHECK(header(invite, "Call-ID") != header(sent, "Call-ID"));
  CHECK(invite.headers.values("Via").size() == 1);
  CHECK(header(invite, "Proxy-Authorization") == "(none)");
  CHECK(header(invite, "Privacy") == "(none)");

  CHECK(endpoints_in(invite).rtp.ip == host.address());
  CHECK_THAT(invite.body, Contains("RTP/AVP 0\r\n") && Contains("tb_priority=3") &&
                              Contains("queuing=1") && !Contains("192.0.2.11"));
  CHECK(server->usage() == Server::Usage{.client_sessions = 1});
}

TEST_CASE_METHOD(Scene, "the focus's 180 and 200 come back to the client",
                 "[7.3.1.4][7.3.1.1][5.7]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group, {}, unit1.sdp({.floor = "queuing=1; tb_granted=1"}));
  const auto onward = remote.expect_request("INVITE");
  const std::string headers = R"(
      Contact: <sip:s1@198.51.100.1;session=prearranged;x=1>;isfocus;+g.poc.moderator;actor="principal"
      P-Asserted-Identity: "Fleet" <sip:fleet@remote.example;session=prearranged>
      Warning: 399 remote.example "103 Too many group members"
      P-Answer-State: Unconfirmed)";
  remote.respond(onward, 100);
  remote.respond(onward, 180, headers);
  const auto ringing = unit1.expect_response(invite, 180);
  remote.answer(onward, headers, {.floor = "queuing=0; tb_granted=1"});
  const auto ok = unit1.confirm(invite).ok;

  for (const auto& response : {ringing, ok}) {
    const std::string contact = header(response, "Contact");
    CHECK_THAT(contact, Contains(R"(@192.0.2.1:5060;gr;session=prearranged;x=1>;+g.poc.talkburst)"
                                 R"(;+g.poc.moderator;actor="principal";isfocus)"));
    CHECK(header(response, "P-Asserted-Identity") == "\"Fleet\" <" + far_group + ">");
    CHECK(header(response, "Warning") == R"(399 remote.example "103 Too many group members")");
    CHECK_THAT(header(response, "Server"), StartsWith("PoC-serv/OMA"));
  }
  CHECK(header(ringing, "To") == header(ok, "To"));
  CHECK(header(ok, "P-Answer-State") == "Unconfirmed");
  CHECK(header(ok, "Require") == "timer");
  CHECK(header(ok, "Session-Expires") == "1800;refresher=uac");
  CHECK_THAT(header(ok, "Supported"), Contains("norefersub") && Contains("tdialog"));
  CHECK_THAT(header(ok, "Allow"), Contains("BYE"));
  CHECK_THAT(ok.body, Contains("tb_granted=1") && Contains("queuing=0") && !Contains("198.51"));
  CHECK(std::count_if(network.traffic().begin(), network.traffic().end(), [](const auto& packet) {
          return packet.is_response(100) && packet.receiver == "unit1";
        }) == 2);  // One for each of its two INVITEs: the focus's own is not passed on.
}

TEST_CASE_METHOD(Scene, "speech and floor control cross the bridge", "[7.3.1.4][5.12]") {
  const Bridged session = call_out();
  CHECK(session.client.server != session.focus.server);
  CHECK(host.usage().sockets == 6);
  check_media(session);

  session.client.send_floor(tbcp_request, "66 02 0002");
  CHECK(remote.socket(40002).expect().data == tbcp(tbcp_request, session.client.ssrc, "66020002"));
  session.client.send_rtp(7, 0x55, 8);  // PCMA was not agreed.
  CHECK(session.focus.next_rtp().empty());
}

TEST_CASE_METHOD(Scene, "a Granted that overtakes the focus's 200 reaches the client",
                 "[7.3.1.4]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  remote.socket(40002).send(endpoints_in(onward).floor, tbcp(tbcp_granted, 9, "65 02 001e"));
  network.settle();
  remote.answer(onward);
  const FloorPacket granted = unit1.confirm(invite).next_floor();
  CHECK(granted.subtype == tbcp_granted);
  CHECK(granted.body == "65 02 00 1e");
}

TEST_CASE_METHOD(Scene, "only the server's codecs are offered onward", "[7.3.1.4]") {
  options.media.codecs = {Codec::amr, Codec::pcma};
  const Sdp offer{.formats = "0 8 97 3", .codec_lines = "a=rtpmap:97 AMR/8000", .poc2 = false};
  const Sdp answer{.formats = "8", .codec_lines = "", .poc2 = false};
  const Bridged session = call_out({}, {}, offer, answer);
  CHECK_THAT(session.focus.invite.body, Contains("RTP/AVP 8 97\r\n") && !Contains("floorid"));
  CHECK_THAT(session.client.ok.body, Contains("RTP/AVP 8\r\n"));

  const auto refused = handset(1).final_response(handset(1).invite(far_group));
  CHECK(refused.status == 488);
  CHECK_THAT(refused.body, Contains("AMR/8000") && Contains("PCMA/8000") && !Contains("PCMU"));
}

TEST_CASE_METHOD(Scene, "a URI list goes on to another domain's factory", "[7.3.1.4][7.3.1.1]") {
  Handset& unit1 = handset(1);
  const std::string list = uri_list({"sip:far1@remote.example", "sip:far2@remote.example"});
  unit1.invite("sip:factory@remote.example", multipart_header, multipart(unit1.sdp(), {list}));
  const auto invite = remote.expect_request("INVITE");
  CHECK_THAT(header(invite, "Content-Type"), StartsWith("multipart/mixed"));
  CHECK(header(invite, "Require") == "recipient-list-invite");
  CHECK_THAT(invite.body, Contains(list) && !Contains("192.0.2.11"));
  CHECK(invite.body.find("v=0") == invite.body.rfind("v=0"));
}

TEST_CASE_METHOD(Scene, "a client rejoins by the Contact that it was given", "[7.3.1.4][5.7]") {
  const std::string identity = GENERATE("sip:s%201@198.51.100.1:5060;gr=abc;session=adhoc",
                                        "sip:s1@198.51.100.1;gr", "sip:s1@remote.example;gr");
  const Bridged session = call_out({}, "Contact: <" + identity + ">;isfocus");
  session.client.hang_up();
  remote.accept_bye();
  check_released();

  handset(1).invite(header_uri(header(session.client.ok, "Contact")));
  CHECK(remote.expect_request("INVITE").uri == identity);
}

TEST_CASE_METHOD(Scene, "the configured Nick Name replaces the caller's own", "[5.4][7.3.1.1]") {
  const auto asserted = [&](const std::string& headers) {
    handset(1).invite(far_group, headers);
    return header(remote.expect_request("INVITE"), "P-Asserted-Identity");
  };
  const std::string from = "From: \"Mine\" <sip:unit1@example.org>\n";
  const std::string preferred = "P-Preferred-Identity: \"Liked\" <sip:unit1@example.org>\n";
  SECTION("if there is one") {
    CHECK(asserted(from + preferred) == R"("Unit 1" <sip:unit1@example.org>)");
    CHECK(asserted(from + "Privacy: id") == R"("Mine" <sip:unit1@example.org>)");
  }
  SECTION("and the caller's own serves if not") {
    users[0].name.clear();
    CHECK(asserted(from + preferred) == R"("Liked" <sip:unit1@example.org>)");
    CHECK(asserted(from) == R"("Mine" <sip:unit1@example.org>)");
    CHECK(asserted("") == "<sip:unit1@example.org>");
  }
}

TEST_CASE_METHOD(Scene, "privacy passes in both directions of an outgoing call", "[7.3.1.1]") {
  const Bridged session =
      call_out("Privacy: id;header", "Privacy: id\nP-Asserted-Identity: <sip:far1@remote.example>");
  CHECK(header(session.focus.invite, "Privacy") == "id;header");
  CHECK(header_uri(header(session.focus.invite, "From")) == "sip:anonymous@anonymous.invalid");
  CHECK(header(session.focus.invite, "P-Asserted-Identity") == "<sip:unit1@example.org>");
  CHECK(header(session.client.ok, "Privacy") == "id");
  CHECK_THAT(to_string(session.client.ok), !Contains("far1"));
}

TEST_CASE_METHOD(Scene, "the caller's answer modes are passed, dropped or refused",
                 "[7.3.1.1][7.3.1.4]") {
  const auto passed = [&](const std::string& name, const std::string& value) {
    handset(1).invite(far_group, name + ": " + value);
    return header(remote.expect_request("INVITE"), name);
  };
  SECTION("Answer-Mode") {
    CHECK(passed("Answer-Mode", "Manual;Require") == "Manual;Require");
    CHECK(passed("Answer-Mode", "Manual") == "(none)");
    CHECK(passed("Answer-Mode", "Auto") == "(none)");
    CHECK(refusal_out("Answer-Mode: auto;require") == not_allowed + "a required automatic answer");
  }
  SECTION("Priv-Answer-Mode from a user who may override") {
    users[0].may_override_manual_answer = true;
    CHECK(passed("Priv-Answer-Mode", "Auto") == "Auto");
    CHECK(refusal_out("Priv-Answer-Mode: Manual") ==
          not_allowed + "a Priv-Answer-Mode other than Auto");
  }
  SECTION("Priv-Answer-Mode from another") {
    CHECK(refusal_out("Priv-Answer-Mode: Auto") == not_allowed + "manual answer override policy");
  }
  CHECK(!remote.try_request("INVITE", 100ms));
}

TEST_CASE_METHOD(Scene, "a client's INVITE is refused in the order of the steps",
                 "[7.3.1.4][5.12]") {
  Handset& unit1 = handset(1);
  const std::string later = "Priv-Answer-Mode: Auto\nMax-Forwards: 0\n";
  const std::string bad_offer = unit1.sdp(gsm);
  CHECK(refusal_out(later + "Contact: <sip:u@192.0.2.11>;isfocus", bad_offer) ==
        "403 105 Isfocus already assigned");
  CHECK(refusal_out(later + "Contact: <sip:u@192.0.2.11;b2bua>", bad_offer) ==
        not_allowed + "b2bua from a client");
  CHECK_THAT(refusal_out(later, bad_offer), StartsWith("488"));
  CHECK(refusal_out(later) == not_allowed + "manual answer override policy");
  CHECK(refusal_out("Max-Forwards: 0") == "483 Max-Forwards is 0");
  CHECK_THAT(refusal_out({}, unit1.sdp({.address = "2001:db8::1"})), StartsWith("488"));
  CHECK(outcome(unit1.final_response(unit1.request("INVITE", far_group))) ==
        "488 the INVITE has no SDP offer");
  CHECK(remote.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Scene, "a target that nobody owns gets 404", "[7.1.1][7.5.1][7.5.2]") {
  Handset& unit1 = handset(1);
  const auto refusal = [&](std::string_view target) {
    const auto body = multipart(unit1.sdp(), {uri_list({"sip:unit2@example.org"})});
    return outcome(unit1.final_response(unit1.invite(target, multipart_header, body)));
  };
  CHECK(refusal("sip:other-factory@example.org") == "404 no such user or group");
  CHECK(refusal("sip:session-0123@192.0.2.1:5060;gr;session=adhoc") ==
        "404 no route to that address");
  CHECK(refusal("sip:fleet@elsewhere.example") == "404 no route to that address");
  CHECK(refusal("tel:+15550100") == "404 no route to that address");
  for (const auto* target : {"sip:other-factory@example.org", "sip:session-0123@192.0.2.1;gr",
                             "sip:far2@remote.example"}) {
    CHECK(refusal_in({}, {}, target) == "404 no such user, group or session");
  }
  check_released();
}

TEST_CASE_METHOD(Scene, "a client reaches other users only through a focus", "[7.1.1][7.3.2.2]") {
  Handset& unit1 = handset(1);
  Handset& unit2 = online(2);
  CHECK(outcome(unit1.final_response(unit1.invite(unit2.uri))) == "403 106 Isfocus not assigned");
  CHECK(unit2.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Scene, "the focus's refusal comes back to the client", "[7.3.1.4]") {
  // Those that change concern only the hop to the focus.
  const auto [given, passed] = GENERATE(table<int, int>({{403, 403},
                                                         {404, 404},
                                                         {486, 486},
                                                         {503, 503},
                                                         {603, 603},
                                                         {302, 480},
                                                         {407, 403},
                                                         {420, 500},
                                                         {481, 480}}));
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  remote.respond(remote.expect_request("INVITE"), given, R"(
      Warning: 399 remote.example "102 Too many participants"
      Retry-After: 20)");
  remote.expect_request("ACK");
  const auto response = unit1.final_response(invite);
  CHECK(response.status == passed);
  CHECK(header(response, "Warning") == R"(399 remote.example "102 Too many participants")");
  CHECK(header(response, "Retry-After") == "20");
  check_released();
}

TEST_CASE_METHOD(Scene, "a focus that gives no usable answer fails the call", "[7.3.1.4]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  SECTION("488 keeps the list of what would do") {
    remote.respond(onward, 488, {}, gsm.text());
    CHECK_THAT(unit1.final_response(invite).body, Contains("GSM/8000"));
  }
  SECTION("a codec that was not offered") {
    remote.answer(onward, {}, gsm);
    CHECK_THAT(outcome(unit1.final_response(invite)), StartsWith("488 the answer is unusable"));
    remote.accept_bye();
  }
  SECTION("no SDP") {
    remote.respond(onward, 200);
    CHECK(unit1.final_response(invite).status == 488);
    remote.accept_bye();
  }
  SECTION("silence") { CHECK(unit1.final_response(invite).status == 408); }
  SECTION("endless ringing") {
    remote.respond(onward, 180);
    CHECK(!remote.try_request("CANCEL", 179s));
    CHECK(outcome(unit1.final_response(invite)) == "408 the invitation had no answer");
    remote.expect_request("CANCEL");
  }
  check_released();
}

TEST_CASE_METHOD(Scene, "a client's CANCEL goes on to the focus", "[7.3.1.9]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  remote.respond(onward, 180);
  unit1.expect_response(invite, 180);
  unit1.expect_response(unit1.cancel(invite), 200);
  CHECK(unit1.final_response(invite).status == 487);

  const auto cancel = remote.expect_request("CANCEL");
  CHECK(header(cancel, "Call-ID") == header(onward, "Call-ID"));
  CHECK(host.usage().sockets == 0);
  remote.respond(cancel, 200);
  remote.respond(onward, 487);
  remote.expect_request("ACK");
  check_released();
}

TEST_CASE_METHOD(Scene, "a 200 that crosses the CANCEL is acknowledged and hung up",
                 "[7.3.1.9][field-10]") {
  testing::ScriptedPeer proxy(network, "198.51.100.2");
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  remote.respond(onward, 180);
  unit1.expect_response(invite, 180);
  unit1.cancel(invite);
  remote.respond(remote.expect_request("CANCEL"), 200);
  proxy.show_retransmissions();
  remote.send(remote.respond(onward, 200, "Record-Route: <sip:198.51.100.2;lr>", remote.sdp()));
  remote.socket(40002).send(endpoints_in(onward).floor, tbcp(tbcp_granted, 9, "65 02 001e"));

  CHECK(unit1.final_response(invite).status == 487);
  proxy.expect_request("ACK");
  proxy.expect_request("ACK");
  const auto bye = proxy.expect_request("BYE");
  CHECK(header(bye, "Route") == "<sip:198.51.100.2;lr>");
  proxy.respond(bye, 200);
  check_released();
  CHECK(proxy.received_nothing(0s));
  CHECK(unit1.socket(40002).inbox().empty());
}

}  // namespace talkburst::server_test
