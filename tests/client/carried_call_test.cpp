// Calling through the Pre-established Session, by REFER and by fast setup, and each way of failing.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

using UriHeaders = std::vector<std::pair<std::string, std::string>>;

const std::string private_session = "sip:s3@192.0.2.1;session=1-1;gr=3";
const Connect private_connect{.type = 1, .identity = private_session};
const Sdp fast_sdp{.floor = "queuing=1; tb_priority=3; multimedia=1; x_fast_setup=1"};
const UriHeaders::value_type wants_poc{"Accept-Contact", "*;+g.poc.talkburst;require;explicit"};

struct CallingRig : StandbyRig {
  /// The URI in Refer-To, without its headers.
  std::string referred() const {
    const std::string target = header_uri(header(refer, "Refer-To"));
    return target.substr(0, target.find('?'));
  }

  UriHeaders referred_headers() const {
    const std::string target = header_uri(header(refer, "Refer-To"));
    UriHeaders found;
    for (std::size_t at = target.find('?'); at < target.size(); ++at) {
      const char c = target[at];
      if (found.empty() || c == '&') {
        const std::size_t equals = target.find('=', at);
        found.emplace_back(target.substr(at + 1, equals - at - 1), "");
        at = equals;
      } else if (c == '%') {
        found.back().second += static_cast<char>(std::stoi(target.substr(at + 1, 2), nullptr, 16));
        at += 2;
      } else {
        found.back().second += c;
      }
    }
    return found;
  }

  void stand_by_fast() {
    options.fast_setup = true;
    stand_by(true, fast_sdp);
  }

  /// The error of the session that has just failed.
  Error failed() {
    REQUIRE(events() == "Ended");
    CHECK(last<event::SessionEnded>().reason == Reason::failed);
    return last<event::SessionEnded>().error.value();
  }
};

TEST_CASE_METHOD(CallingRig, "A 1-1 call is a REFER, and starts with Connect",
                 "[6.1.3.2.2][5.11]") {
  stand_by(GENERATE(false, true));
  const Session session = client->call(unit2).value();
  answer_refer();
  check_refer();
  CHECK(referred() == "sip:unit2@example.org");
  CHECK(referred_headers() == UriHeaders{wants_poc});
  for (const auto* name : {"Require", "Refer-Sub", "Privacy", "Resource-Priority"}) {
    CHECK(header(refer, name) == "(none)");
  }
  CHECK(refer.body.empty());
  notify(100);
  notify(180);
  notify(180);
  CHECK(events() == "Ringing");

  const bool connect_first = GENERATE(false, true);
  send_floor(carrier, 1, "6502001e");  // It has overtaken the Connect.
  if (connect_first) CHECK(connect(private_connect) == accepted);
  notify(200, R"(Contact: <sip:far@198.51.100.7;session=1-1>;automata;actor="msg-taker"
P-Answer-State: Unconfirmed
Warning: 399 poc "108 media content in INVITE discarded")");
  CHECK(connect(private_connect) == accepted);
  CHECK(events() == (connect_first ? "Started Granted Warned" : "Started Granted"));
  const auto started = last<event::SessionStarted>();
  CHECK(started.unconfirmed == !connect_first);
  CHECK((connect_first ? last<event::Warned>().warning : started.warning.value()).code ==
        WarningCode::media_content_discarded);
  CHECK(session.info().identity == Address(private_session));
  CHECK(session.info().pre_established);
  CHECK(session.info().poc_box);
  CHECK(session.speak(testing::Octets(160, 0x55)));
  CHECK(next_datagram(40000).size() == 172);
  CHECK(server.received_nothing(4min));
}

