// What a user chooses: settings, the session to hear, QoE, bit maps, PoC Box and signing off.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

using Values = std::vector<std::string_view>;

const Sdp government_sdp{.qoe = "government"};

/// Answers the client's re-INVITE, and gives it.
sip::Request reply_to_offer(Rig& rig, const Sdp& sdp, int status = 200) {
  auto request = rig.server.expect_request("INVITE", 0s);
  rig.server.respond(request, status, {}, status == 200 ? sdp.text() : "");
  rig.server.expect_request("ACK", 0s);
  return request;
}

TEST_CASE_METHOD(Rig, "Each setting is published while it is on", "[6.1.2]") {
  const auto own = [](const char* element, const char* value = R"(active="true")") {
    return fmt::format(R"(<{} xmlns="urn:talkburst:xml:poc" {})", element, value);
  };
  using enum BarringProfile;
  const std::vector<std::pair<Settings, std::string>> cases{
      {{.answer_mode = AnswerMode::manual}, "<answer-mode>manual<"},
      {{.incoming_session_barring = true}, R"(<incoming-session-barring active="true")"},
      {{.incoming_alert_barring = true}, R"(<incoming-personal-alert-barring active="true")"},
      {{.simultaneous_sessions = true}, R"(<simultaneous-sessions-support active="true")"},
      {{.text_content = true}, own("text-content-support")},
      {{.included_media = true}, own("included-media-content-support")},
      {{.referenced_media = true}, own("referenced-media-content-support")},
      {{.invited_parties = true}, own("invited-parties-identity-information-mode")},
      {{.incoming_barring_profile = personal},
       own("incoming-condition-based-barring", R"(value="private")")},
      {{.outgoing_barring_profile = business},
       own("outgoing-condition-based-barring", R"(value="business")")},
      {{.incoming_content_barring = true}, own("incoming-media-content-barring")},
      {{.incoming_stream_barring = true}, own("incoming-media-stream-barring")}};
  options.anonymous = GENERATE(false, true);
  start();
  for (const auto& [settings, element] : cases) {
    client->publish(settings);
    const std::string body = accept_publish().body;
    CHECK_THAT(body, Contains(element));
    CHECK((body.find(own("privacy", R"(value="id")")) != std::string::npos) == options.anonymous);
    CHECK(events() == "SettingsPublished");
    CHECK(last<event::SettingsPublished>().settings == settings);
    client->publish({.text_content = false});
    CHECK_THAT(accept_publish().body, !Contains(element));
    events();
  }
}

TEST_CASE_METHOD(Rig, "One session is primary and one locked, as the answers say",
                 "[6.1.12.0][6.1.12.1][6.1.12.2][6.2.7]") {
  using Choose = Result<> (Session::*)(bool) const;
  const auto [choose, chosen, parameter] = GENERATE(table<Choose, bool SessionInfo::*, std::string>(
      {{&Session::set_primary, &SessionInfo::primary, "poc_sess_priority"},
       {&Session::set_locked, &SessionInfo::locked, "poc_lock"}}));
  options.settings.simultaneous_sessions = true;
  const Session ours = join().session;
  const Session invited = confirm(invite()).session;
  events();
  const Sdp on{.floor = parameter + "=1"};

  REQUIRE((ours.*choose)(true));
  CHECK_THAT(reply_to_offer(*this, on).body, Contains(parameter + "=1"));
  CHECK(events() == "Selection");
  CHECK_FALSE(last<event::SelectionChanged>().error);
  CHECK(ours.info().*chosen);
  ours.hold(false);
  CHECK_THAT(reply_to_offer(*this, on).body, Contains(parameter + "=1"));
  CHECK(events() == "HoldChanged");

  (invited.*choose)(true);
  reply_to_offer(*this, {}, 488);
  CHECK(events() == "Selection");
  CHECK(last<event::SelectionChanged>().error.value().status == 488);
  (invited.*choose)(true);
  reply_to_offer(*this, {});  // As from a server without Simultaneous Sessions.
  CHECK(events() == "Selection");
  CHECK(last<event::SelectionChanged>().error.value().kind == Kind::refused);
  CHECK_FALSE(invited.info().*chosen);
  CHECK(ours.info().*chosen);

  (invited.*choose)(true);
  reply_to_offer(*this, on);
  CHECK(events() == "Selection Selection");
  CHECK(invited.info().*chosen);
  CHECK_FALSE(ours.info().*chosen);
  ours.hold(false);
  CHECK_THAT(reply_to_offer(*this, {}).body, !Contains(parameter));

  (invited.*choose)(false);
  CHECK_THAT(reply_to_offer(*this, {.floor = parameter + "=0"}).body, Contains(parameter + "=0"));
  CHECK(events() == "HoldChanged Selection");
  CHECK_FALSE(invited.info().*chosen);
}

