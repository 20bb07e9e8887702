// The Pre-established Session: keeping it up, being invited through it, and leaving its sessions.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const std::string next_session = "sip:s2@192.0.2.1;session=1-1;gr=2";

TEST_CASE_METHOD(StandbyRig, "A ready client invites the factory, without a list",
                 "[6.1.3.2.1][6.1.3.1]") {
  options.anonymous = GENERATE(false, true);
  create();
  accept_register();
  const auto publish = server.expect_request("PUBLISH");
  CHECK(server.received_nothing(100ms));
  server.respond(publish, 200);
  CHECK(events() == "Ready");
  CHECK_FALSE(client->pre_established());
  stand_by();

  const sip::Request& sent = carrier.invite;
  CHECK(sent.uri == "sip:factory@example.org");
  CHECK(header(sent, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header(sent, "Privacy") == (options.anonymous ? "id" : "(none)"));
  CHECK_THAT(header(sent, "Contact"), Contains(";+g.poc.talkburst;+sip.instance="));
  CHECK_THAT(header(sent, "P-Preferred-Identity"), Contains("<sip:unit1@example.org>"));
  CHECK_THAT(header(sent, "Supported"), Contains("timer"));
  CHECK(header(sent, "Require") == "(none)");
  CHECK(header(sent, "Content-Type") == "application/sdp");
  CHECK_THAT(sent.body, Contains("RTP/AVP 0 8") && Contains("udp TBCP") &&
                            !Contains("x_fast_setup") && !Contains("tb_granted"));
  CHECK(last<event::PreEstablishedChanged>().available);
  CHECK(client->sessions().empty());

  network.run_for(1min);
  server.socket(40002).inbox().clear();
  CHECK(server.socket(40002).expect(15s).data.empty());  // Keeps a NAT open for the Connect.
  CHECK(events().empty());
}

TEST_CASE_METHOD(StandbyRig, "A refused Pre-established Session is tried again if that may help",
                 "[6.1.3.2.1]") {
  const auto [status, headers, wait] = GENERATE(table<int, std::string, Duration>({
      {403, R"(Warning: 399 poc "121 Function not allowed due to Local Policy")", {}},
      {404, "", {}},
      {488, "", {}},
      {501, "", {}},
      {480, "", 2s},
      {500, "", 2s},
      {503, "Retry-After: 90", 180s},
  }));
  start();
  server.respond(server.expect_request("INVITE"), status, headers);
  server.expect_request("ACK");
  REQUIRE(events() == "Standby");
  const auto report = last<event::PreEstablishedChanged>();
  CHECK_FALSE(report.available);
  CHECK(report.error.value().status == status);
  CHECK(report.error->warning.has_value() == (status == 403));

  if (wait == Duration{}) {
    CHECK(server.received_nothing(20min));
    CHECK_FALSE(answer(client->call_group(ops)).session.info().pre_established);
    return;
  }
  CHECK(server.received_nothing(wait / 2 - 1ms));
  CHECK(server.expect_request("INVITE", wait / 2 + 1ms).uri == "sip:factory@example.org");
}

TEST_CASE_METHOD(StandbyRig, "An unusable answer or none leaves no Pre-established Session",
                 "[6.1.3.2.1]") {
  start();
  const auto sent = server.expect_request("INVITE");
  SECTION("no conference URI") {
    server.respond(sent, 200, "Contact:", Sdp{}.text());
    server.expect_request("BYE", 0s);
  }
  SECTION("no codec of ours") {
    server.respond(sent, 200, {}, Sdp{.payload_type = 3}.text());
    server.expect_request("BYE", 0s);
  }
  SECTION("nothing after 100") {
    server.respond(sent, 100);
    server.expect_request("CANCEL", 1min);
    CHECK(header(server.expect_request("INVITE", 2s), "Call-ID") != header(sent, "Call-ID"));
  }
  CHECK(events() == "Standby");
  CHECK(last<event::PreEstablishedChanged>().error);
  CHECK_FALSE(client->pre_established());
}

TEST_CASE_METHOD(StandbyRig, "One BYE releases the Pre-established Session and what it carries",
                 "[6.1.3.2.4]") {
  options.anonymous = GENERATE(false, true);
  stand_by(GENERATE(false, true));
  enter();
  const int way = GENERATE(0, 1, 2);
  if (way == 0) client->stop();
  if (way == 1) client->sign_off({});
  if (way == 2) client.reset();

  const auto bye = server.expect_request("BYE", 0s);
  CHECK(bye.uri == uri);
  CHECK(header(bye, "Call-ID") == carrier.dialog.call_id);
  CHECK(header(bye, "Privacy") == (options.anonymous ? "id" : "(none)"));
  CHECK(header(bye, "Resource-Priority") == "(none)");
  CHECK(host.usage().sockets == 0);
  CHECK(events() == (client ? "Standby Ended" : ""));
  CHECK_FALSE(server.try_request("REFER", 10s));
  CHECK_FALSE(server.try_request("INVITE"));
}

TEST_CASE_METHOD(StandbyRig, "After the server's BYE the session is over, and the client is back",
                 "[6.1.3.2.1][6.2.3.1][5.8.3]") {
  const auto [headers, reason] = GENERATE(table<std::string, Reason>(
      {{"", Reason::released},
       {R"(Reason: Preemption;cause=1;text="UA preemption")", Reason::pre_empted}}));
  stand_by();
  enter();
  server.expect_response(carrier.dialog.send("BYE", headers), 200);
  CHECK(events() == "Standby Ended");
  CHECK(last<event::SessionEnded>().reason == reason);
  CHECK_FALSE(client->pre_established());
  stand_by();
  enter();
}

TEST_CASE_METHOD(StandbyRig, "Connect starts a session and Disconnect ends it, with no SIP message",
                 "[6.2.1.2][6.2.3.2]") {
  stand_by();
  const Connect full{.inviter = unit2.to_string(),
                     .inviter_name = "Zoë",
                     .group_name = "Operations",
                     .group = ops.to_string()};
  const Session session = enter(full);
  CHECK(last<event::Invited>().automatic);
  const SessionInfo info = session.info();
  CHECK(info.pre_established);
  CHECK(info.type == SessionType::prearranged);
  CHECK(info.identity == Address(ops_session));
  CHECK(info.inviter == Identity{unit2, "Zoë"});
  CHECK(info.group == Identity{ops, "Operations"});

  CHECK(connect(full) == accepted);  // As if our Ack was lost.
  send_taken(carrier, 9, unit2.to_string(), "");
  send_speech(carrier, 9, 1, 0x55);
  CHECK(events() == "Taken");
  CHECK(disconnect() == disconnected);
  CHECK(disconnect() == disconnected);
  send_speech(carrier, 9, 2, 0x55);
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::released);
  CHECK(heard.size() == 1);

  CHECK(enter().id() != session.id());
  CHECK(connect({.type = 1, .identity = next_session}) == accepted);  // We have missed Disconnect.
  CHECK(events() == "Ended Invited Started");
  CHECK(server.received_nothing(1min));
}