TEST_CASE_METHOD(CallingRig, "Several invitees go in a list that Refer-To points to",
                 "[6.1.3.2.2][5.16]") {
  stand_by(GENERATE(false, true));
  const bool by_bit_map = GENERATE(false, true);
  by_bit_map ? client->call_by_bit_map({0, 9})
             : client->call_adhoc(
                   {{ops}, {.address = unit2, .copy_control = CopyControl::to, .anonymize = true}});
  answer_refer();
  check_refer();
  REQUIRE_THAT(referred(), StartsWith("cid:"));
  CHECK(referred_headers() == UriHeaders{wants_poc});
  CHECK(header(refer, "Content-ID") == "<" + referred().substr(4) + ">");
  CHECK(header(refer, "Content-Disposition") == "recipient-list");
  using Tags = std::vector<std::string_view>;
  if (by_bit_map) {
    CHECK(refer.headers.values("Require") == Tags{"multiple-refer", "recipient-list-invite"});
    CHECK(header(refer, "Content-Type") == "application/resource-lists-bitmap");
    CHECK(refer.body == "\x80\x40");
  } else {
    CHECK(refer.headers.values("Require") == Tags{"multiple-refer"});
    CHECK(header(refer, "Content-Type") == "application/resource-lists+xml");
    CHECK_THAT(refer.body, Contains("uri=\"sip:ops@example.org\"") &&
                               Contains("copyControl=\"to\"") && Contains("anonymize=\"true\""));
  }
  CHECK(connect({.type = 2, .identity = "sip:s4@192.0.2.1;session=adhoc"}) == accepted);
  CHECK(events() == "Started");
}

TEST_CASE_METHOD(CallingRig, "A group or a session is referred to with its Session Type",
                 "[6.1.3.2.3][6.1.5.2][5.11]") {
  stand_by(GENERATE(false, true));
  const auto [target, type, floor] = GENERATE(table<std::string, int, FloorState>({
      {"sip:ops@example.org;session=prearranged", 3, FloorState::requesting},
      {"sip:ops@example.org;session=chat", 4, FloorState::listening},
      {ops_session, 3, FloorState::listening},
  }));
  const CallOptions how{.anonymous = GENERATE(false, true)};
  const auto session = target == ops_session ? client->rejoin(Address(ops_session), how)
                       : type == 4           ? client->join_chat(ops, how)
                                             : client->call_group(ops, how);
  answer_refer();
  check_refer();
  CHECK(referred() == target);
  CHECK(referred_headers() == UriHeaders{wants_poc});
  CHECK(header(refer, "Privacy") == (how.anonymous ? "id" : "(none)"));
  CHECK_THAT(header(refer, "P-Preferred-Identity"), StartsWith(how.anonymous ? "<" : "\"Unit 1"));
  CHECK(connect({.type = type, .group_name = "Operations", .group = ops.to_string()}) == accepted);
  CHECK(events() == "Started");
  CHECK(session->info().group == Identity{ops, "Operations"});
  CHECK(session->info().floor == floor);
  CHECK(next_floor_packet().empty());
}

TEST_CASE_METHOD(CallingRig, "What is meant for the invitees goes in the Refer-To URI",
                 "[6.1.3.2.2][6.1.3.2.3]") {
  options.anonymous = true;  // For invitations alone.
  stand_by(GENERATE(false, true));
  const auto [mode, mode_header] = GENERATE(table<AnswerMode, UriHeaders::value_type>(
      {{AnswerMode::automatic, {"Priv-Answer-Mode", "Auto"}},
       {AnswerMode::manual, {"Answer-Mode", "Manual;Require"}}}));
  const CallOptions how{.answer_mode = mode,
                        .content = {.subject = "50% & <more>?a=b",
                                    .attachments = {{"image/png", "map"}},
                                    .alert_uris = {"http://example.org/a?b&c"},
                                    .info_uris = {"http://example.org/i"}},
                        .poc_box = PocBoxUse::never};
  REQUIRE((GENERATE(false, true) ? client->call(unit2, how) : client->call_group(ops, how)));
  answer_refer();
  CHECK(referred_headers() ==
        UriHeaders{wants_poc,
                   mode_header,
                   {"Reject-Contact", R"(*;automata;actor="msg-taker";require;explicit)"},
                   {"Reject-Contact", R"(*;automata;actor="principal";require;explicit)"},
                   {"Subject", "50% & <more>?a=b"},
                   {"Alert-Info", "<http://example.org/a?b&c>"},
                   {"Call-Info", "<http://example.org/i>"}});
  CHECK(header(refer, "Privacy") == "(none)");
  CHECK(header(refer, "Content-Type") == "image/png");
  CHECK(header(refer, "Content-Disposition") == "render;handling=optional");
  CHECK(refer.body == "map");
}