TEST_CASE_METHOD(Rig, "A call may be primary and locked from the start", "[6.1.12.1][6.1.12.2]") {
  start();
  const Session session = client->join_chat(ops, {.primary = true, .locked = true}).value();
  CHECK(kind_of(session.set_primary()) == Kind::wrong_state);
  CHECK(kind_of(session.set_locked()) == Kind::wrong_state);
  const Call call = answer(session, {}, {.floor = "poc_sess_priority=1; poc_lock=0"});
  CHECK_THAT(call.invite.body, Contains("poc_sess_priority=1") && Contains("poc_lock=1"));
  CHECK(events() == "Started Selection");
  const auto selection = last<event::SelectionChanged>();
  CHECK(selection.primary);
  CHECK_FALSE(selection.locked);
  CHECK(selection.error);
}

TEST_CASE_METHOD(Rig, "A call asks for its QoE Profile, and marks packets by the answer's",
                 "[5.8.1][6.1.3.1a]") {
  using enum QoeProfile;
  using Profile = std::optional<QoeProfile>;
  const auto [subscribed, asked, offered, answered, dscp] =
      GENERATE(table<Profile, Profile, std::string, std::string, int>({
          {{}, {}, "", "", 0},
          {premium, {}, "premium", "premium", 26},
          {professional, {}, "professional", "professional", 46},
          {professional, {}, "professional", "premium", 26},
          {professional, {}, "professional", "", 0},
          {government, {}, "government", "government", 44},
          {government, basic, "basic", "basic", 0},
      }));
  if (subscribed) options.qoe = Qoe{*subscribed, 2};
  start();
  const Call call = answer(client->call_group(ops, {.qoe = asked}), {}, {.qoe = answered});
  CHECK((call.invite.body.find("a=poc_qoe:" + offered) == std::string::npos) == offered.empty());
  CHECK(header(call.invite, "Resource-Priority") == (offered == "government" ? "wps.2" : "(none)"));
  CHECK(call.session.info().qoe == parse_qoe_profile(answered));

  send_floor(call, 1, "6502001e");
  events();
  network.clear_traffic();
  call.session.speak(testing::Octets(160, 0x55));
  call.session.release();
  REQUIRE(network.traffic().size() == 2);
  for (const auto& packet : network.traffic()) CHECK(packet.dscp == dscp);
  CHECK(kind_of(client->call_group(ops, {.qoe = QoeProfile{4}})) == Kind::invalid_argument);
}

TEST_CASE_METHOD(Rig, "An answer has the offered QoE Profile, or the highest that we may use",
                 "[5.8.1][6.2.1.1a]") {
  const auto [offered, answered] = GENERATE(table<std::string, std::string>(
      {{"basic", "basic"}, {"professional", "premium"}, {"government", "government"}}));
  options.qoe = Qoe{QoeProfile::premium};
  start();
  const bool at_first = GENERATE(true, false);
  const Call call = confirm(invite({}, Sdp{.qoe = at_first ? offered : ""}.text()));
  const auto ok = at_first ? call.ok
                           : server.expect_response(
                                 call.dialog.send("UPDATE", {}, Sdp{.qoe = offered}.text()), 200);
  CHECK_THAT(ok.body, Contains("a=poc_qoe:" + answered + "\r\n"));
  CHECK(call.session.info().qoe == parse_qoe_profile(answered));
}

