// A Controlling Function in another domain invites a served user.
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

const std::string far1 = R"("Far 1" <sip:far1@remote.example>)";
const std::string server_contact = "<sip:192.0.2.1:5060;gr;b2bua>;+g.poc.talkburst";

}  // namespace

TEST_CASE_METHOD(Scene, "an invitation goes on to the registered client",
                 "[7.3.2.1][7.3.2.2.1][7.3.2.2.3][7.1.1][5.7]") {
  const std::string mode = GENERATE("automatic", "manual");
  Handset& unit1 = online(1, mode);
  const auto sent = remote.invite(unit1_uri, R"(
      Contact: <sip:s1@198.51.100.1;session=adhoc;transport=udp;x=1>;+g.poc.talkburst;isfocus
      Reject-Contact: *;automata
      Referred-By: <sip:far2@remote.example>)");
  const auto invite = unit1.expect_request("INVITE");

  CHECK(invite.uri == "sip:unit1@192.0.2.11:5060");
  CHECK(header(invite, "To") == "<sip:unit1@example.org>");
  CHECK_THAT(header(invite, "From"), StartsWith(far1));
  CHECK_THAT(header(invite, "Contact"),
             Catch::EndsWith("@192.0.2.1:5060;gr;session=adhoc;x=1>;+g.poc.talkburst;isfocus"));
  for (const auto* name :
       {"P-Asserted-Identity", "Accept-Contact", "Reject-Contact", "Referred-By"}) {
    CHECK(header(invite, name) == header(sent, name));
  }
  CHECK(header(invite, "Answer-Mode") == (mode == "manual" ? "Manual;Require" : "Auto"));
  CHECK(header(invite, "Priv-Answer-Mode") == "(none)");
  CHECK(header(invite, "Supported") == "timer, norefersub, tdialog");
  CHECK(header(invite, "Session-Expires") == "1800");
  CHECK_THAT(header(invite, "User-Agent"), StartsWith("PoC-serv/OMA"));
  CHECK_THAT(header(invite, "Allow"), Contains("UPDATE"));
  CHECK(endpoints_in(invite).floor.ip == host.address());
  CHECK_THAT(invite.body, Contains("RTP/AVP 0\r\n") && Contains("tb_priority=3"));

  unit1.invite(header_uri(header(invite, "Contact")));
  CHECK(remote.expect_request("INVITE").uri == header_uri(header(sent, "Contact")));
}