TEST_CASE_METHOD(CallingRig, "The Ack goes before our first floor message, and choices after it",
                 "[6.1.3.2.3][6.1.12.1]") {
  stand_by();
  const bool chat = GENERATE(false, true);
  const CallOptions how{.talk = chat, .primary = true};
  const auto session = chat ? client->join_chat(ops, how) : client->call_group(ops, how);
  answer_refer();
  CHECK(connect({.type = chat ? 4 : 3}) == accepted);
  CHECK_THAT(next_floor_packet(), StartsWith(chat ? "80cc" : "84cc"));
  CHECK_THAT(answer_offer({.floor = "poc_sess_priority=1"}).body, Contains("poc_sess_priority=1"));
  CHECK(events() == "Started Selection");
  CHECK(session->info().primary);
}

TEST_CASE_METHOD(CallingRig, "The server may change the codec before it connects a call",
                 "[6.1.3.2.3][6.1.4.8]") {
  stand_by();
  const auto session = client->join_chat(ops);
  answer_refer();
  server.ack(server.expect_response(ring("", {.payload_type = 8}), 200));
  connect({.type = 4});
  CHECK(events() == "Started");
  CHECK(session->info().format.value().codec == Codec::pcma);
  disconnect();
  CHECK_THAT(answer_offer().body, Contains("RTP/AVP 0 8"));
}

TEST_CASE_METHOD(CallingRig, "A Connect with no fields starts our call",
                 "[6.1.3.2.2][6.1.3.2.3][6.1.10]") {
  options.roster = RosterDetail::full;
  stand_by(GENERATE(false, true));
  const auto session = client->call_group(ops);
  const bool reports = GENERATE(false, true);
  answer_refer(202, reports ? "" : "Refer-Sub: false");
  CHECK(connect({.type = 0, .identity = ""}) == accepted);
  CHECK(events() == "Started");
  if (reports) notify(200, "Contact: <" + ops_session + ">");
  CHECK(server.expect_request("SUBSCRIBE", 0s).uri == (reports ? ops_session : uri));
  CHECK(session->info().type == SessionType::prearranged);
  session->leave();
  server.expect_request(reports ? "REFER" : "BYE", 0s);
}

TEST_CASE_METHOD(CallingRig, "Each refusal reaches the app with its status and warning",
                 "[6.1.3.2.2][6.1.3.3.1][5.6.1]") {
  const auto [status, code, text] = GENERATE(table<int, WarningCode, std::string>({
      {403, WarningCode::not_allowed_due_to, "121 Function not allowed due to Local Policy"},
      {403, WarningCode::anonymity_not_allowed, "119 Anonymity not allowed"},
      {403, WarningCode::qoe_assignment_error, "114 QoE Assignment Error"},
      {403, WarningCode::qoe_not_authorized, "115 Premium QoE Profile not authorized"},
      {404, WarningCode::invalid_bit_map, "139 Invalid Bit Map"},
      {480, WarningCode::incoming_conditionally_barred, "133 Barred by the callee"},
      {480, WarningCode::outgoing_conditionally_barred, "134 Barred by the caller"},
      {486, WarningCode::too_many_simultaneous_sessions, "104 Too many Simultaneous PoC Sessions"},
      {417, {}, ""},
      {433, {}, ""},
      {480, {}, ""},
      {488, {}, ""},
  }));
  const std::string way = GENERATE("INVITE", "REFER", "NOTIFY", "Connect");
  CAPTURE(status, text, way);
  const std::string warning = text.empty() ? "" : "Warning: 399 poc \"" + text + "\"";
  options.pre_established = way != "INVITE";
  if (way == "INVITE") start();
  if (way == "Connect") stand_by_fast();
  if (way == "REFER" || way == "NOTIFY") stand_by();

  client->call(unit2);
  if (way == "INVITE") server.respond(server.expect_request("INVITE"), status, warning);
  if (way == "REFER") answer_refer(status, warning);
  if (way == "NOTIFY") {
    answer_refer();
    notify(status, warning);
  }
  if (way == "Connect") {
    next_floor_packet();
    const std::string cause = fmt::format("{} {}", status, text);
    CHECK(connect({.type = 0, .inviter_name = "1", .identity = "", .group_name = cause}) ==
          refusal_taken);
  }
  const Error error = failed();
  CHECK(error.kind == Kind::refused);
  CHECK(error.status == status);
  CHECK(error.warning ==
        (text.empty() ? std::nullopt : std::optional(Warning{code, text.substr(4)})));
  CHECK_THAT(error.message, Contains(text));
  CHECK_FALSE(server.try_request("BYE", 1s));
  CHECK(client->call(unit2)->info().pre_established == options.pre_established);
}