TEST_CASE_METHOD(
    StandbyRig, "Under Official Government Use, each request has the user's level",
    "[5.8.2][6.1.2][6.1.3.1][6.1.3.2.2][6.1.3.2.3][6.1.3.2.4][6.1.4.2][6.1.4.8]"
    "[6.1.4.3][6.1.4.5][6.1.5.2][6.1.6.1][6.1.6.2][6.1.7][6.1.10][6.1.13][6.1.16.1][6.1.16.2]") {
  options.qoe = Qoe{QoeProfile::government, 1};
  options.roster = RosterDetail::full;
  const std::string way = GENERATE("call", "invitation", "1-1 by REFER", "group", "rejoin");
  const bool gruu = GENERATE(false, true);
  CAPTURE(way, gruu);
  const std::string contact = fmt::format("Contact: <sip:s1@192.0.2.1{}>", gruu ? ";gr=1" : "");
  options.pre_established = way != "call" && way != "invitation";
  options.pre_established ? stand_by(gruu, government_sdp) : start();
  if (way == "call") answer(client->join_chat(ops), contact, government_sdp);
  if (way == "invitation")
    confirm(invite(contact + "\nResource-Priority: wps.3", government_sdp.text()));
  if (way == "1-1 by REFER") client->call(unit2);
  if (way == "group") client->call_group(ops);
  if (way == "rejoin") client->rejoin(Address(ops_session));
  if (options.pre_established) {
    answer_refer();
    connect({.type = 0, .identity = ""});
    notify(200, "Contact: <" + ops_session + ">");
  }

  server.expect_request("SUBSCRIBE", 0s);
  const Session session = client->sessions().at(0);
  session.add({{unit2}});
  session.expel({unit2, ops});
  session.hold();
  reply_to_offer(*this, {.attribute = "recvonly", .qoe = "government"});
  session.hold(false);
  reply_to_offer(*this, government_sdp);
  network.run_for(15min);
  if (const auto refresh = server.try_request("UPDATE")) {
    server.respond(*refresh, 200);
  } else {
    reply_to_offer(*this, government_sdp);
  }
  session.hold();
  reply_to_offer(*this, {.attribute = "recvonly", .qoe = "government"});
  session.leave();
  if (options.pre_established) {
    disconnect();
    reply_to_offer(*this, government_sdp);
  }
  client->stop();
  server.expect_request("BYE", 0s);

  for (const auto& packet : network.traffic()) {
    const sip::Request* request = packet.request();
    if (packet.sender != "client" || request == nullptr || request->method == "REGISTER") continue;
    CAPTURE(request->method);
    CHECK(request->headers.values("Resource-Priority") == Values{"wps.1"});
    if (request->method == "INVITE") CHECK_THAT(request->body, Contains("a=poc_qoe:government"));
    if (request->method != "REFER") continue;
    CHECK_THAT(header(*request, "Refer-To"), Contains("Resource-Priority=wps.1"));
  }
}

TEST_CASE_METHOD(Rig, "An invitee's BYE does not repeat the caller's level", "[6.1.6.1][5.8.2]") {
  const auto [subscribed, offered] = GENERATE(table<std::optional<Qoe>, std::string>({
      {{}, "government"},
      {Qoe{QoeProfile::premium}, "government"},
      {Qoe{QoeProfile::government, 3}, "premium"},
  }));
  options.qoe = subscribed;
  start();
  confirm(invite("Resource-Priority: wps.0", Sdp{.qoe = offered}.text())).session.leave();
  CHECK(header(server.expect_request("BYE"), "Resource-Priority") == "(none)");
}

TEST_CASE_METHOD(StandbyRig, "The BYE after a failed refresh keeps the user anonymous",
                 "[6.1.6.1][6.1.3.2.4]") {
  const std::string way = GENERATE("call", "invitation", "standby");
  CAPTURE(way);
  options.anonymous = way != "call";
  options.pre_established = way == "standby";
  options.pre_established ? stand_by() : start();
  if (way == "call") answer(client->join_chat(ops, {.anonymous = true}));
  if (way == "invitation") confirm(invite("Allow: INVITE"));
  server.respond(server.expect_request("INVITE", 15min), 481);
  CHECK(header(server.expect_request("BYE", 0s), "Privacy") == "id");
}

TEST_CASE_METHOD(StandbyRig, "A Pre-established Session's profile counts for its calls",
                 "[5.8.1][6.1.3.2.2]") {
  options.qoe = Qoe{QoeProfile::government, 1};
  options.fast_setup = true;
  stand_by(GENERATE(false, true), {.floor = "x_fast_setup=1", .qoe = "premium"});
  network.clear_traffic();
  if (GENERATE(false, true)) {
    client->call(unit2);
    CHECK(network.traffic().at(0).dscp == 26);
  } else {
    client->call(unit2, {.anonymous = true, .qoe = QoeProfile::premium});
    answer_refer();
    CHECK(header(refer, "Resource-Priority") == "(none)");
    CHECK_THAT(header(refer, "Refer-To"), !Contains("Resource-Priority"));
  }
}

