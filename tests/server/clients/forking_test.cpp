// Which of a user's clients are tried, in which order, and whose answer counts.
#include "server/clients/several.hpp"

namespace talkburst::server_test {
namespace {

const std::string own_box = poc_feature + R"(;automata;actor="principal")";
const std::string network_box = poc_feature + R"(;automata;actor="msg-taker")";
const std::string nobody_suits = "480 no client of the user suits the caller's preferences";

/// As in 6.1.3.3.1 steps 7 and 8.
std::string boxes_in(const std::string& name) {
  return fmt::format(
      "{0}: *;automata;actor=\"msg-taker\";require;explicit\n"
      "{0}: *;automata;actor=\"principal\";require;explicit\n{1}",
      name, poc_tag);
}

struct Forking : Several {
  /// Takes a CANCEL, and ends its INVITE.
  static void check_cancelled(Peer& peer, const sip::Request& invite) {
    const auto cancel = peer.expect_request("CANCEL", 1s);
    CHECK(header(cancel, "Call-ID") == header(invite, "Call-ID"));
    peer.respond(cancel, 200);
    peer.respond(invite, 487);
  }
};

}  // namespace

TEST_CASE_METHOD(Forking, "automatic clients are invited first, and then those that ring",
                 "[7.3.4.1][7.3.4.1.1.1][7.3.2.2][7.3.2.1]") {
  through_core = GENERATE(false, true);
  users[0].rules = {
      {.identities = only("sip:friend@remote.example"), .grants = {.auto_answer = true}}};
  users[0].auto_answer_callers = {Address("sip:far1@remote.example")};
  add_all({"manual", "", "manual", ""});
  add();  // It has published nothing.
  CHECK(invited() == "BD, ac, 486");
  CHECK(sent.uri == (through_core ? unit1_uri : header_uri(clients[0].contact)));
  CHECK(invited("P-Asserted-Identity: <sip:friend@remote.example>") == "BD, ac, 486");
  CHECK(invited("P-Asserted-Identity: <sip:other@remote.example>") == "abcd, 486");
  CHECK(invited("Answer-Mode: Manual;Require") == "abcd, 486");
  CHECK(invited("Reject-Contact: *;+g.example.vehicle\nPriv-Answer-Mode: Auto") == "ABCD, 486");
  CHECK(header(sent, "Priv-Answer-Mode") == "Auto");
  CHECK(header(sent, "Reject-Contact") ==
        "*;+g.example.vehicle, *;+sip.instance=\"<" + clients[4].instance + ">\"");
  check_released();
}

TEST_CASE_METHOD(Forking, "the first client to answer has the session", "[7.3.4.1][5.7A]") {
  add_all({"", "", "", "manual"});
  const auto invite = remote.invite(unit1_uri);
  const Wave wave = next_wave();
  REQUIRE(wave.names == "abc");
  CHECK(header(remote.expect_response(invite, 183), "P-Answer-State") == "Unconfirmed");
  clients[0].respond(wave.requests[0].second, 100);
  const Call winner = clients[1].answer(wave.requests[1].second);
  const Call focus = remote.confirm(invite);
  CHECK_THAT(header(focus.ok, "Contact"), !Contains("instance"));
  check_cancelled(clients[0], wave.request());
  const Call late = clients[2].answer(wave.requests[2].second);
  clients[2].accept_bye();

  late.send_rtp(1);
  CHECK(focus.next_rtp().empty());
  check_media({winner, focus});
  CHECK(late.next_rtp().empty());
  CHECK(next_wave("INVITE", 10s).requests.empty());
  CHECK(invited() == "AC, bd, 486");  // Only the winner is busy.
  focus.hang_up();
  clients[1].accept_bye();
  check_released();
}

TEST_CASE_METHOD(Forking, "the first of a SIP core's answers has the session", "[7.3.4.1][5.7A]") {
  through_core = true;
  add_all({"", ""});
  const auto invite = remote.invite(unit1_uri);
  const Wave wave = next_wave();
  REQUIRE(wave.names == "ab");
  const auto at_core = [](const Handset& client) {
    return "Contact: <sip:unit1@192.0.2.2>;+sip.instance=\"<" + client.instance + ">\"";
  };
  const Call winner = core.answer(wave.request(), at_core(clients[1]));
  const Call focus = remote.confirm(invite);
  const std::string other_tag = "\nTo: <" + unit1_uri + ">;tag=late";
  core.answer(wave.request(), at_core(clients[0]) + other_tag, {.port = 41000});
  CHECK(header_parameter(header(core.accept_bye(), "To"), "tag") == "late");

  check_media({winner, focus});
  CHECK(invited() == "A, b, 486");
  focus.hang_up();
  CHECK(header(core.accept_bye(), "To") == header(winner.ok, "To"));
  check_released();
}

TEST_CASE_METHOD(Forking, "a silent automatic client holds up the others for four seconds",
                 "[7.3.4.1][7.3.4.1.1.1]") {
  through_core = GENERATE(false, true);
  add_all({"", "manual"});
  add(network_box);
  const auto invite = remote.invite(unit1_uri);
  const Wave silent = next_wave();
  silent.respond(100);
  CHECK(next_wave("INVITE", 3800ms).requests.empty());
  const Wave ringing = next_wave("INVITE", 200ms);
  REQUIRE(ringing.names == "b");
  ringing.respond(180);
  remote.expect_response(invite, 180);

  SECTION("and may still answer") {
    silent.requests[0].first->answer(silent.request(),
                                     through_core ? "Contact: <sip:unit1@192.0.2.2>" : "");
    remote.confirm(invite);
    check_cancelled(*ringing.requests[0].first, ringing.request());
  }
  SECTION("and no longer") {
    ringing.respond(486);
    CHECK(next_wave().names == "c");
  }
  SECTION("and the focus's CANCEL reaches both") {
    remote.cancel(invite);
    CHECK(remote.final_response(invite).status == 487);
    check_cancelled(*silent.requests[0].first, silent.request());
    check_cancelled(*ringing.requests[0].first, ringing.request());
    check_released();
    CHECK(next_wave().requests.empty());
  }
}

TEST_CASE_METHOD(Forking, "the most telling refusal goes back", "[7.3.4.1][7.4.1.2]") {
  const std::string method = GENERATE("INVITE", "MESSAGE");
  add_all({"manual", "manual"});
  // 0 is silence.
  for (const auto& [first, second, passed] : std::vector<std::array<int, 3>>{
           {500, 486, 486}, {486, 500, 486}, {486, 603, 603}, {503, 500, 480}, {0, 500, 500}}) {
    CAPTURE(method, first, second);
    const auto request =
        method == "INVITE" ? remote.invite(unit1_uri) : from_remote(method, unit1_uri);
    const Wave wave = next_wave(method);
    REQUIRE(wave.names == "ab");
    if (first != 0) clients[0].respond(wave.request(), first);
    CHECK_FALSE(remote.try_response(request, 0, 1s));
    clients[1].respond(wave.requests[1].second, second);
    CHECK(remote.final_response(request).status == passed);
  }
  check_released();
}

TEST_CASE_METHOD(Forking, "a user who declines on one client is not tried on the others",
                 "[7.3.4.1]") {
  add_all({"", "", "manual"});
  const auto invite = remote.invite(unit1_uri);
  const Wave wave = next_wave();
  clients[1].respond(wave.requests.at(1).second, 100);
  clients[0].respond(wave.request(), 603);
  CHECK(remote.final_response(invite).status == 603);
  check_cancelled(clients[1], wave.requests[1].second);
  CHECK(next_wave("INVITE", 5s).requests.empty());
}

TEST_CASE_METHOD(Forking, "an alert that any client accepts has arrived", "[7.4.1.2][7.3.4.1]") {
  add_all({"", "", ""});
  const std::size_t taker = GENERATE(0U, 2U);
  const auto alert =
      from_remote("MESSAGE", unit1_uri, "Content-Type: text/plain\nMax-Forwards: 9", "Call me");
  const Wave wave = next_wave("MESSAGE");
  REQUIRE(wave.names == "abc");
  for (const auto& [peer, copy] : wave.requests) {
    CHECK(copy.uri == header_uri(peer->contact));
    CHECK(copy.body == "Call me");
    CHECK(header(copy, "Max-Forwards") == "8");
    CHECK(header_uri(header(copy, "P-Asserted-Identity")) == "sip:far1@remote.example");
  }
  clients[1].respond(wave.requests[1].second, 486);
  network.run_for(100ms);
  clients[taker].respond(wave.requests[taker].second, 200, "P-Asserted-Identity: <sip:x@y>");
  CHECK(header(remote.expect_response(alert, 200, 1s), "P-Asserted-Identity") == unit1_named);
  CHECK_THAT(messaged("Max-Forwards: 0"), StartsWith("483"));
  check_released();
}

TEST_CASE_METHOD(Forking, "a Pre-established Session serves only the client that has it",
                 "[7.3.2.2a][7.3.2.2b][7.3.4.1]") {
  constexpr int tbcp_connect = 15;
  add_all({"", ""});
  const Call carrier = clients[1].confirm(clients[1].invite("sip:factory@example.org"));
  SECTION("automatic") {
    const auto invite = remote.invite(unit1_uri);
    CHECK(carrier.next_floor().subtype % 16 == tbcp_connect);
    remote.confirm(invite);
    CHECK(next_wave().requests.empty());
  }
  SECTION("manual") {
    publish(clients[0], "isb");
    publish(clients[1], "manual");
    remote.invite(unit1_uri);
    const Wave wave = next_wave();
    CHECK(wave.names == "b");
    CHECK(header(wave.request(), "Call-ID") == header(carrier.invite, "Call-ID"));
  }
  SECTION("not another client") {
    publish(clients[1], "isb");
    CHECK(invited() == "A, 486");
    CHECK(carrier.next_floor().subtype == no_packet);
  }
}

TEST_CASE_METHOD(Forking, "a PoC Box comes last, as far as the caller wants one",
                 "[7.3.2.2][7.3.2.1][6.1.3.3.1]") {
  through_core = GENERATE(false, true);
  const bool older = GENERATE(false, true);
  add_all({"", "manual"});
  add(GENERATE(as<std::string>(), own_box, network_box), older);
  CHECK(invited() == "A, b, C, 486");
  CHECK(invited(boxes_in("Reject-Contact")) == "A, b, 486");
  CHECK(invited(boxes_in("Accept-Contact")) == "C, 486");
  CHECK(sent.headers.values("Accept-Contact").size() == 3);
  CHECK(messaged() == "ab, 200");

  publish(clients[0], "isb");
  publish(clients[1], "isb");
  CHECK(invited("Subject: Gate 4") == "C, 486");
  CHECK(header(sent, "Subject") == "(none)");
  CHECK(invited(boxes_in("Reject-Contact")) == nobody_suits);
}

TEST_CASE_METHOD(Forking, "only a contact that says so is a PoC Box", "[7.3.2.2]") {
  through_core = GENERATE(false, true);
  publish(add(poc_feature + R"(;automata="FALSE")"), "manual");
  CHECK(invited() == "a, 486");
  CHECK(invited(boxes_in("Accept-Contact")) == nobody_suits);
}

TEST_CASE_METHOD(Forking, "a PoC Box takes a call that rings for too long, and says what it is",
                 "[7.3.2.1][7.3.2.2][5.7A]") {
  options.simultaneous.max_sessions = 1;
  add_all({"manual"});
  Handset& box = add(network_box, true);
  const auto invite = handset(2).invite_users({unit1_uri});
  const Wave ringing = next_wave();
  ringing.respond(180);
  CHECK(next_wave("INVITE", 29s).requests.empty());
  box.answer(box.expect_request("INVITE", 2s));
  CHECK_THAT(header(handset(2).confirm(invite).ok, "Contact"),
             Contains(";automata") && Contains(R"(;actor="msg-taker")"));
  check_cancelled(clients[0], ringing.request());

  publish(clients[0], "");
  CHECK(invited() == "A, 486");  // The box's session is not the handset's.
}

TEST_CASE_METHOD(Forking, "a caller's wish for a PoC Box passes through the focus",
                 "[7.3.1.1][7.3.2.1]") {
  add_all({""});
  add(network_box);
  handset(2).invite_users({unit1_uri}, boxes_in("Accept-Contact"));
  CHECK(next_wave().names == "b");

  publish(clients[0], "isb");
  const auto invite = handset(3).invite_users({unit1_uri}, boxes_in("Reject-Contact"));
  CHECK(handset(3).final_response(invite).status == 480);
  CHECK(next_wave().requests.empty());
}

TEST_CASE_METHOD(Forking, "a client that leaves the PoC service keeps what it registers for",
                 "[5.7A][7.3.2.2][7.4.1.2][7.3.2.7]") {
  through_core = GENERATE(false, true);
  const std::string advertising =
      "Accept-Contact: *;+g.poc.groupad;require;explicit\n"
      "Content-Type: application/vnd.poc.group-advertisement+xml";
  add_all({"manual"});
  register_with(clients[0], ";+g.poc.groupad");
  CHECK(invited() == no_client);
  CHECK(messaged() == no_client);
  CHECK(messaged(advertising, "<ad/>") == "a, 200");

  register_with(clients[0], own_box);
  CHECK(invited() == "A, 486");
  CHECK(messaged(advertising, "<ad/>") ==
        "480 the user has no registered client that takes advertisements");
}

TEST_CASE_METHOD(Forking, "a client of the built-in registrar is not sought behind the core",
                 "[5.7A][7.3.2.2]") {
  options.core = core.hop();
  Handset& client = add(all_features, GENERATE(false, true));
  core.publish(unit1_uri, settings_of(client.instance, ""));
  remote.invite(unit1_uri);
  const Wave wave = next_wave();
  CHECK(wave.requests.size() == 1);
  CHECK(wave.request().uri == header_uri(client.contact));

  publish(client, "");
  client.register_contact("Expires: 0");
  CHECK(invited() == no_client);
}

}  // namespace talkburst::server_test