TEST_CASE_METHOD(StandbyRig, "A callee subscribes to the roster of the session that Connect names",
                 "[6.1.10]") {
  options.roster = RosterDetail::full;
  stand_by();
  const Session session =
      enter({.type = 0, .inviter = "sip:anonymous@anonymous.invalid", .inviter_name = "X"});
  CHECK(server.expect_request("SUBSCRIBE", 0s).uri == ops_session);
  CHECK(session.info().type == SessionType::prearranged);
  CHECK_FALSE(session.info().inviter);
}

TEST_CASE_METHOD(StandbyRig, "A session that Connect does not name goes by the conference URI",
                 "[6.1.7][6.1.3.2.4]") {
  const Connect bare{.type = GENERATE(0, 1), .identity = ""};
  stand_by(GENERATE(false, true));
  const Session session = enter(bare);
  CHECK(session.info().identity == Address(uri));
  CHECK(connect(bare) == accepted);

  session.add({{unit2}});
  answer_refer();
  CHECK(refer.uri == uri);
  CHECK_THAT(header(refer, "Call-ID") + header(refer, "Target-Dialog"),
             Contains(carrier.dialog.call_id));
  notify(200);
  CHECK(events() == "Finished");
  CHECK_FALSE(last<event::RequestFinished>().error);

  session.leave();
  server.expect_request("BYE", 0s);
  CHECK(events() == "Ended Standby");
  stand_by();
}