TEST_CASE_METHOD(Rig, "A lower profile is reported in an offer, without Resource-Priority",
                 "[6.1.4.4][5.8.2]") {
  options.qoe = Qoe{QoeProfile::government, 1};
  CHECK(kind_of(join().session.report_qoe(QoeProfile::basic)) == Kind::wrong_state);
  const Session session = join({}, government_sdp).session;
  CHECK(kind_of(session.report_qoe(QoeProfile::government)) == Kind::invalid_argument);
  const int status = GENERATE(200, 403);
  REQUIRE(session.report_qoe(QoeProfile::premium));
  const auto offer = reply_to_offer(*this, {.qoe = "premium"}, status);
  CHECK_THAT(offer.body, Contains("a=poc_qoe:premium") && !Contains("government"));
  CHECK(header(offer, "Resource-Priority") == "(none)");
  CHECK(events() == "Qoe");
  const auto changed = last<event::QoeChanged>();
  CHECK(changed.qoe == (status == 200 ? QoeProfile::premium : QoeProfile::government));
  CHECK(changed.error.has_value() == (status != 200));

  session.add({{unit2}});
  CHECK(header(server.expect_request("REFER"), "Resource-Priority") ==
        (status == 200 ? "(none)" : "wps.1"));
}

TEST_CASE_METHOD(Rig, "A BYE says whether the session was pre-empted", "[5.8.3][6.2.3.1]") {
  const auto [header_value, reason] = GENERATE(table<std::string, Reason>({
      {R"(Preemption;cause=1;text="UA preemption")", Reason::pre_empted},
      {"SIP;cause=480, preemption ;cause=2", Reason::pre_empted},
      {R"(Q.850;cause=16;text="no, preemption")", Reason::released},
  }));
  server.expect_response(join().dialog.send("BYE", "Reason: " + header_value), 200);
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == reason);
}

TEST_CASE_METHOD(Rig, "A bit map takes the place of the list", "[5.16][6.1.3.3.1]") {
  start();
  CHECK(kind_of(client->call_by_bit_map({})) == Kind::invalid_argument);
  CHECK(kind_of(client->call_by_bit_map({1, 65536})) == Kind::invalid_argument);
  const Call call = answer(client->call_by_bit_map({23, 0, 2, 2}));
  CHECK(call.invite.uri == "sip:factory@example.org");
  CHECK(header(call.invite, "Require") == "recipient-list-invite");
  CHECK_THAT(header(call.invite, "Content-Type"), StartsWith("multipart/mixed"));
  CHECK_THAT(call.invite.body, Contains("Content-Type: application/resource-lists-bitmap\r\n"
                                        "Content-Disposition: recipient-list\r\n\r\n" +
                                        std::string("\xa0\x00\x01\r\n--", 7)) &&
                                   !Contains("resource-lists+xml"));
  CHECK(call.session.info().type == SessionType::adhoc);
}

TEST_CASE_METHOD(Rig, "A call may refuse or demand a PoC Box, and tells when one answers",
                 "[6.1.3.3.1][6.1.3.3.2]") {
  start();
  const CallOptions how{.poc_box = GENERATE(PocBoxUse::allowed, PocBoxUse::never, PocBoxUse::only)};
  const bool only = how.poc_box == PocBoxUse::only;
  const Call call =
      answer(GENERATE(false, true) ? client->call(unit2, how) : client->call_group(ops, how),
             only ? R"(Contact: <sip:s1@192.0.2.1>;isfocus;automata;actor="principal")" : "");
  const Values boxes{R"(*;automata;actor="msg-taker";require;explicit)",
                     R"(*;automata;actor="principal";require;explicit)"};
  Values wanted{"*;+g.poc.talkburst;require;explicit"};
  if (only) wanted.insert(wanted.end(), boxes.begin(), boxes.end());
  CHECK(call.invite.headers.values("Accept-Contact") == wanted);
  CHECK(call.invite.headers.values("Reject-Contact") ==
        (how.poc_box == PocBoxUse::never ? boxes : Values{}));
  CHECK(call.session.info().poc_box == only);
}

