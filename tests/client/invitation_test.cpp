// Being invited.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

struct ManualRig : Rig {
  ManualRig() { options.settings.answer_mode = AnswerMode::manual; }
};

std::string multipart(std::string_view other_part) {
  return fmt::format("--b\r\n{}\r\n--b\r\nContent-Type: application/sdp\r\n\r\n{}\r\n--b--\r\n",
                     other_part, Sdp{}.text());
}

TEST_CASE_METHOD(Rig, "An automatic answer has the general headers and an SDP answer",
                 "[6.2.1.1][6.2.1.2][5.2][5.4][5.7A]") {
  options.language = "fi";
  start();
  const Call call = confirm(invite("Answer-Mode: Auto"));
  CHECK_THAT(header(call.ok, "Server"), StartsWith("PoC-client/OMA2.1 "));
  CHECK(header(call.ok, "Require") == "timer");
  CHECK(header(call.ok, "Session-Expires") == "1800;refresher=uas");
  CHECK_THAT(header(call.ok, "Allow"), Contains("UPDATE"));
  CHECK(header(call.ok, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK_THAT(header(call.ok, "To"), StartsWith("\"Unit 1\" <sip:unit1@example.org>;tag="));
  CHECK(header(call.ok, "Contact") == own_contact);
  CHECK(header(call.ok, "Accept-Language") == "fi");
  CHECK(header(call.ok, "Privacy") == "(none)");
  CHECK(header(call.ok, "Content-Type") == "application/sdp");
  CHECK_THAT(call.ok.body, Contains(" RTP/AVP 0\r\n") && Contains(" udp TBCP\r\n"));
  CHECK(events() == "Invited Started");
  CHECK(last<event::Invited>().automatic);

  send_taken(call, 9, "sip:unit2@example.org", "Unit 2");
  CHECK(events() == "Taken");
  CHECK(next_floor_packet(5s).empty());
}

TEST_CASE_METHOD(Rig, "The answer mode follows the headers, the setting and other sessions",
                 "[6.2.1.2][6.2.1.3]") {
  using enum AnswerMode;
  enum class Other { none, active, simultaneous };
  const auto [headers, setting, other, at_once] =
      GENERATE(table<std::string, AnswerMode, Other, bool>({
          {"", automatic, Other::none, true},
          {"Answer-Mode: auto;require", automatic, Other::none, true},
          {"Answer-Mode: Manual", automatic, Other::none, false},
          {"Answer-Mode: Manual;Require", automatic, Other::none, false},
          {"", manual, Other::none, false},
          {"Answer-Mode: Auto", manual, Other::none, false},
          {"Priv-Answer-Mode: Auto", manual, Other::none, true},
          {"Priv-Answer-Mode: Auto", manual, Other::active, false},
          {"Priv-Answer-Mode: Auto", manual, Other::simultaneous, false},
          {"Priv-Answer-Mode: Auto", automatic, Other::simultaneous, true},
          {"Answer-Mode: Auto", automatic, Other::active, false},
          {"Answer-Mode: Auto", automatic, Other::simultaneous, true},
      }));
  CAPTURE(headers, setting, other);
  start();
  if (other != Other::none) join();
  client->publish({.answer_mode = setting, .simultaneous_sessions = other == Other::simultaneous});
  server.expect_response(invite(headers), at_once ? 200 : 180);
  CHECK(events() == (at_once ? "Invited Started" : "Invited"));
  CHECK(last<event::Invited>().automatic == at_once);
}

TEST_CASE_METHOD(Rig, "The session says who invites, and to what", "[6.2.1.1]") {
  const Identity unit2{Address("sip:unit2@example.org"), "Unit 2"};
  const std::string one_to_one = "Contact: <sip:s1@192.0.2.1;session=1-1>\nReferred-By:\n";
  start();
  SECTION("a group") {
    const auto info = confirm(invite()).session.info();
    CHECK(info.type == SessionType::prearranged);
    CHECK(info.identity.to_string() == "sip:s1@192.0.2.1;session=prearranged");
    CHECK(info.group.value().address.to_string() == "sip:ops@example.org");
    CHECK(info.group.value().name == "Operations");
    CHECK(info.inviter == unit2);
  }
  SECTION("a user") {
    const auto* asserted =
        GENERATE("P-Asserted-Identity: <tel:+15550100>, \"Unit 2\" <sip:unit2@example.org>",
                 "P-Asserted-Identity:\nFrom: \"Unit 2\" <sip:unit2@example.org>");
    const auto info = confirm(invite(one_to_one + asserted)).session.info();
    CHECK(info.type == SessionType::one_to_one);
    CHECK_FALSE(info.group);
    CHECK(info.inviter == unit2);
  }
  SECTION("a group, for an inviter who hides") {
    const auto* hidden =
        GENERATE("Privacy: id", "Privacy: header;id",
                 "Referred-By:", "Referred-By: <sip:anonymous-3@anonymous.invalid>");
    const auto info = confirm(invite(hidden)).session.info();
    CHECK(info.group);
    CHECK_FALSE(info.inviter);
  }
  SECTION("a user who hides") {
    CHECK_FALSE(
        confirm(invite(one_to_one + "Privacy: id\nP-Asserted-Identity: <sip:unit2@example.org>"))
            .session.info()
            .inviter);
  }
}

TEST_CASE_METHOD(ManualRig, "An anonymous invitee asks for privacy throughout",
                 "[6.2.1.1][6.1.6.1]") {
  options.anonymous = true;
  start();
  const auto request = invite();
  CHECK(header(server.expect_response(request, 180), "Privacy") == "id");
  client->sessions().at(0).accept();
  const Call call = confirm(request);
  CHECK(header(call.ok, "Privacy") == "id");
  CHECK(header_uri(header(call.ok, "Contact")) == "sip:192.0.2.10:5060");
  call.session.leave();
  CHECK(header(server.expect_request("BYE"), "Privacy") == "id");
}

TEST_CASE_METHOD(ManualRig, "A manual answer rings first", "[6.2.1.1][6.2.1.3]") {
  start();
  const auto request = invite();
  const auto ringing = server.expect_response(request, 180);
  CHECK(header(ringing, "Contact") == own_contact);
  CHECK(header(ringing, "Require") == "timer");
  CHECK_THAT(header(ringing, "Server"), StartsWith("PoC-client/"));
  CHECK(ringing.body.empty());
  CHECK(events() == "Invited");
  const Session session = last<event::Invited>().session;
  CHECK(session.info().state == SessionState::ringing);
  CHECK(kind_of(session.press()) == Kind::wrong_state);
  CHECK(kind_of(session.hold()) == Kind::wrong_state);
  CHECK(server.received_nothing(44s));

  CHECK(session.accept());
  const Call call = confirm(request);
  CHECK(header(call.ok, "To") == header(ringing, "To"));
  CHECK_THAT(call.ok.body, Contains(" RTP/AVP 0\r\n"));
  CHECK(kind_of(session.accept()) == Kind::wrong_state);
  CHECK(kind_of(session.decline()) == Kind::wrong_state);
  network.run_for(1min);
  CHECK(events() == "Started");
}

TEST_CASE_METHOD(ManualRig, "Declining is 480", "[6.2.1.3]") {
  start();
  const auto request = invite();
  network.settle();
  const Session session = client->sessions().at(0);
  CHECK((GENERATE(true, false) ? session.decline() : session.leave()));
  server.expect_response(request, 480);
  CHECK(events() == "Invited Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::left);
}

TEST_CASE_METHOD(ManualRig, "An invitation that nobody answers gets 408", "[6.2.1.3]") {
  options.ring_timeout = 20s;
  start();
  server.expect_response(invite(), 408);
  CHECK(network.elapsed() == 20s);
  CHECK(events() == "Invited Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::failed);
  CHECK(last<event::SessionEnded>().error.value().kind == Kind::timed_out);
}

TEST_CASE_METHOD(ManualRig, "A withdrawn invitation gets 487", "[6.2.6.1]") {
  start();
  const auto request = invite();
  const auto ringing = server.expect_response(request, 180);
  server.expect_response(
      GENERATE(true, false) ? server.cancel(request) : server.dialog(request, ringing).send("BYE"),
      200);
  server.expect_response(request, 487);
  CHECK(events() == "Invited Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::cancelled);
  CHECK(kind_of(last<event::Invited>().session.accept()) == Kind::ended);
}

TEST_CASE_METHOD(Rig, "A CANCEL after the answer changes nothing", "[6.2.6.1]") {
  start();
  const auto request = invite();
  const auto cancel = server.cancel(request);
  const Call call = confirm(request);
  server.expect_response(cancel, 200);
  CHECK(events() == "Invited Started");
  CHECK(call.session.info().state == SessionState::active);
}

TEST_CASE_METHOD(Rig, "An invitation that cannot be taken is refused before the app hears of it",
                 "[6.2.1.1][6.2.1.2][6.2.1.3]") {
  const std::string mixed = "Content-Type: multipart/mixed;boundary=b";
  const auto [headers, body, status] = GENERATE_COPY(table<std::string, std::string, int>({
      {"", "", 488},
      {"", Sdp{.payload_type = 18}.text(), 488},
      {"", Sdp{.address = "IP6 2001:db8::1"}.text(), 488},
      {"", "v=0\r\nm=audio x\r\n", 400},
      {mixed, multipart("Content-Type: image/png\r\n\r\nx"), 415},
      {mixed, "--b\r\n\r\nunfinished", 400},
      {"Require: precondition", Sdp{}.text(), 420},
      {"Session-Expires: 30", Sdp{}.text(), 422},
      {"Contact: <mailto:a@b>", Sdp{}.text(), 400},
  }));
  CAPTURE(headers, body);
  options.settings.answer_mode = GENERATE(AnswerMode::automatic, AnswerMode::manual);
  start();
  const auto refusal = server.expect_response(invite(headers, body), status);
  CHECK_THAT(header(refusal, "Warning"), StartsWith("399 "));
  if (status == 420) CHECK(header(refusal, "Unsupported") == "precondition");
  if (status == 422) CHECK(header(refusal, "Min-SE") == "90");
  CHECK(events().empty());
  CHECK(host.usage().sockets == 0);
}

TEST_CASE_METHOD(Rig, "Other body parts do not stand in the way", "[6.2.1.1][field-1]") {
  const auto* part =
      GENERATE("Content-Type: message/sipfrag\r\n\r\nFrom: <sip:unit2@example.org>",
               "Content-Type: application/resource-lists+xml\r\n"
               "Content-Disposition: recipient-list-history\r\n\r\n<resource-lists/>",
               "Content-Type: image/png\r\nContent-Disposition: icon;handling=optional\r\n\r\nx");
  start();
  confirm(invite("Content-Type: multipart/mixed;boundary=\"b\"", multipart(part)));
  CHECK(events() == "Invited Started");
}

TEST_CASE_METHOD(Rig, "With no free ports an invitation gets 503", "[6.2.1.1]") {
  options.media_ports = {30000, 30002};
  join();
  server.expect_response(invite(), 503);
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "Only the server may send initial requests", "[6.2.1.1]") {
  testing::ScriptedPeer stranger(network, "192.0.2.66", {.label = "stranger"});
  const auto ask = [&](const std::string& method) {
    const auto request =
        stranger.send(host.hop(), method + " sip:unit1@example.org SIP/2.0", Sdp{}.text());
    return stranger.expect_response(request).status;
  };
  SECTION("when its address is known") {
    start();
    CHECK(ask("INVITE") == 403);
    CHECK(ask("OPTIONS") == 403);
    CHECK(events().empty());
  }
  SECTION("when it is known by name") {
    options.server.host = "poc.example.org";
    start();
    CHECK(ask("OPTIONS") == 403);
  }
}

TEST_CASE_METHOD(Rig, "Other requests outside a dialog get the answers of RFC 3261") {
  const auto [line, status] = GENERATE(table<std::string, int>({
      {"OPTIONS sip:unit1@example.org", 200},
      {"MESSAGE sip:unit1@example.org", 403},
      {"NOTIFY sip:unit1@example.org", 481},
      {"INFO sip:unit1@example.org", 481},
      {"REGISTER sip:example.org", 405},
      {"DANCE sip:unit1@example.org", 501},
      {"BYE sip:unit1@example.org", 481},
      {"OPTIONS http://example.org/", 416},
  }));
  start();
  const auto response = server.expect_response(server.send(host.hop(), line + " SIP/2.0"), status);
  if (status == 200 || status == 405) CHECK_THAT(header(response, "Allow"), Contains("INVITE"));
}

TEST_CASE_METHOD(ManualRig, "Ringing is reliable when the server requires that") {
  server.show_retransmissions();
  start();
  const auto request = invite("Require: 100rel");
  const auto ringing = server.expect_response(request, 180);
  CHECK(ringing.headers.values("Require") == std::vector<std::string_view>{"timer", "100rel"});
  CHECK(header(server.expect_response(request, 180), "RSeq") == header(ringing, "RSeq"));
  CHECK(network.elapsed() == 500ms);
  SECTION("until its PRACK") {
    const auto early = server.dialog(request, ringing);
    server.expect_response(early.send("PRACK", "RAck: 0 1 INVITE"), 481);
    server.expect_response(early.send("PRACK", "RAck: " + header(ringing, "RSeq") + " 1 INVITE"),
                           200);
    CHECK(server.received_nothing(40s));
    client->sessions().at(0).accept();
    confirm(request);
    CHECK(events() == "Invited Started");
  }
  SECTION("or until the time is up") {
    server.expect_response(request, 504);
    CHECK(network.elapsed() == 32s);
    CHECK(events() == "Invited Ended");
  }
}

TEST_CASE_METHOD(Rig, "An invitee's BYE waits for the ACK, and follows the route set",
                 "[6.1.6.1]") {
  testing::ScriptedPeer proxy(network, "192.0.2.2", {.label = "proxy"});
  start();
  auto ok =
      server.expect_response(invite("Record-Route: <sip:192.0.2.2;lr>, <sip:192.0.2.1;lr>"), 200);
  const std::vector<std::string_view> routes{"<sip:192.0.2.2;lr>", "<sip:192.0.2.1;lr>"};
  CHECK(ok.headers.values("Record-Route") == routes);
  client->sessions().at(0).leave();
  CHECK(events() == "Invited Started Ended");
  CHECK(proxy.received_nothing(2s));
  ok.headers.remove("Record-Route");  // The ACK takes the short way.
  server.ack(ok);
  const auto bye = proxy.expect_request("BYE", 0s);
  CHECK(bye.uri == "sip:s1@192.0.2.1;session=prearranged");
  CHECK(bye.headers.values("Route") == routes);
}

TEST_CASE_METHOD(Rig, "An answer that is never acknowledged ends the session", "[6.2.1.2]") {
  start();
  server.expect_response(invite(), 200);
  server.expect_request("BYE");
  CHECK(network.elapsed() == 32s);
  CHECK(events() == "Invited Started Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::failed);
}

}  // namespace
}  // namespace talkburst::client_test