TEST_CASE_METHOD(CallingRig, "Rejoining a session that is over gives its past participants",
                 "[6.1.5.2]") {
  stand_by(GENERATE(false, true));
  client->rejoin(Address("sip:s4@192.0.2.1;session=adhoc"));
  answer_refer();
  notify(403, R"(Warning: 399 poc "132 Session already ended"
Content-Type: application/resource-lists+xml)",
         R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
            <entry uri="sip:unit1@example.org"/><entry uri="sip:unit2@example.org"/>
            </list></resource-lists>)");
  CHECK(failed().warning.value().code == WarningCode::session_already_ended);
  const auto& others = last<event::SessionEnded>().past_participants;
  REQUIRE(others.size() == 1);
  CHECK(others[0].address == unit2);
}

TEST_CASE_METHOD(CallingRig, "A call that the Pre-established Session cannot take goes on demand",
                 "[6.1.3.2.2][6.1.3.2.3][5.5]") {
  const auto [status, kept] = GENERATE(table<int, bool>({{0, false},
                                                         {404, false},
                                                         {481, false},
                                                         {486, false},
                                                         {405, true},
                                                         {420, true},
                                                         {501, true}}));
  CAPTURE(status);
  stand_by(GENERATE(false, true));
  const Session session = client->call_group(ops, {.content = {.subject = "Gate 4"}}).value();
  if (status != 0) answer_refer(status);

  const Call call = answer(session);
  CHECK(call.invite.uri == "sip:ops@example.org;session=prearranged");
  CHECK(header(call.invite, "Subject") == "Gate 4");
  CHECK(server.try_request("BYE").has_value() == !kept);
  CHECK(events() == (kept ? "Started" : "Standby Started"));
  CHECK(last<event::SessionStarted>().session == session);
  CHECK(client->sessions() == std::vector{session});
  CHECK(session.info().floor == FloorState::requesting);
  CHECK_FALSE(session.info().pre_established);
  CHECK(server.try_request("INVITE").has_value() == !kept);
}

TEST_CASE_METHOD(CallingRig, "A BYE that crosses the REFER does not cost the call", "[6.1.3.2.2]") {
  stand_by();
  const auto session = client->call(unit2);
  server.expect_response(carrier.dialog.send("BYE"), 200);
  CHECK_THAT(answer(session).invite.body, Contains("sip:unit2@example.org"));
  CHECK(events() == "Standby Started");
}