TEST_CASE_METHOD(StandbyRig, "Connect is refused where an INVITE would not be answered at once",
                 "[6.2.1.2]") {
  const auto [settings, occupied, overrides, ack] =
      GENERATE(table<Settings, bool, bool, std::string>({
          {{.answer_mode = AnswerMode::manual}, false, false, not_accepted},
          {{.answer_mode = AnswerMode::manual}, false, true, accepted},
          {{}, true, false, busy},
          {{}, true, true, busy},
          {{.answer_mode = AnswerMode::manual, .simultaneous_sessions = true},
           true,
           true,
           not_accepted},
          {{.simultaneous_sessions = true}, true, false, accepted},
      }));
  options.settings = settings;
  stand_by();
  if (occupied) confirm(invite("Priv-Answer-Mode: Auto"));
  events();
  CHECK(connect({.overrides = overrides}) == ack);
  CHECK(events() == (ack == accepted ? "Invited Started" : ""));
}

TEST_CASE_METHOD(StandbyRig, "A re-INVITE rings, and Connect follows its answer",
                 "[6.2.1.1][6.2.1.3]") {
  options.anonymous = GENERATE(false, true);
  stand_by();
  const auto sent = ring(R"(
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      P-Asserted-Identity: "Operations" <sip:ops@example.org;session=prearranged>
      Referred-By: "Unit 2" <sip:unit2@example.org>
      Subject: Gate 4)",
                         {.payload_type = 8});
  const auto ringing = server.expect_response(sent, 180);
  REQUIRE(events() == "Invited");
  const auto invited = last<event::Invited>();
  CHECK_FALSE(invited.automatic);
  CHECK(invited.content.subject == "Gate 4");
  CHECK(invited.session.info().inviter == Identity{unit2, "Unit 2"});
  CHECK(connect() == busy);
  CHECK(disconnect() == disconnected);  // Of an earlier session.

  REQUIRE(invited.session.accept());
  const auto ok = server.expect_response(sent, 200);
  server.ack(ok);
  for (const sip::Response& response : {ringing, ok}) {
    CHECK(header(response, "Require") == "timer");
    CHECK(header(response, "Privacy") == (options.anonymous ? "id" : "(none)"));
    CHECK_THAT(header(response, "Allow"), Contains("BYE"));
    CHECK_THAT(header(response, "Server"), StartsWith("PoC-client/"));
    CHECK_THAT(header(response, "Contact"), Contains(";+g.poc.talkburst"));
  }
  CHECK(header(ok, "Session-Expires") == "1800;refresher=uas");
  CHECK_THAT(ok.body, Contains("RTP/AVP 8\r\n"));
  CHECK(events().empty());

  const bool named = GENERATE(true, false);
  CHECK(connect({.identity = named ? ops_session : "", .group = ops.to_string()}) == accepted);
  CHECK(events() == "Started");
  CHECK(invited.session.info().format.value().codec == Codec::pcma);
  CHECK(invited.session.info().group == Identity{ops, "Operations"});
}

TEST_CASE_METHOD(StandbyRig, "A re-INVITE that comes to nothing leaves the Pre-established Session",
                 "[6.2.1.3][6.2.6.1]") {
  stand_by();
  const auto sent = ring("Privacy: id");
  REQUIRE(events() == "Invited");
  const Session session = last<event::Invited>().session;
  CHECK_FALSE(session.info().inviter);
  const auto [status, reason] = GENERATE(
      table<int, Reason>({{480, Reason::left}, {487, Reason::cancelled}, {480, Reason::failed}}));
  if (reason == Reason::left) session.decline();
  if (reason == Reason::cancelled) server.expect_response(server.cancel(sent), 200);
  server.ack(server.expect_response(sent, status, 45s));
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == reason);
  server.clear();
  CHECK(server.received_nothing(1min));
  enter();
}

TEST_CASE_METHOD(StandbyRig, "Only a usable invitation rings", "[6.2.1.1][6.2.1.3]") {
  stand_by();
  SECTION("a refresh") { server.ack(server.expect_response(ring(""), 200)); }
  SECTION("an UPDATE") {
    server.expect_response(carrier.dialog.send("UPDATE", "Privacy: id", Sdp{}.text()), 200);
  }
  SECTION("no codec of ours") {
    server.ack(server.expect_response(ring("Privacy: id", {.payload_type = 3}), 488));
  }
  SECTION("during a call of ours") {
    client->call(unit2);
    server.ack(server.expect_response(ring(), 486));
  }
  SECTION("during a session") {
    enter();
    server.ack(server.expect_response(ring(), 200));
  }
  CHECK(events().empty());
}