TEST_CASE_METHOD(Scene, "an automatic answer is announced before the client gives it",
                 "[7.3.2.2][7.3.2.2a][7.3.2.2.1][7.3.2.1][5.12]") {
  Handset& unit1 = online(1);
  const auto invite = remote.invite(unit1_uri);
  const auto progress = remote.expect_response(invite, 183);
  CHECK(header(progress, "P-Answer-State") == "Unconfirmed");
  CHECK(header(progress, "Contact") == server_contact);
  CHECK(header(progress, "Require") == "(none)");
  CHECK(!remote.try_response(invite, 0, 200ms));

  const Call client = unit1.answer(unit1.expect_request("INVITE"),
                                   "Accept-Language: sv\nContact: " + unit1.contact +
                                       ";+g.poc.dispatcher;automata;actor=\"msg-taker\"",
                                   {.floor = "queuing=0; tb_priority=2"});
  const Call focus = remote.confirm(invite);
  for (const auto& response : {progress, focus.ok}) {
    CHECK(header(response, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
    CHECK_THAT(header(response, "Server"), StartsWith("PoC-serv/OMA"));
    CHECK_THAT(header(response, "Allow"), Contains("BYE"));
    CHECK(header(response, "Privacy") == "(none)");
    CHECK(header(response, "Warning") == "(none)");
  }
  CHECK(header(focus.ok, "Contact") ==
        server_contact + ";+g.poc.dispatcher;automata;actor=\"msg-taker\"");
  CHECK(header(focus.ok, "P-Answer-State") == "(none)");
  CHECK(header(focus.ok, "Require") == "timer");
  CHECK(header(focus.ok, "Session-Expires") == "1800;refresher=uas");
  CHECK_THAT(header(focus.ok, "Supported"), Contains("tdialog"));
  CHECK(header(focus.ok, "Accept-Language") == "sv");
  CHECK_THAT(focus.ok.body,
             Contains("queuing=0") && Contains("tb_priority=2") && !Contains("192.0.2.11"));
  check_media({client, focus});
}

TEST_CASE_METHOD(Scene, "a client is offered the focus's speech and no other media", "[7.3.2.1a]") {
  Handset& unit1 = online(1);
  const bool poc2 = GENERATE(true, false);
  remote.invite(unit1_uri, {}, remote.sdp({.poc2 = poc2}) + "m=video 40010 RTP/AVP 31\r\n");
  const std::string offer = unit1.expect_request("INVITE").body;
  CHECK_THAT(offer, Contains("c=IN IP4 192.0.2.1\r\n") && Contains(" udp TBCP\r\n") &&
                        Catch::EndsWith("m=video 0 RTP/AVP 31\r\n"));
  for (const auto* line : {"i=speech", "a=label:1", "a=floorid:0 mstrm:1", "multimedia=1"}) {
    CHECK((offer.find(line) != std::string::npos) == poc2);
  }
}

TEST_CASE_METHOD(Scene, "the 183 is reliable where that is chosen or required", "[7.3.2.2.1]") {
  options.reliable_progress = GENERATE(true, false);
  Handset& unit1 = online(1);
  const auto invite = remote.invite(
      unit1_uri, options.reliable_progress ? "Supported: timer, 100rel" : "Require: 100rel");
  const auto progress = remote.expect_response(invite, 183);
  const auto onward = unit1.expect_request("INVITE");
  CHECK(header(progress, "Require") == "100rel");
  CHECK_THAT(to_string(onward), !Contains("100rel"));

  SECTION("with its PRACK") {
    const std::string rack = "RAck: " + header(progress, "RSeq") + " " + header(invite, "CSeq");
    remote.expect_response(remote.dialog(invite, progress).send("PRACK", rack), 200);
    const Call client = unit1.answer(onward);
    check_media({client, remote.confirm(invite)});
  }
  SECTION("without") {
    unit1.respond(onward, 100);
    CHECK(remote.final_response(invite).status == 504);
    unit1.expect_request("CANCEL");
    check_released();
  }
}

TEST_CASE_METHOD(Scene, "a manual answer rings first", "[7.3.2.2][7.3.2.2b][7.3.2.2.3][7.3.2.1]") {
  Handset& unit1 = online(1, "manual");
  const auto invite = remote.invite(unit1_uri);
  const auto onward = unit1.expect_request("INVITE");
  unit1.respond(onward, 100);
  CHECK(!remote.try_response(invite, 183, 1s));
  unit1.respond(onward, 180, "Contact: " + unit1.contact + ";+g.poc.dispatcher");
  const auto ringing = remote.expect_response(invite, 180);
  CHECK(header(ringing, "Contact") == server_contact + ";+g.poc.dispatcher");
  CHECK(header(ringing, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
  CHECK(header(ringing, "P-Answer-State") == "(none)");

  network.run_for(50s);
  const Call client = unit1.answer(onward);
  const Call focus = remote.confirm(invite);
  CHECK(header(focus.ok, "Contact") == server_contact);
  network.run_for(5min);
  check_media({client, focus});
}

TEST_CASE_METHOD(Scene, "each condition of an automatic answer counts",
                 "[7.3.2.2][7.3.2.2a][7.3.2.2b][7.3.2.2.1]") {
  const auto mode_for = [&](std::string_view headers) {
    const auto invite = remote.invite(unit1_uri, headers);
    const auto onward = handset(1).expect_request("INVITE");
    const bool announced = remote.try_response(invite, 183, 100ms).has_value();
    handset(1).respond(onward, 486);
    remote.final_response(invite);
    return fmt::format("{} {} {}", header(onward, "Answer-Mode"),
                       header(onward, "Priv-Answer-Mode"), announced);
  };
  const std::string automatic = "Auto (none) true";
  const std::string manual = "Manual;Require (none) false";
  const std::string overridden = "(none) Auto true";

  SECTION("the caller's wish") {
    online(1);
    CHECK(mode_for("Answer-Mode: Manual") == automatic);
    CHECK(mode_for("Answer-Mode: Manual;Require") == manual);
  }
  SECTION("the setting") {
    online(1, "manual");
    CHECK(mode_for("Answer-Mode: Auto") == manual);
    CHECK(mode_for("Priv-Answer-Mode: Auto") == overridden);
  }
  SECTION("the user's list") {
    users[0].auto_answer_callers = {{Address("sip:fleet@remote.example")}};
    online(1);
    CHECK(mode_for("P-Asserted-Identity: <" + far_group + ">") == automatic);
    CHECK(mode_for({}) == manual);
    CHECK(mode_for("Priv-Answer-Mode: Auto") == overridden);
  }
  SECTION("a session under way") {
    online(1);
    const Bridged first = call_in();
    CHECK(mode_for({}) == manual);
    CHECK(mode_for("Priv-Answer-Mode: Auto") == overridden);
    first.focus.hang_up();
    handset(1).accept_bye();
    CHECK(mode_for({}) == automatic);
  }
}

TEST_CASE_METHOD(Scene, "an invitation is refused in the order of the steps", "[7.3.2.2][7.1.1]") {
  users[0].blocked_callers = {Address("sip:pest@remote.example")};
  users[0].allows_anonymous_callers = false;
  users[0].allows_manual_answer_override = false;
  Handset& unit1 = handset(1);
  const std::string offer = remote.sdp(gsm);
  const std::string overriding = "Priv-Answer-Mode: Auto\n";
  const std::string anonymous = overriding + "Privacy: id\n";
  const std::string blocked = anonymous + "P-Asserted-Identity: <sip:pest@remote.example;x=1>\n";
  const std::string no_focus = blocked + "Contact: <sip:s1@198.51.100.1>\n";
  const std::string as_group = unit1_uri + ";uriusage=group";
  const std::string no_client = "480 the user has no registered client with PoC settings";

  CHECK(refusal_in(no_focus + "P-Served-User: <" + unit1_uri + ">;sescase=term;regstate=unreg",
                   offer, as_group) == "480 the user is not registered");
  CHECK(refusal_in(no_focus, offer, as_group) == "403 106 Isfocus not assigned");
  CHECK(refusal_in(blocked, offer, as_group) == "403 130 Conflicting URI: " + as_group);
  CHECK(refusal_in(blocked, offer, unit1_uri + ";uriusage=user") == no_client);
  unit1.register_contact();
  CHECK(refusal_in(blocked, offer) == no_client);
  unit1.publish({}, unit1.settings("automatic", true));
  CHECK(refusal_in(blocked, offer) == not_allowed + "the invited user's access policy");
  CHECK(refusal_in(anonymous + "Referred-By: <sip:pest@remote.example>", offer) ==
        not_allowed + "the invited user's access policy");
  CHECK(refusal_in(anonymous, offer) == "433 the user takes no anonymous calls");
  CHECK(refusal_in(overriding, offer) == "480 the user bars incoming sessions");
  unit1.publish({}, unit1.settings());
  CHECK(refusal_in(overriding, offer) ==
        not_allowed + "the invited user's manual answer override policy");
  CHECK_THAT(refusal_in({}, offer), StartsWith("488"));
  CHECK(refusal_in("Max-Forwards: 0") == "483 Max-Forwards is 0");
  CHECK(unit1.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Scene, "an anonymous inviter stays unknown to the client",
                 "[7.3.2.1][7.3.2.2.1][7.3.2.2.3]") {
  Handset& unit1 = online(1, GENERATE("automatic", "manual"));
  const std::string headers = R"(
      Privacy: id
      From: "Masked" <sip:far1@remote.example>
      Referred-By: <sip:far1@remote.example>)";
  const bool from_group = GENERATE(false, true);
  remote.invite(unit1_uri,
                merged(headers, from_group ? "P-Asserted-Identity: <" + far_group + ">" : ""));
  const auto invite = unit1.expect_request("INVITE");
  CHECK(header(invite, "Privacy") == "id");
  CHECK_THAT(to_string(invite), !Contains("far1") && !Contains("Far 1"));
  CHECK(header(invite, "P-Asserted-Identity") == (from_group ? "<" + far_group + ">" : "(none)"));
  if (!from_group) {
    CHECK_THAT(header(invite, "From"), StartsWith(R"("Masked" <sip:anonymous@anonymous.invalid>)"));
  }
}

TEST_CASE_METHOD(Scene, "the invited user's Nick Name goes back to the focus", "[5.4][7.3.2.1]") {
  const auto answer = [&](const std::string& headers) {
    Handset& unit1 = online(1);
    const auto invite = remote.invite(unit1_uri);
    const auto onward = unit1.expect_request("INVITE");
    unit1.answer(onward, headers + "To: \"Mine\" <sip:unit1@example.org>;tag=1\n" +
                             "P-Asserted-Identity: <sip:unit2@example.org>");
    return remote.confirm(invite).ok;
  };
  SECTION("the configured one") {
    CHECK(header(answer(""), "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
  }
  SECTION("the client's own, with privacy") {
    const auto ok = answer("Privacy: id\n");
    CHECK(header(ok, "Privacy") == "id");
    CHECK(header(ok, "P-Asserted-Identity") == R"("Mine" <sip:unit1@example.org>)");
    CHECK_THAT(header(ok, "To"), StartsWith(R"("Mine" <sip:unit1@example.org>;tag=)"));
  }
  SECTION("the client's own, for want of another") {
    users[0].name.clear();
    CHECK(header(answer(""), "P-Asserted-Identity") == R"("Mine" <sip:unit1@example.org>)");
  }
}

TEST_CASE_METHOD(Scene, "content that the settings do not mention goes, with warning 108",
                 "[7.3.1.14][7.3.2.1][7.3.2.2]") {
  Handset& unit1 = online(1);
  const std::string note =
      "Content-Type: text/plain\r\nContent-Disposition: render;handling=optional\r\n\r\nsmoke";
  const std::string headers =
      GENERATE(as<std::string>(), "Subject: smoke", "Alert-Info: <http://remote.example/smoke>",
               "Call-Info: <http://remote.example/smoke>", multipart_header);
  const auto invite = remote.invite(
      unit1_uri, headers, headers == multipart_header ? multipart(remote.sdp(), {note}) : "");
  const auto onward = unit1.expect_request("INVITE");
  CHECK_THAT(to_string(onward), !Contains("smoke"));
  CHECK(header(onward, "Content-Type") == "application/sdp");
  CHECK(outcome(remote.expect_response(invite, 183)) ==
        "183 108 Media content in INVITE discarded");
  unit1.answer(onward);
  CHECK(outcome(remote.confirm(invite).ok) == "200 108 Media content in INVITE discarded");
}

TEST_CASE_METHOD(Scene, "the client's refusal goes back to the focus", "[7.3.2.2.1][7.3.2.2.3]") {
  Handset& unit1 = online(1, GENERATE("automatic", "manual"));
  const auto [given, passed] = GENERATE(
      table<int, int>({{486, 486}, {603, 603}, {488, 488}, {503, 480}, {302, 480}, {0, 408}}));
  const auto invite = remote.invite(unit1_uri);
  const auto onward = unit1.expect_request("INVITE");
  if (given != 0) unit1.respond(onward, given, {}, unit1.sdp());
  const auto response = remote.final_response(invite);
  CHECK(response.status == passed);
  CHECK_THAT(to_string(response), !Contains("192.0.2.11"));
  check_released();
}

TEST_CASE_METHOD(Scene, "a client that answers as a back-to-back agent is released", "[5.12]") {
  Handset& unit1 = online(1);
  const auto invite = remote.invite(unit1_uri);
  const auto onward = unit1.expect_request("INVITE");
  const std::string contact = "Contact: <sip:unit1@192.0.2.11;b2bua>";
  SECTION("in its 180") {
    unit1.respond(onward, 180, contact);
    CHECK(unit1.try_request("CANCEL", 1s));
  }
  SECTION("in its 200") {
    unit1.answer(onward, contact);
    CHECK(unit1.try_request("BYE", 1s));
  }
  CHECK(outcome(remote.final_response(invite)) == not_allowed + "b2bua from a client");
  check_released();
}

TEST_CASE_METHOD(Scene, "the focus's CANCEL goes on to the client", "[7.3.2.5][field-10]") {
  Handset& unit1 = online(1, "manual");
  const auto invite = remote.invite(unit1_uri);
  const auto onward = unit1.expect_request("INVITE");
  unit1.respond(onward, 180);
  remote.expect_response(invite, 180);
  remote.expect_response(remote.cancel(invite), 200);
  CHECK(remote.final_response(invite).status == 487);
  unit1.respond(unit1.expect_request("CANCEL"), 200);

  SECTION("in time") {
    unit1.respond(onward, 487);
    CHECK(unit1.try_request("ACK", 1s));
  }
  SECTION("too late") {
    unit1.answer(onward);
    CHECK(header(unit1.accept_bye(), "Call-ID") == header(onward, "Call-ID"));
  }
  check_released();
  CHECK(unit1.received_nothing(0s));
}

TEST_CASE_METHOD(Scene, "an answer that the focus never acknowledges ends both legs", "[7.3.2.1]") {
  Handset& unit1 = online(1);
  remote.invite(unit1_uri);
  unit1.answer(unit1.expect_request("INVITE"));
  CHECK(!unit1.try_request("BYE", 31s));
  unit1.accept_bye(2s);
  remote.accept_bye();
  check_released();
}

}  // namespace talkburst::server_test