TEST_CASE_METHOD(CallingRig, "Some calls need an On-demand Session from the start",
                 "[6.1.3.2.2][6.1.5.2]") {
  stand_by();
  Result<Session> session;
  SECTION("in use") {
    enter();
    session = client->call(unit2);
  }
  SECTION("not yet left") {
    enter().leave();
    answer_refer(100);
    session = client->call(unit2);
  }
  SECTION("another profile") { session = client->call(unit2, {.qoe = QoeProfile::premium}); }
  SECTION("an identity of no type") { session = client->rejoin(Address("sip:s1@192.0.2.1")); }
  CHECK(header(answer(session).invite, "Call-ID") != carrier.dialog.call_id);
  CHECK_FALSE(session->info().pre_established);
  CHECK_FALSE(server.try_request("REFER"));
}

TEST_CASE_METHOD(CallingRig, "A call that is given up takes the Pre-established Session with it",
                 "[6.1.3.2.2][6.1.3.2.3][6.1.3.2.4]") {
  stand_by(GENERATE(false, true));
  const auto session = GENERATE(false, true) ? client->call(unit2) : client->call_group(ops);
  answer_refer();
  const auto [status, wait] = GENERATE(table<int, Duration>({{0, {}}, {100, 3min}, {200, 10s}}));
  status == 0 ? void(session->leave()) : notify(status);
  if (status != 0) CHECK(server.received_nothing(wait - 1ms));
  CHECK(server.expect_request("BYE", 1ms).uri == uri);
  CHECK(events() == "Ended Standby");
  CHECK(last<event::SessionEnded>().error.value_or(Error{}).status == (status == 0 ? 0 : 408));
  stand_by();
}

TEST_CASE_METHOD(CallingRig, "Disconnect fails a call only when no NOTIFY can", "[6.2.3.2]") {
  stand_by();
  client->call_group(ops);
  const bool reports = GENERATE(false, true);
  answer_refer(202, reports ? "" : "Refer-Sub: false");
  CHECK(disconnect() == disconnected);
  CHECK(events() == (reports ? "" : "Ended"));
  CHECK(server.received_nothing(1s));
}

TEST_CASE_METHOD(CallingRig, "An invitation that crosses our call is busy", "[6.1.3.2.2]") {
  stand_by();
  const auto session = client->call(unit2);
  CHECK(connect({.type = 1, .inviter = "sip:unit3@example.org", .identity = "sip:s5@192.0.2.1"}) ==
        busy);
  CHECK(connect({.type = 3, .identity = "sip:s5@192.0.2.1"}) == busy);
  CHECK(connect({.type = 0, .identity = ops_session}) == busy);
  CHECK(events().empty());
  answer_refer();
  CHECK(connect({.type = 1, .inviter = "sip:unit1@example.org", .identity = private_session}) ==
        accepted);
  CHECK(events() == "Started");
  CHECK(session->info().identity == Address(private_session));
}

TEST_CASE_METHOD(CallingRig, "The session that we join may have another's name as its inviter",
                 "[6.1.3.2.3]") {
  stand_by();
  client->call_group(ops);
  answer_refer();
  notify(200, "Contact: <" + ops_session + ">");
  CHECK(connect({.inviter = unit2.to_string()}) == accepted);
  CHECK(events() == "Started");
}

/// As next_floor_packet() gives the client's Connect for its call with that number.
std::string fast_call(int number, const Connect& rest) {
  Connect call = rest;
  call.inviter_name = std::to_string(number);
  call.identity = "standby";
  std::string body = call.hex();
  std::erase(body, ' ');
  body.resize((body.size() + 7) / 8 * 8, '0');
  return fmt::format("8fcc{:04x}506f4331{}", body.size() / 8 + 2, body);
}