TEST_CASE_METHOD(StandbyRig, "An answer that no Connect follows fails, and takes a BYE to undo",
                 "[6.2.1.3]") {
  stand_by();
  const auto sent = ring("Accept-Contact: *;+g.poc.talkburst;require;explicit");
  REQUIRE(events() == "Invited");
  CHECK_FALSE(client->sessions().at(0).info().inviter);  // From has the factory.
  client->sessions().at(0).accept();
  server.ack(server.expect_response(sent, 200));
  server.expect_request("BYE", 10s);
  CHECK(events() == "Ended Standby");
  CHECK(last<event::SessionEnded>().error.value().kind == Kind::timed_out);
}

TEST_CASE_METHOD(StandbyRig, "Leaving gives back the floor, and refers the server to a BYE",
                 "[6.1.6.2][6.1.16.2]") {
  options.anonymous = GENERATE(false, true);
  stand_by(GENERATE(false, true));
  const Session session = enter();
  session.press();
  CHECK_THAT(next_floor_packet(), StartsWith("80cc"));
  send_floor(carrier, 1, "6502001e");
  REQUIRE(events() == "Granted");

  session.leave();
  CHECK_THAT(next_floor_packet(), StartsWith("84cc"));
  CHECK(connect() == accepted);  // A late repeat.
  answer_refer(202, "Refer-Sub: false");
  check_refer();
  CHECK(header(refer, "Refer-To") == "<" + ops_session + ";method=BYE>");
  CHECK(header(refer, "Require") == "norefersub");
  CHECK(header(refer, "Refer-Sub") == "false");
  CHECK(header(refer, "Privacy") == (options.anonymous ? "id" : "(none)"));
  CHECK(disconnect() == disconnected);
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::left);
  CHECK(server.received_nothing(1min));
  CHECK(client->call(unit2)->info().pre_established);
}

TEST_CASE_METHOD(StandbyRig, "A client that cannot leave by REFER leaves by BYE",
                 "[6.1.6.2][6.1.16.2][6.1.3.2.4]") {
  stand_by(GENERATE(false, true));
  enter().leave();
  const int status = GENERATE(0, 403, 404, 420, 481, 500);
  if (status != 0) answer_refer(status);
  CHECK(server.try_request("BYE", 33s).has_value() == (status != 404));
  CHECK(events() == (status == 404 ? "Ended" : "Ended Standby"));
  if (status != 404) stand_by();
  enter();
}

TEST_CASE_METHOD(StandbyRig, "Requests about a carried session go to its identity, in a new dialog",
                 "[6.1.7][6.1.13]") {
  stand_by(GENERATE(false, true));
  const Session session = enter({.identity = "sip:s1@192.0.2.1;session=adhoc"});
  GENERATE(false, true) ? session.end_for_all() : session.add({{unit2}});
  const auto sent = server.expect_request("REFER", 0s);
  CHECK(sent.uri == "sip:s1@192.0.2.1;session=adhoc");
  CHECK(header(sent, "Call-ID") != carrier.dialog.call_id);
  CHECK(header(sent, "Target-Dialog") == "(none)");
}

TEST_CASE_METHOD(StandbyRig, "What a session has changed is put back when it ends",
                 "[6.1.4.8][6.2.3.2][6.1.12.2]") {
  options.qoe = Qoe{QoeProfile::professional};
  const Sdp first{.qoe = "professional"};
  stand_by(true, first);
  const Session session = enter();
  Sdp changed = first;
  SECTION("a hold") {
    session.hold();
    changed.attribute = "recvonly";
  }
  SECTION("a lock") {
    session.set_locked();
    changed.floor += "; poc_lock=1";
  }
  SECTION("the QoE Profile") {
    session.report_qoe(QoeProfile::basic);
    changed.qoe = "basic";
  }
  SECTION("an offer of the server's that the end has crossed") { changed.payload_type = 8; }
  if (changed.payload_type == 0) answer_offer(changed);
  disconnect();
  if (changed.payload_type != 0) server.ack(server.expect_response(ring("", changed), 200));

  const auto offer = answer_offer(first);
  CHECK(offer.uri == uri);
  CHECK_THAT(offer.body, Contains("RTP/AVP 0 8") && Contains("a=poc_qoe:professional") &&
                             !Contains("sendonly") && !Contains("poc_lock"));
  CHECK(server.received_nothing(1min));
  CHECK(client->call(unit2)->info().pre_established);
}