TEST_CASE_METHOD(Rig, "A client that signs off stays registered for what it keeps", "[6.1.2]") {
  const SignOffOptions keep{GENERATE(false, true), GENERATE(false, true)};
  CAPTURE(keep.advertisements, keep.poc_box);
  options.settings.answer_mode = AnswerMode::manual;
  join();
  CHECK(kind_of(client->sign_on()) == Kind::wrong_state);
  REQUIRE(client->sign_off(keep));
  CHECK_FALSE(client->ready());
  CHECK(kind_of(client->call(unit2)) == Kind::wrong_state);
  CHECK(kind_of(client->alert(unit2)) == Kind::wrong_state);
  server.respond(server.expect_request("BYE"), 200);
  CHECK(header(accept_publish(), "Expires") == "0");
  const auto registration = accept_register();
  const std::string contact = header(registration, "Contact");
  CHECK(header(registration, "Expires") == "3600");
  CHECK(header(registration, "Require") ==
        (keep.advertisements || keep.poc_box ? "pref" : "(none)"));
  CHECK(header_parameter(contact, "+g.poc.groupad").has_value() == keep.advertisements);
  for (const auto* tag : {"+g.poc.talkburst", "automata", "actor"}) {
    CHECK(header_parameter(contact, tag).has_value() == keep.poc_box);
  }
  CHECK(events() == "Ended SignedOff");
  CHECK(header(accept_register(), "Contact") == contact);
  CHECK(server.received_nothing(1min));

  const std::string message = "MESSAGE sip:unit1@example.org SIP/2.0\nAccept-Contact: *;+g.poc.";
  server.expect_response(server.send(host.hop(), message + "talkburst"), 480);
  server.expect_response(
      server.send(host.hop(),
                  message + "groupad\nContent-Type: application/vnd.poc.group-advertisement+xml",
                  "<group-advertisement><group><uri>sip:a@b</uri></group></group-advertisement>"),
      keep.advertisements ? 200 : 480);
  if (keep.poc_box) {
    CHECK(header(confirm(invite()).ok, "Contact") ==
          own_contact + R"(;automata;actor="principal")");
  }
  server.ack(server.expect_response(invite(), keep.poc_box ? 486 : 480));
  events();

  REQUIRE(client->sign_on());
  CHECK(header(accept_register(), "Contact") == own_contact + ";+g.poc.groupad");
  CHECK_THAT(accept_publish().body, Contains("<answer-mode>manual<"));
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(StandbyRig, "Signing on again at once brings everything back",
                 "[6.1.2][6.1.3.2.1]") {
  stand_by();
  client->sign_off({});
  client->sign_on();
  server.respond(server.expect_request("BYE"), 200);
  CHECK(header(accept_publish(), "Expires") == "0");
  CHECK(header(accept_register(), "Contact") == own_contact + ";+g.poc.groupad");
  server.respond(server.expect_request("PUBLISH"), 412);
  CHECK_FALSE(accept_publish().body.empty());
  CHECK(events() == "Standby Ready");
  stand_by();

  client->stop();
  CHECK(kind_of(client->sign_off({})) == Kind::ended);
  CHECK(kind_of(client->sign_on()) == Kind::ended);
}

TEST_CASE_METHOD(StandbyRig, "Every request goes by way of the SIP core, wherever its target is",
                 "[5.1]") {
  testing::ScriptedPeer elsewhere(network, "192.0.2.7");
  options.roster = RosterDetail::full;
  start();
  uri = GENERATE("sip:standby@192.0.2.7", "sip:standby@192.0.2.7;gr=9");
  carrier = answer(Session(), "Contact: <" + uri + ">");
  events();
  const Session session = enter({.identity = "sip:s1@192.0.2.7;session=adhoc"});
  client->alert(Address("sip:unit7@192.0.2.7"));
  session.hold();
  answer_offer({.attribute = "recvonly"});
  session.leave();
  client->stop();
  for (const auto* method : {"SUBSCRIBE", "MESSAGE", "REFER", "BYE"}) {
    CHECK_THAT(server.expect_request(method, 0s).uri, Contains("@192.0.2.7"));
  }
  CHECK(elsewhere.received_nothing(1min));
}

TEST_CASE_METHOD(StandbyRig, "Errors that are not PoC's get the status of their RFC", "[5.5]") {
  const auto [method, headers, status, explanation] =
      GENERATE(table<std::string, std::string, int, std::string>({
          {"INVITE", "Require: precondition", 420, "Unsupported"},
          {"INVITE", "Require: resource-priority\nResource-Priority: ets.0", 417,
           "Accept-Resource-Priority"},
          {"INVITE", "Supported: timer\nSession-Expires: 30", 422, "Min-SE"},
          {"INVITE", "Content-Type: text/html", 415, "Accept"},
          {"PUBLISH", "Event: presence", 405, "Allow"},
          {"NOTIFY", "Event: refer\nSubscription-State: active", 481, "Server"},
      }));
  stand_by();
  const auto request = carrier.dialog.send(method, headers, Sdp{}.text());
  CHECK(server.expect_response(request, status).headers.has(explanation));
  enter();
}

}  // namespace
}  // namespace talkburst::client_test