TEST_CASE_METHOD(CallingRig, "Fast setup calls by a Connect, repeated until its Ack",
                 "[7.3.1.5.2]") {
  stand_by_fast();
  CHECK_THAT(carrier.invite.body, Contains("x_fast_setup=1"));
  client->call(unit2, {.answer_mode = AnswerMode::automatic});
  const std::string first =
      fast_call(1, {.type = 1, .overrides = true, .group = unit2.to_string()});
  CHECK(next_floor_packet() == first);
  CHECK(next_floor_packet(1s) == first);
  send_floor(carrier, 7, "78000000");
  CHECK(next_floor_packet(20s).empty());
  const Connect refusal{.type = 0, .inviter_name = "1", .identity = "", .group_name = "486"};
  CHECK(connect(refusal) == refusal_taken);
  CHECK(failed().status == 486);
  CHECK(connect(refusal) == refusal_taken);

  client->call_group(ops);
  CHECK(next_floor_packet() == fast_call(2, {.group = "sip:ops@example.org;session=prearranged"}));
  CHECK(connect(refusal) == refusal_taken);
  CHECK(events().empty());
  CHECK(connect() == accepted);
  send_floor(carrier, 1, "6502001e");
  CHECK(events() == "Started Granted");
  CHECK(next_floor_packet(2s).empty());
  CHECK(server.received_nothing(0s));
}

TEST_CASE_METHOD(CallingRig, "Fast setup leaves to a REFER what it cannot say", "[7.3.1.5.2]") {
  options.fast_setup = true;
  const auto [agreed, user, how] = GENERATE(table<bool, std::string, CallOptions>({
      {false, "unit2", {}},
      {true, std::string(250, 'u'), {}},
      {true, "unit2", {.answer_mode = AnswerMode::manual}},
      {true, "unit2", {.anonymous = true}},
      {true, "unit2", {.content = {.subject = "Gate 4"}}},
      {true, "unit2", {.poc_box = PocBoxUse::only}},
  }));
  stand_by(true, agreed ? fast_sdp : Sdp{});
  client->call(Address("sip:" + user + "@example.org"), how);
  answer_refer();
  CHECK(next_floor_packet().empty());
}

TEST_CASE_METHOD(CallingRig, "A client that stands by anonymously gives its name in a REFER",
                 "[7.3.1.5.2][6.1.3.2.1]") {
  options.anonymous = true;
  stand_by_fast();
  client->call(unit2);
  answer_refer();
  CHECK(header(refer, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK(header(refer, "Privacy") == "(none)");
  CHECK(next_floor_packet().empty());
}

TEST_CASE_METHOD(CallingRig, "Warning 135 is reported once, and the call goes on waiting",
                 "[6.1.3.1][6.1.3.2.3][5.6.2]") {
  options.pre_established = GENERATE(false, true);
  options.pre_established ? stand_by() : start();
  const Session session = client->call_group(ops).value();
  sip::Request sent;
  options.pre_established ? answer_refer() : void(sent = server.expect_request("INVITE"));
  const auto tell = [&](int status, const std::string& text) {
    const std::string warning = "Warning: 399 poc \"" + text + "\"";
    options.pre_established ? notify(status, warning) : void(server.respond(sent, status, warning));
    return events();
  };

  CHECK(tell(183, "135 Invalid Bit Map").empty());
  network.run_for(2min);
  CHECK(tell(183, "135 Authorization of Dynamic PoC Group ongoing") == "Warned");
  CHECK(last<event::Warned>().session == session);
  CHECK(last<event::Warned>().warning.code == WarningCode::dynamic_group_authorization_ongoing);
  network.run_for(2min);
  CHECK(tell(180, "135 Authorization of Dynamic PoC Group ongoing") == "Ringing");
  CHECK(tell(480, "137 No matching members found") == "Ended");
  CHECK(static_cast<int>(last<event::SessionEnded>().error.value().warning.value().code) == 137);
}

TEST_CASE_METHOD(CallingRig, "A fast call that gets nowhere goes on demand", "[7.3.1.5.2]") {
  stand_by_fast();
  const auto session = client->call_group(ops);
  const bool refused = GENERATE(false, true);
  if (refused) connect({.type = 0, .inviter_name = "1", .identity = "", .group_name = "481"});
  server.expect_request("BYE", refused ? 0s : 5s);
  CHECK(answer(session).invite.uri == "sip:ops@example.org;session=prearranged");
  CHECK(events() == "Standby Started");
}

}  // namespace
}  // namespace talkburst::client_test
