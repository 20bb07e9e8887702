// 1-1 and Ad-hoc set-up: the invitations, and what the originator hears of them.
#include "server/controlling/stage.hpp"

namespace talkburst::server_test::controlling {

TEST_CASE("a 1-1 invitation has the headers of the Controlling Function",
          "[7.2.2.1][7.2.2.2][5.7]") {
  Stage stage;
  stage.call_list({far(2)});
  const sip::Request invite = stage.invitation(2);
  CHECK(invite.uri == far(2));
  CHECK(header(invite, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK_THAT(header(invite, "User-Agent"), StartsWith("PoC-serv/OMA"));
  CHECK_THAT(header(invite, "Supported"),
             Contains("100rel") && Contains("norefersub") && Contains("timer"));
  CHECK(header(invite, "P-Asserted-Identity") == R"("Far 1" <sip:far1@remote.example>)");
  CHECK(header(invite, "Referred-By") == R"("Far 1" <sip:far1@remote.example>)");
  CHECK(header(invite, "Session-Expires") == "1800");
  CHECK_THAT(header(invite, "Allow"), Contains("UPDATE") && Contains("PRACK") && Contains("BYE"));
  for (const auto* absent : {"Privacy", "Answer-Mode", "Priv-Answer-Mode", "Require"}) {
    CHECK(header(invite, absent) == "(none)");
  }

  const std::string contact = header(invite, "Contact");
  CHECK(header_parameter(contact, "isfocus"));
  CHECK(header_parameter(contact, "+g.poc.talkburst"));
  const Address identity(header_uri(contact));
  CHECK(identity.host() == "192.0.2.1");
  CHECK(identity.parameter("gr"));
  CHECK(identity.parameter("session") == "1-1");

  CHECK(header(invite, "Content-Type") == "application/sdp");
  CHECK_THAT(invite.body, Contains("c=IN IP4 192.0.2.1\r\n") && Contains(" RTP/AVP 0\r\n") &&
                              Contains("i=speech\r\n") && Contains(" udp TBCP\r\n"));
}

TEST_CASE("the originator's 180 and 200 come from the focus", "[7.2.1.1][7.2.1.2][7.2.1.1b][5.7]") {
  const int last = GENERATE(2, 3);
  Stage stage;
  const auto invite = stage.call_list(far_range(2, last));
  const std::string contact = header(stage.invitation(2), "Contact");
  CHECK_THAT(contact, Contains(last == 2 ? ";session=1-1" : ";session=adhoc"));
  CHECK(stage.events() == "SessionStarted");
  const auto started = stage.last<server_event::SessionStarted>();
  CHECK(started.type == (last == 2 ? SessionType::one_to_one : SessionType::adhoc));
  CHECK(started.originator == Identity{Address(far(1)), "Far 1"});
  CHECK(started.codec == Codec::pcmu);
  CHECK(started.session.user() == Address(header_uri(contact)).user());
  CHECK_FALSE(started.group);

  stage.progress(2, 180, R"(Warning: 399 remote.example "ringing softly")");
  const auto ringing = stage.remote.expect_response(invite, 180);
  CHECK(outcome(ringing) == "180 ringing softly");
  stage.progress(last, 180);
  CHECK_FALSE(stage.remote.try_response(invite, 180, 1s));

  stage.accept(2, R"(Warning: 399 remote.example "108 Media content in INVITE discarded")");
  const auto ok = stage.remote.confirm(invite).ok;
  for (const sip::Response& response : {ringing, ok}) {
    CHECK(header(response, "Contact") == contact);
    CHECK(header(response, "P-Asserted-Identity") == "<sip:factory@example.org>");
    CHECK_THAT(header(response, "Server"), StartsWith("PoC-serv/OMA"));
    CHECK_THAT(header(response, "Allow"), Contains("UPDATE"));
    CHECK(header(response, "P-Answer-State") == "(none)");
  }
  CHECK(outcome(ok) == "200 108 Media content in INVITE discarded");
  CHECK(header(ok, "Session-Expires") == "1800;refresher=uac");
  CHECK(header(ok, "Require") == "timer");
  CHECK_THAT(header(ok, "Supported"), Contains("norefersub") && Contains("tdialog"));
  CHECK_THAT(ok.body, Contains("c=IN IP4 192.0.2.1\r\n") && Contains("a=floorid:0 mstrm:1\r\n"));
  CHECK(stage.events() == "ParticipantJoined(far1) TalkBurstStarted(far1) ParticipantJoined(far2)");
}

TEST_CASE("each session has an identity of its own", "[5.7]") {
  Stage stage;
  stage.call_list({far(2)});
  stage.call_list({far(3)});
  CHECK(header(stage.invitation(2), "Contact") != header(stage.invitation(3), "Contact"));
  CHECK(stage.server->usage().sessions == 2);
}

TEST_CASE("invitations repeat the originator's preferences", "[7.2.2.1][5.13]") {
  Stage stage;
  const std::string target = GENERATE(factory_uri, fleet_uri);
  const std::string headers = R"(
      Accept-Contact: *;+g.poc.talkburst;require;explicit, *;+x.rugged;require
      Reject-Contact: *;automata;actor="msg-taker"
      Answer-Mode: Manual;Require
      Priv-Answer-Mode: Auto
      Privacy: id)";
  stage.fleet().allows_anonymity = true;
  target == factory_uri ? stage.call_list({far(2)}, headers) : stage.call(1, target, headers);
  const sip::Request invite = stage.invitation(2);
  CHECK(header(invite, "Accept-Contact") ==
        "*;+g.poc.talkburst;require;explicit, *;+x.rugged;require");
  CHECK(header(invite, "Reject-Contact") == R"(*;automata;actor="msg-taker")");
  CHECK(header(invite, "Answer-Mode") == "Manual;Require");
  CHECK(header(invite, "Priv-Answer-Mode") == "Auto");
  CHECK(header(invite, "Privacy") == "id");
  CHECK_THAT(header(invite, "From"), !Contains("far1") && !Contains("Far 1"));
}

TEST_CASE("a listed URI keeps its parameters, and each user is invited once", "[7.2.2.1]") {
  Stage stage;
  const auto invite = stage.call_list({far(2) + ";uriusage=user;method=INVITE?Subject=x", far(1),
                                       "sip:far2@REMOTE.example", far(3)});
  CHECK(stage.invited() == "far2 far3");
  CHECK(stage.invitation(2).uri == far(2) + ";uriusage=user");
  auto calls = stage.establish(invite);
  press(calls[2]);
  CHECK(told(calls[3]) == "Taken(sip:far2@remote.example, Far 2)");
}

TEST_CASE("invitees learn of a PoC 1 originator, unless they take only SDP", "[7.2.2.1][7.2.2.2]") {
  Stage stage;
  const auto invite =
      stage.call_list({far(2)}, "User-Agent: PoC-client/OMA1.0 Old/3", {.poc2 = false});
  const sip::Request first = stage.invitation(2);
  CHECK_THAT(header(first, "Content-Type"), StartsWith("multipart/mixed"));
  CHECK_THAT(first.body, Contains("Content-Type: message/sipfrag") &&
                             Contains("\r\n\r\nUser-Agent: PoC-client/OMA1.0 Old/3\r\n") &&
                             !Contains("a=label"));

  stage.refuse(2, 415, "Accept: application/sdp");
  CHECK(header(stage.invitation(2), "Content-Type") == "application/sdp");
  SECTION("the second try succeeds") {
    stage.accept(2, {}, {.poc2 = false});
    CHECK(stage.result(invite) == "200");
  }
  SECTION("there is no third") {
    stage.refuse(2, 415, "Accept: application/sdp");
    CHECK(stage.result(invite) == "415");
    stage.check_clean();
  }
}

TEST_CASE("an Unconfirmed 183 answers the originator", "[7.2.1.2][7.2.1.3.1][7.2.2.2][7.2.1.1]") {
  Stage stage;
  const bool adhoc = GENERATE(true, false);
  stage.options.unconfirmed_answers = GENERATE(true, false);
  const auto invite = adhoc ? stage.call_list(far_range(2, 3)) : stage.call(1, fleet_uri);
  stage.progress(3, 183);
  CHECK_FALSE(stage.remote.try_response(invite, 0, 1s));

  stage.progress(2, 183, unconfirmed + "\nRequire: 100rel\nRSeq: 7");
  const auto prack = stage.remote.expect_request("PRACK");
  CHECK(header(prack, "RAck") == "7 1 INVITE");
  stage.remote.respond(prack, 200);

  if (stage.options.unconfirmed_answers) {
    const Call caller = stage.remote.confirm(invite);
    CHECK(header(caller.ok, "P-Answer-State") == "Unconfirmed");
    CHECK(told(caller) == "Granted");
    const Call callee = stage.accept(2);
    CHECK(told(callee) == "Taken(sip:far1@remote.example, Far 1)");
    caller.send_rtp(1);
    CHECK(heard(callee) == "1");
  } else {
    CHECK_FALSE(stage.remote.try_response(invite, 0, 1s));
    stage.accept(2);
    CHECK(header(stage.remote.confirm(invite).ok, "P-Answer-State") == "(none)");
  }
}

TEST_CASE("an invitee's P-Answer-State reaches the originator", "[7.2.1.2]") {
  Stage stage;
  const auto invite = stage.call_list({far(2)});
  const std::string state = GENERATE("Unconfirmed", "Confirmed");
  stage.progress(2, 180, "P-Answer-State: " + state);
  // RFC 4964 6.4.2: an 18x is never Confirmed.
  CHECK(header(stage.remote.expect_response(invite, 180), "P-Answer-State") ==
        (state == "Confirmed" ? "(none)" : state));
  stage.accept(2, "P-Answer-State: " + state);
  CHECK(header(stage.remote.confirm(invite).ok, "P-Answer-State") == state);
}

TEST_CASE("the originator gets the lowest refusal once all have refused", "[7.2.1.2][7.2.1.3.1]") {
  Stage stage;
  const auto invite =
      GENERATE(true, false) ? stage.call_list(far_range(2, 3)) : stage.call(1, fleet_uri);
  const std::string busy =
      R"(Warning: 399 remote.example "104 Too many Simultaneous PoC Sessions")";
  const bool lowest_first = GENERATE(true, false);
  lowest_first ? stage.refuse(2, 486, busy) : stage.refuse(2, 603);
  CHECK_FALSE(stage.remote.try_response(invite, 0, 1s));
  lowest_first ? stage.refuse(3, 603) : stage.refuse(3, 486, busy);
  CHECK(stage.result(invite) == "486 104 Too many Simultaneous PoC Sessions");
  CHECK(stage.events() == "SessionStarted SessionEnded");
  CHECK(stage.ended() == EndedBy::nobody_answered);
  stage.check_clean();
}

TEST_CASE("an originator who has its 200 is removed when all refuse",
          "[7.2.1.2][7.2.1.3.1][7.2.2.4]") {
  Stage stage;
  const auto invite =
      GENERATE(true, false) ? stage.call_list(far_range(2, 3)) : stage.call(1, fleet_uri);
  stage.progress(2, 183, unconfirmed);
  stage.remote.confirm(invite);
  stage.refuse(2, 480);
  CHECK(stage.byes().empty());
  stage.refuse(3, 486);
  CHECK(stage.byes() == "far1");
  CHECK(stage.events() ==
        "SessionStarted ParticipantJoined(far1) TalkBurstStarted(far1) TalkBurstEnded(far1) "
        "ParticipantLeft(far1) SessionEnded");
  CHECK(stage.ended() == EndedBy::nobody_answered);
  stage.check_clean();
}

TEST_CASE("a refusal that concerns only the invitee's hop is not repeated", "[7.2.2.2]") {
  const auto [received, sent] = GENERATE(table<int, int>({{302, 480}, {407, 403}, {420, 500}}));
  Stage stage;
  const auto invite = stage.call_list({far(2)});
  stage.refuse(2, received);
  CHECK(stage.remote.final_response(invite).status == sent);
}

TEST_CASE("an invitee without a route fails alone", "[7.2.2.2]") {
  Stage stage;
  CHECK(stage.result(stage.call_list({"sip:nobody@example.org"})) == "404 no such user or group");
  CHECK(stage.result(stage.call_list({"tel:+15550100"})) == "404 no route to that address");
  const auto invite = stage.call_list({"sip:x@elsewhere.example", far(2)});
  stage.accept(2);
  CHECK(stage.result(invite) == "200");
}

TEST_CASE("an invitee with an unusable answer is removed", "[7.2.2.2][7.2.2.4]") {
  Stage stage;
  const auto invite = stage.call_list({far(2)});
  stage.accept(2, {}, alaw_only);
  CHECK(stage.byes() == "far2");
  CHECK(stage.remote.final_response(invite).status == 488);
  stage.check_clean();
}

TEST_CASE("a PoC Box stays only in a 1-1 session, or where it was asked for",
          "[7.2.2.2][7.2.2.4]") {
  const auto [invitees, asked, tags, stays] = GENERATE(table<int, std::string, std::string, bool>({
      {1, "", R"(automata;actor="msg-taker")", true},
      {2, "", R"(automata;actor="msg-taker")", false},
      {2, "", R"(automata;actor="principal";description="poc recording device")", false},
      {2, ", *;automata;require;explicit", R"(automata;actor="msg-taker")", true},
      {2, "", R"(automata="FALSE";actor="principal")", true},
      {2, "", "automata", true},
  }));
  Stage stage;
  const auto invite = stage.call_list(
      far_range(2, 1 + invitees), "Accept-Contact: *;+g.poc.talkburst;require;explicit" + asked);
  stage.accept(2, "Contact: <sip:box@198.51.100.1>;" + tags);
  CHECK(stage.byes() == (stays ? "" : "far2"));
  CHECK(stage.remote.try_response(invite).has_value() == stays);
}

TEST_CASE("an invitation that rings too long is cancelled", "[7.2.2.2][7.2.2.3]") {
  Stage stage;
  stage.options.invitation_timeout = 20s;
  const auto invite = stage.call_list(far_range(2, 3));
  stage.progress(2, 180);
  const bool one_answers = GENERATE(true, false);
  if (one_answers) stage.establish(invite, 2);
  stage.network.run_for(19s);
  CHECK(stage.cancels().empty());
  stage.network.run_for(1s);
  CHECK(stage.cancels() == (one_answers ? "far3" : "far2 far3"));
  if (one_answers) {
    CHECK_FALSE(stage.ended());
  } else {
    CHECK(stage.remote.final_response(invite).status == 408);
    stage.check_clean();
  }
}

TEST_CASE("the originator's CANCEL withdraws every invitation", "[7.2.1.10][7.2.2.3]") {
  Stage stage;
  const auto invite =
      GENERATE(true, false) ? stage.call_list(far_range(2, 3)) : stage.call(1, fleet_uri);
  stage.progress(2, 180);
  stage.remote.expect_response(stage.remote.cancel(invite), 200);
  CHECK(stage.result(invite) == "487");
  CHECK(stage.cancels() == "far2 far3");
  CHECK(stage.events() == "SessionStarted SessionEnded");
  CHECK(stage.ended() == EndedBy::cancelled);
  stage.check_clean();
}

TEST_CASE("an invitee whose 200 crosses the CANCEL gets one BYE", "[7.2.1.10][7.2.2.4][field-10]") {
  Stage stage;
  Peer& remote = stage.remote;
  const auto invite = stage.call_list({far(2)});
  const auto invitation = stage.invitation(2);
  remote.cancel(invite);
  CHECK(stage.result(invite) == "487");
  remote.respond(remote.expect_request("CANCEL"), 200);

  remote.show_retransmissions();
  const std::string route = "<sip:edge@198.51.100.1;lr>";
  const auto ok = remote.respond(invitation, 200, "Record-Route: " + route, stage.sdp_of(2));
  remote.send(ok);
  CHECK(header(remote.expect_request("ACK"), "Route") == route);
  CHECK(header(remote.expect_request("ACK"), "Route") == route);
  CHECK(header(remote.accept_bye(), "Route") == route);
  CHECK_FALSE(remote.try_request("BYE", 5s));
  CHECK(stage.events() == "SessionStarted SessionEnded");
  CHECK(remote.socket(40010).inbox().empty());
  stage.check_clean();
}

TEST_CASE("Ad-hoc refusals come in the order of the steps", "[7.2.1.2][7.2.1.1]") {
  Stage stage;
  stage.options.max_adhoc_participants = 3;
  stage.options.allows_adhoc_anonymity = false;
  const auto too_many = far_range(2, 4);
  CHECK(stage.result(stage.call_list(too_many, focus_contact + "\nPrivacy: id", unknown_codec)) ==
        "403 105 Isfocus already assigned");
  CHECK(stage.result(stage.call_list(too_many, "Privacy: id", unknown_codec)) ==
        "403 119 Anonymity not allowed");
  const auto unacceptable =
      stage.remote.final_response(stage.call_list(too_many, {}, unknown_codec));
  CHECK(unacceptable.status == 488);
  CHECK_THAT(unacceptable.body, Contains("m=audio 0 ") && Contains("AMR/8000") &&
                                    Contains("m=application 0 udp TBCP"));
  CHECK(stage.result(stage.call_list(too_many)) == "486 102 Too many participants");
  CHECK(stage.result(stage.call_list({far(1)})) == "403 129 No destinations");
  CHECK(stage.result(stage.call(1, factory_uri)) == "400 the INVITE has no list of invitees");
  CHECK(stage.remote.final_response(stage.call_list({"<"})).status == 400);
  CHECK(stage.remote.final_response(stage.call(1, "sip:factory2@example.org")).status == 404);
  CHECK(stage.events().empty());
  stage.check_clean();

  stage.call_list(far_range(1, 3));
  CHECK(stage.invited() == "far2 far3");
}

TEST_CASE("an offer of video alone gets warning 107", "[7.2.1.1][7.2.1.2]") {
  Stage stage;
  const std::string video =
      "v=0\r\no=- 1 1 IN IP4 198.51.100.1\r\ns=-\r\nc=IN IP4 198.51.100.1\r\nt=0 0\r\n"
      "m=video 41000 RTP/AVP 34\r\n";
  const auto invite =
      stage.call_with(1, factory_uri, multipart_header, multipart(video, {uri_list({far(2)})}));
  CHECK_THAT(stage.result(invite), StartsWith("488 107 Not authorized to add "));
}

TEST_CASE("a session that gets no media port is refused", "[7.2.1.2]") {
  Stage stage;
  stage.options.media.ports = {20000, 20002};
  const auto first = stage.call_list({far(2)});
  CHECK(stage.remote.final_response(first).status == 503);
  const Call occupant = stage.join(1);
  stage.events();
  CHECK(stage.remote.final_response(stage.call_list({far(2)})).status == 503);
  CHECK(stage.remote.final_response(stage.call(2, lounge_uri)).status == 503);
  CHECK(stage.events().empty());
  occupant.hang_up();
  stage.check_clean();
}

TEST_CASE("text and references reach the invitees, or earn warning 108", "[7.2.1.1][7.2.2.2]") {
  const std::string content = GENERATE("Subject: Fire", "Alert-Info: <http://remote.example/a.wav>",
                                       "Call-Info: <http://remote.example/a.png>");
  const std::string warning = " 108 Media content in INVITE discarded";
  Stage stage;
  const bool passes = GENERATE(true, false);
  if (!passes) stage.options.content = {.limits = {.subject = 3}, .references = false};
  const auto invite = stage.call_list({far(2)}, content);
  CHECK((sip::to_string(stage.invitation(2)).find(content) != std::string::npos) == passes);
  stage.progress(2, 180);
  CHECK(outcome(stage.remote.expect_response(invite, 180)) == "180" + (passes ? "" : warning));
  stage.accept(2);
  CHECK(stage.result(invite) == "200" + (passes ? "" : warning));
  // Who joins a chat invites nobody.
  CHECK(stage.result(stage.call(1, lounge_uri, content)) == "200" + warning);
  CHECK(stage.result(stage.call(2, lounge_uri, content)) == "200" + warning);
}

TEST_CASE("the parts of an Ad-hoc INVITE may come in any form", "[7.2.1.2][field-1]") {
  Stage stage;
  const std::string handling = GENERATE("optional", "required");
  const std::string body = "--a b\r\n" + uri_list(far_range(2, 3)) +
                           "\r\n--a b\r\nContent-Type: application/x-map\r\n"
                           "Content-Disposition: render;handling=" +
                           handling +
                           "\r\n\r\nN52\r\n--a b\r\nContent-Type: application/sdp\r\n\r\n" +
                           stage.sdp_of(1) + "\r\n--a b--\r\n";
  const auto invite =
      stage.call_with(1, factory_uri, R"(Content-Type: multipart/mixed; boundary="a b")", body);
  if (handling == "required") {
    const auto refusal = stage.remote.final_response(invite);
    CHECK(refusal.status == 415);
    CHECK_THAT(header(refusal, "Accept"), Contains("application/resource-lists+xml"));
    CHECK(stage.invited().empty());
    return;
  }
  for (const int number : {2, 3}) {
    const auto invitation = stage.invitation(number);
    CHECK(header(invitation, "Content-Type") == "application/sdp");
    CHECK_THAT(invitation.body, StartsWith("v=0") && !Contains("198.51.100.1"));
  }
  stage.accept(2);
  CHECK(stage.result(invite) == "200 108 Media content in INVITE discarded");
}

TEST_CASE("thirty invitees behind a peer without TCP", "[7.2.1.2][7.2.2.3][field-2]") {
  Stage stage;
  Peer narrow(stage, "198.51.100.2", {.label = "narrow", .tcp = false});
  stage.options.routes["remote.example"] = narrow.hop();
  // The long feature tag takes each invitation past 1300 bytes.
  const auto invite =
      stage.call_list(far_range(2, 31), "Reject-Contact: *;+x." + std::string(600, 'a'));
  for (int number = 2; number <= 31; ++number) {
    const auto invitation = narrow.expect_request("INVITE");
    CHECK(invitation.uri == far(number));
    CHECK(sip::to_string(invitation).size() > 1300);
    narrow.respond(invitation, 180);
  }
  stage.remote.expect_response(invite, 180);
  stage.remote.cancel(invite);
  CHECK(stage.result(invite) == "487");
  for (int number = 2; number <= 31; ++number) {
    const auto cancel = narrow.expect_request("CANCEL");
    CHECK_THAT(header(cancel, "Via"), StartsWith("SIP/2.0/UDP"));
    narrow.respond(cancel, 200);
  }
  stage.check_clean();
}

}  // namespace talkburst::server_test::controlling