TEST_CASE_METHOD(StandbyRig, "No session inherits a hold", "[6.1.4.8][6.1.6.2]") {
  stand_by();
  const Session session = enter();
  session.hold();
  const auto hold = server.expect_request("INVITE", 0s);
  const auto confirm_hold = [&] {
    server.respond(hold, 200, "Contact: <" + uri + ">", Sdp{.attribute = "recvonly"}.text());
    server.expect_request("ACK", 0s);
  };
  const bool late = GENERATE(false, true);
  if (!late) confirm_hold();
  session.leave();
  events();

  SECTION("the next has begun already") {
    enter({.type = 1, .identity = next_session});
    if (late) confirm_hold();
    CHECK_THAT(answer_offer().body, !Contains("sendonly"));
    send_speech(carrier, 9, 1, 0x55);
    network.settle();
    CHECK(heard.size() == 1);
  }
  SECTION("the server refuses to lift it") {
    answer_refer();
    if (late) confirm_hold();
    server.respond(server.expect_request("INVITE", 0s), 488);
    server.expect_request("ACK", 0s);
    server.expect_request("BYE", 0s);
    CHECK(events() == "Standby");
    stand_by();
  }
}

/// Makes the client raise each event that a Pre-established Session leads to, while it lasts.
void raise_through_standby(StandbyRig& rig) {
  const auto reply = [&](const char* method, int status, const std::string& body = {}) {
    auto request = rig.server.try_request(method);
    std::optional<testing::ScriptedPeer::Dialog> dialog;
    if (request)
      dialog = rig.server.dialog(*request, rig.server.respond(*request, status, {}, body));
    rig.network.settle();
    return dialog;
  };
  const auto call = [&] { return rig.client ? rig.client->call_group(ops) : Session(); };
  const auto notify = [&](const auto& dialog, const std::string& fragment) {
    if (dialog) dialog->send("NOTIFY", "Event: refer\nSubscription-State: active", fragment);
    rig.network.settle();
  };
  const std::string sdp = Sdp{.qoe = "premium"}.text();
  rig.carrier.floor = {rig.host.address(), 30002};
  reply("REGISTER", 200);
  reply("PUBLISH", 200);
  const auto standby = reply("INVITE", 200, sdp);

  const Session session = call().value_or(Session());
  const auto reporter = reply("REFER", 202);
  notify(reporter, "SIP/2.0 180 Ringing\r\n");
  rig.connect();
  notify(reporter, "SIP/2.0 200 OK\r\nWarning: 399 poc \"108 media content discarded\"\r\n");
  session.set_primary();
  session.report_qoe(QoeProfile::basic);
  reply("INVITE", 488);
  rig.disconnect();
  rig.connect({.identity = next_session});
  rig.disconnect();
  if (standby) standby->send("INVITE", "Privacy: id", sdp);
  rig.network.run_for(1min);
  call();
  reply("REFER", 481);
  if (rig.client) rig.client->sign_off({});
  reply("REGISTER", 200);
  if (rig.client) rig.client->stop();
  rig.network.run_for(3min);
}

template <class Event>
void check_calls_from_standby_handler() {
  for (const std::string action : {"destroy", "leave", "stop", "sign off"}) {
    CAPTURE(typeid(Event).name(), action);
    StandbyRig rig;
    rig.options.media_ports = {30000, 30099};
    rig.options.qoe = Qoe{QoeProfile::premium};
    rig.create();
    int calls = 0;
    rig.client->on<Event>([&](const Event&) {
      if (++calls > 9) return;
      if (action == "destroy") return rig.client.reset();
      if (action == "stop") return rig.client->stop();
      if (action == "sign off") rig.client->sign_off({});
      for (const Session& session : rig.client->sessions()) session.leave();
    });
    raise_through_standby(rig);
    CHECK(calls > 0);
    CHECK(rig.host.usage() == testing::Usage{});
  }
}

template <class... Events>
void check_calls_from_standby_handlers() {
  (check_calls_from_standby_handler<Events>(), ...);
}

TEST_CASE("Any handler may end a client that has a Pre-established Session") {
  using namespace event;
  check_calls_from_standby_handlers<Ready, PreEstablishedChanged, Ringing, SessionStarted, Warned,
                                    SelectionChanged, QoeChanged, SessionEnded, Invited,
                                    SignedOff>();
}

}  // namespace
}  // namespace talkburst::client_test
