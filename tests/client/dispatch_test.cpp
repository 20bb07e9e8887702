// Dispatch PoC Sessions: calling as dispatcher or fleet member, being invited, and handing over.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const std::string dispatcher_tag = "+g.poc.dispatcher";
const std::string as_dispatcher = "Accept-Contact: *;+g.poc.talkburst;require;explicit, *;" +
                                  dispatcher_tag + ";require;explicit";
const std::string transfer_headers =
    "?Answer-Mode=Manual%3BRequire&Accept-Contact=*%3B+g.poc.dispatcher%3Brequire%3Bexplicit";

bool claims_role(const sip::Message& message) {
  return header_parameter(header(message, "Contact"), dispatcher_tag).has_value();
}

std::string fleet_session(std::string_view type = "entire-group", std::string_view user = "s1") {
  return fmt::format("sip:{}@192.0.2.1;session=prearranged;dispatch={}", user, type);
}

struct DispatchRig : StandbyRig {
  DispatchRig() { options.dispatcher = true; }

  void open(bool carried, bool gruu = true) {
    options.pre_established = carried;
    start();
    record<event::RoleChanged>("Role");
    if (carried) stand_by(gruu, {}, ";" + dispatcher_tag);
  }

  Result<Session> call_fleet(const std::string& whom) {
    if (whom == "list") return client->call_sub_group(ops, {{unit2}, {Address("tel:+15550100")}});
    if (whom == "bit map") return client->call_sub_group_by_bit_map(ops, {0, 9});
    return client->call_group(ops, {.as_dispatcher = true});
  }

  /// An On-demand Session whose dispatcher we are.
  Call dispatch(std::string_view user, const Address& group = ops, bool gruu = true) {
    const Call call = answer(
        client->call_group(group, {.talk = false, .as_dispatcher = true}),
        fmt::format("Contact: <{}{}>", fleet_session("sub-group", user), gruu ? ";gr=1" : ""),
        {.qoe = options.qoe ? "government" : ""});
    REQUIRE(events() == "Started");
    gruu_ = gruu;
    carrier = call;
    return call;
  }

  /// The roster of unit1 and unit2, where `user` has the role.
  void show_dispatcher(const testing::ScriptedPeer::Dialog& notifier, std::string_view user) {
    std::string users;
    for (const std::string_view one : {"unit1", "unit2"}) {
      users += fmt::format("<user entity='sip:{}@example.org'><roles>{}</roles></user>", one,
                           one == user ? "<entry>dispatcher</entry>" : "<entry>fleet</entry>");
    }
    const auto sent = notifier.send(
        "NOTIFY",
        "Event: conference\nSubscription-State: active\n"
        "Content-Type: application/conference-info+xml",
        fmt::format("<conference-info xmlns='urn:ietf:params:xml:ns:conference-info' "
                    "entity='sip:s1@192.0.2.1' version='{}'><users>{}</users></conference-info>",
                    ++version_, users));
    server.expect_response(sent, 200);
  }

 private:
  int version_ = 0;
};

TEST_CASE_METHOD(DispatchRig, "A dispatcher's INVITE names the role, the type and any sub-group",
                 "[6.1.3.3.2.1][6.1.3.3.2][5.16]") {
  const std::string whom = GENERATE("all", "list", "bit map");
  const std::string type = whom == "all" ? "entire-group" : "sub-group";
  open(false);
  const Call call = answer(call_fleet(whom), "Contact: <" + fleet_session(type) + ">");
  CHECK(call.invite.uri == "sip:ops@example.org;session=prearranged;dispatch=" + type);
  CHECK(header(call.invite, "Contact") == own_contact + ";" + dispatcher_tag);
  CHECK(header(call.invite, "Require") == (whom == "all" ? "(none)" : "recipient-list-invite"));
  CHECK_THAT(header(call.invite, "Content-Type"),
             StartsWith(whom == "all" ? "application/sdp" : "multipart/mixed"));
  const std::string listed = "\r\nContent-Disposition: recipient-list\r\n\r\n";
  if (whom == "list") {
    CHECK_THAT(call.invite.body, Contains("resource-lists+xml" + listed) &&
                                     Contains(R"(<entry uri="sip:unit2@example.org")") &&
                                     Contains(R"(<entry uri="tel:+15550100")"));
  }
  if (whom == "bit map") CHECK_THAT(call.invite.body, Contains("-bitmap" + listed + "\x80\x40"));
  CHECK(events() == "Started");
  CHECK(call.session.info().dispatcher);
  CHECK(to_string(call.session.info().dispatch.value()) == type);
}

TEST_CASE_METHOD(DispatchRig, "A dispatcher's REFER names the role, the type and any sub-group",
                 "[6.1.3.2.3.1][6.1.3.2.3][6.1.3.2.1][5.16]") {
  const std::string whom = GENERATE("all", "list", "bit map");
  const std::string type = whom == "all" ? "entire-group" : "sub-group";
  options.fast_setup = true;
  options.pre_established = true;
  stand_by(GENERATE(false, true), {.floor = "x_fast_setup=1"}, ";" + dispatcher_tag);
  CHECK(claims_role(carrier.invite));
  const Session session = call_fleet(whom).value();
  answer_refer();
  check_refer();
  CHECK(claims_role(refer));
  CHECK_THAT(header(refer, "Refer-To"),
             StartsWith("<sip:ops@example.org;session=prearranged;dispatch=" + type + "?"));
  CHECK(header(refer, "Require") == (whom == "bit map" ? "recipient-list-invite" : "(none)"));
  CHECK(header(refer, "Content-Disposition") == (whom == "all" ? "(none)" : "recipient-list"));
  if (whom == "list") {
    CHECK(header(refer, "Content-Type") == "application/resource-lists+xml");
    CHECK_THAT(refer.body, Contains("sip:unit2@example.org") && Contains("tel:+15550100"));
  }
  if (whom == "bit map") {
    CHECK(header(refer, "Content-Type") == "application/resource-lists-bitmap");
    CHECK(refer.body == "\x80\x40");
  }
  CHECK(connect({.identity = fleet_session(type)}) == accepted);
  notify(200, "Contact: <" + fleet_session(type, "far") + ">");
  CHECK(events() == "Started");
  CHECK(session.info().dispatcher);
  CHECK(to_string(session.info().dispatch.value()) == type);
}

TEST_CASE_METHOD(DispatchRig, "A dispatch call goes on demand where the server cannot carry it",
                 "[6.1.3.2.1][6.1.3.2.3.1]") {
  const bool acknowledged = GENERATE(false, true);
  stand_by(true, {}, acknowledged ? ";" + dispatcher_tag : "");
  const auto session = call_fleet("list");
  if (acknowledged) answer_refer(501);
  const Call call = answer(session, "Contact: <" + fleet_session("sub-group") + ">");
  CHECK(claims_role(call.invite));
  CHECK_THAT(call.invite.body, Contains("sip:unit2@example.org"));
  CHECK(events() == "Started");
  CHECK(session->info().dispatcher);
  CHECK_FALSE(server.try_request("REFER"));
}

TEST_CASE_METHOD(DispatchRig, "A fleet member's call claims nothing, and learns its type",
                 "[6.1.3.3.2]") {
  options.dispatcher = GENERATE(false, true);
  const std::string told =
      GENERATE("Contact: <" + fleet_session("sub-group") + ">",
               std::string("P-Asserted-Identity: <sip:ops@example.org;dispatch=Sub-Group>"));
  const int status = GENERATE(180, 200);
  open(false);
  const auto session = client->call_group(ops.with_parameter("dispatch", "entire-group"));
  const auto sent = server.expect_request("INVITE");
  CHECK(sent.uri == "sip:ops@example.org;session=prearranged");
  CHECK_FALSE(claims_role(sent));
  CHECK_FALSE(session->info().dispatch);
  server.respond(sent, status, told, status == 200 ? Sdp{}.text() : "");
  CHECK(events() == (status == 200 ? "Started" : "Ringing"));
  CHECK(session->info().dispatch == DispatchType::sub_group);
  CHECK_FALSE(session->info().dispatcher);
}

TEST_CASE_METHOD(DispatchRig, "A REFER claims the role only for a dispatcher's call",
                 "[6.1.3.2.3][6.1.5.2]") {
  open(true, GENERATE(false, true));
  const bool rejoins = GENERATE(false, true);
  const auto session = rejoins ? client->rejoin(Address(fleet_session()), {.as_dispatcher = true})
                               : client->call_group(ops);
  answer_refer();
  CHECK(claims_role(refer) == rejoins);
  connect({.identity = fleet_session()});
  CHECK(events() == "Started");
  CHECK(session->info().dispatch == DispatchType::entire_group);
  CHECK(session->info().dispatcher == rejoins);
}

TEST_CASE_METHOD(DispatchRig, "A group without dispatchers gives nobody the role",
                 "[6.1.3.3.2][6.1.3.2.3]") {
  const std::string way = GENERATE("INVITE", "NOTIFY first", "Connect first");
  const std::string plain = "Contact: <" + ops_session + ">";
  open(way != "INVITE");
  const auto session = call_fleet("all");
  way == "INVITE" ? void(answer(session, plain)) : answer_refer();
  if (way == "Connect first") connect();
  if (way != "INVITE") notify(200, plain);
  if (way == "NOTIFY first") connect();
  CHECK(events() == (way == "Connect first" ? "Started Role" : "Started"));
  CHECK_FALSE(session->info().dispatch);
  CHECK_FALSE(session->info().dispatcher);
}

TEST_CASE_METHOD(DispatchRig, "A refused dispatch call ends with the server's reason",
                 "[6.1.3.3.2][6.1.3.2.3]") {
  const auto [status, code] = GENERATE(table<int, WarningCode>(
      {{403, WarningCode::not_a_dispatcher}, {486, WarningCode::another_dispatcher_active}}));
  const std::string warning = fmt::format("Warning: 399 poc \"{} No\"", static_cast<int>(code));
  open(GENERATE(false, true));
  call_fleet("all");
  if (options.pre_established) {
    answer_refer();
    notify(status, warning);
  } else {
    server.respond(server.expect_request("INVITE"), status, warning);
  }
  REQUIRE(events() == "Ended");
  CHECK(last<event::SessionEnded>().error.value().status == status);
  CHECK(last<event::SessionEnded>().error->warning.value().code == code);
}

TEST_CASE_METHOD(DispatchRig, "An invitation tells its type and our role, which we then confirm",
                 "[6.2.1.2][6.2.1.3]") {
  const auto [able, headers, role] = GENERATE(table<bool, std::string, bool>({
      {true, as_dispatcher, true},
      {true, "", false},
      {true, "Accept-Contact: *;" + dispatcher_tag, false},
      {false, as_dispatcher, false},
  }));
  const bool rings = GENERATE(false, true);
  CAPTURE(able, headers, rings);
  options.dispatcher = able;
  options.settings.answer_mode = rings ? AnswerMode::manual : AnswerMode::automatic;
  open(false);
  const auto sent = invite("Contact: <" + fleet_session("sub-group") + ">\n" + headers);
  CHECK(events() == (rings ? "Invited" : "Invited Started"));
  const Session session = last<event::Invited>().session;
  CHECK(session.info().dispatch == DispatchType::sub_group);
  CHECK(session.info().dispatcher == role);
  if (rings) {
    CHECK(claims_role(server.expect_response(sent, 180)) == role);
    session.accept();
  }
  CHECK(claims_role(confirm(sent).ok) == role);
  CHECK(session.info().dispatcher == role);
}

TEST_CASE_METHOD(DispatchRig, "Connect's dispatcher bit counts once both sides know of it",
                 "[6.1.3.2.1][6.2.1.2]") {
  const auto [able, acknowledged, bit] = GENERATE(table<bool, bool, bool>(
      {{true, true, true}, {true, true, false}, {true, false, true}, {false, true, true}}));
  const bool typed = GENERATE(true, false);
  options.dispatcher = able;
  stand_by(true, {}, acknowledged ? ";" + dispatcher_tag : "");
  CHECK(claims_role(carrier.invite) == able);
  const SessionInfo info =
      enter({.identity = typed ? fleet_session() : ops_session, .as_dispatcher = bit}).info();
  CHECK(info.dispatch.has_value() == typed);
  CHECK(info.dispatcher == (able && acknowledged && bit));
}

TEST_CASE_METHOD(DispatchRig, "A re-INVITE may ring us as dispatcher", "[6.2.1.3]") {
  const bool role = GENERATE(true, false);
  open(true);
  const auto sent =
      ring("P-Asserted-Identity: <sip:ops@example.org;session=prearranged;dispatch=sub-group>\n" +
           (role ? as_dispatcher : "Accept-Contact: *;+g.poc.talkburst;require;explicit"));
  CHECK(claims_role(server.expect_response(sent, 180)) == role);
  REQUIRE(events() == "Invited");
  const Session session = last<event::Invited>().session;
  CHECK(session.info().dispatch == DispatchType::sub_group);
  CHECK(session.info().dispatcher == role);
  session.accept();
  const auto ok = server.expect_response(sent, 200);
  CHECK(claims_role(ok));  // The dialog's own Contact.
  server.ack(ok);
  connect();
  CHECK(events() == "Started");
  CHECK(session.info().dispatcher == role);
}

TEST_CASE_METHOD(DispatchRig, "A transfer refers the session to a dispatcher, or to the group",
                 "[6.1.14][5.8.2]") {
  const std::string way = GENERATE("in the dialog", "to a GRUU", "carried");
  const Address to = GENERATE(as<Address>(), unit2, Address());
  CAPTURE(way, to.to_string());
  options.qoe = Qoe{QoeProfile::government, 1};
  options.pre_established = way == "carried";
  if (options.pre_established) {
    stand_by(true, {.qoe = "government"}, ";" + dispatcher_tag);
    record<event::RoleChanged>("Role");
    enter({.identity = fleet_session(), .group = ops.to_string(), .as_dispatcher = true});
  } else {
    open(false);
    dispatch("s1", ops, way == "to a GRUU");
  }
  const Session session = client->sessions().at(0);
  const RequestId id = session.transfer_role({to}).value();
  answer_refer();
  CHECK(refer.uri == session.info().identity.to_string());
  CHECK(header(refer, "Refer-To") ==
        "<" + (to.empty() ? ops : to).to_string() + transfer_headers + "&Resource-Priority=wps.1>");
  CHECK(header(refer, "Resource-Priority") == "wps.1");
  CHECK(header(refer, "Refer-Sub") == "(none)");
  CHECK((header(refer, "Call-ID") == carrier.dialog.call_id) == (way == "in the dialog"));
  CHECK(refer.headers.has("Accept-Contact") == (way != "in the dialog"));
  CHECK(header(refer, "Target-Dialog").starts_with(carrier.dialog.call_id) == (way == "to a GRUU"));

  notify(180);
  CHECK(events() == "Progress");
  CHECK(session.info().dispatcher);
  notify(200, "To: <sip:unit2@example.org>");
  CHECK(events() == "Role Finished");
  CHECK_FALSE(last<event::RoleChanged>().dispatcher);
  CHECK(last<event::RequestFinished>().request == id);
  CHECK_FALSE(last<event::RequestFinished>().error);
  CHECK(session.info().state == SessionState::active);
  CHECK(kind_of(session.transfer_role()) == Kind::wrong_state);
}

TEST_CASE_METHOD(DispatchRig, "A transfer that fails leaves us the role", "[6.1.14]") {
  const auto [status, code] = GENERATE(table<int, int>({{403, 111}, {403, 112}, {486, 102}}));
  const std::string warning = fmt::format("Warning: 399 poc \"{} No\"", code);
  open(false);
  dispatch("s2");
  const Session session = dispatch("s1").session;
  session.transfer_role({unit2});
  if (GENERATE(false, true)) {
    answer_refer(status, warning);
  } else {
    answer_refer();
    notify(status, warning);
  }
  REQUIRE(events() == "Finished");
  const Error error = last<event::RequestFinished>().error.value();
  CHECK(error.status == status);
  CHECK(static_cast<int>(error.warning.value().code) == code);
  CHECK(session.info().dispatcher);
  CHECK(server.received_nothing(1min));
}

TEST_CASE_METHOD(DispatchRig, "Our other sessions with the group follow a transfer", "[6.1.14]") {
  const auto [to, answerer] = GENERATE(table<Address, std::string>({
      {unit2, ""},
      {{}, "To: <sip:unit2@example.org>;tag=9"},
      {{}, "To: <sip:ops@example.org>\nP-Asserted-Identity: <sip:unit2@example.org>"},
  }));
  open(false);
  const Session elsewhere = dispatch("s3", Address("sip:depot@example.org")).session;
  const Session other = dispatch("s2").session;
  dispatch("s1").session.transfer_role({to});
  answer_refer();
  notify(200, answerer);
  CHECK(events() == "Role Finished");

  answer_refer();
  CHECK(refer.uri == other.info().identity.to_string());
  CHECK(header(refer, "Refer-To") == "<sip:unit2@example.org" + transfer_headers + ">");
  const int status = GENERATE(200, 480);
  notify(180);
  notify(status);
  REQUIRE(events() == "Role");
  const auto changed = last<event::RoleChanged>();
  CHECK(changed.session == other);
  CHECK(changed.dispatcher == (status != 200));
  CHECK(changed.error.has_value() == (status != 200));
  CHECK(elsewhere.info().dispatcher);
  CHECK(server.received_nothing(1min));
}

TEST_CASE_METHOD(DispatchRig, "No other session follows twice, or to a nameless user", "[6.1.14]") {
  open(false);
  const Session other = dispatch("s2").session;
  const Session session = dispatch("s1").session;
  std::string answerer = "To: <sip:unit2@example.org>";
  SECTION("it is being transferred already") {
    other.transfer_role({unit2});
    answer_refer();
  }
  SECTION("no name") { answerer = GENERATE("", "To: <sip:anonymous-1@anonymous.invalid>"); }
  session.transfer_role();
  answer_refer();
  notify(200, answerer);
  CHECK(events() == "Role Finished");
  CHECK(other.info().dispatcher);
  CHECK(server.received_nothing(1s));
}

TEST_CASE_METHOD(DispatchRig, "Without reports, the roster tells that the role has gone",
                 "[6.1.14][6.1.10]") {
  options.roster = RosterDetail::full;
  open(false);
  const Session other = dispatch("s2").session;
  server.expect_request("SUBSCRIBE");
  const Session session = dispatch("s1").session;
  const auto subscribe = server.expect_request("SUBSCRIBE");
  const auto notifier = server.dialog(subscribe, server.respond(subscribe, 200));
  show_dispatcher(notifier, "unit2");  // From before we came.
  show_dispatcher(notifier, "unit1");
  CHECK(events() == "Roster Roster");
  CHECK(session.roster().at(0).dispatcher);
  CHECK_FALSE(session.roster().at(1).dispatcher);

  session.transfer_role({.follow = false});
  answer_refer(202, "Refer-Sub: false");
  CHECK(header(refer, "Require") == "norefersub");
  CHECK(header(refer, "Refer-Sub") == "false");
  CHECK(events() == "Finished");
  CHECK(session.info().dispatcher);
  show_dispatcher(notifier, "unit2");
  CHECK(events() == "Roster Role");
  CHECK_FALSE(session.info().dispatcher);
  answer_refer();
  CHECK(refer.uri == other.info().identity.to_string());
  CHECK(header(refer, "Refer-To") == "<sip:unit2@example.org" + transfer_headers + ">");

  other.leave();
  notify(480);
  CHECK(events() == "Ended");
}

TEST_CASE_METHOD(DispatchRig, "Dispatching out of place is refused by its cause") {
  const auto refused = [](const auto& result, Kind kind, const std::string& cause) {
    REQUIRE(kind_of(result) == kind);
    CHECK_THAT(result.error().message, Contains(cause));
  };
  const CallOptions role{.as_dispatcher = true};
  const Kind bad = Kind::invalid_argument;
  SECTION("by a client that is no dispatcher") {
    options.dispatcher = false;
    open(false);
    for (const auto* whom : {"all", "list", "bit map"}) {
      refused(call_fleet(whom), bad, "ClientOptions::dispatcher");
    }
    refused(join().session.transfer_role(), Kind::wrong_state, "only the dispatcher");
  }
  SECTION("by one that is") {
    open(false);
    refused(client->call(unit2, role), bad, "Pre-arranged Group");
    refused(client->join_chat(ops, role), bad, "Pre-arranged Group");
    refused(client->rejoin(Address("sip:s@h;session=adhoc"), role), bad, "Pre-arranged Group");
    refused(client->call_sub_group({}, {{unit2}}), bad, "address is empty");
    refused(client->call_sub_group(ops, {}), bad, "at least one");
    refused(client->call_sub_group_by_bit_map(ops, {}), bad, "at least one");
    refused(client->call_sub_group_by_bit_map(ops, {65536}), bad, "below");

    const auto session = client->rejoin(Address(fleet_session()), role);
    refused(session->transfer_role(), Kind::wrong_state, "not started");
    CHECK(claims_role(answer(session, "Contact: <" + fleet_session() + ">").invite));
    refused(session->transfer_role(), bad, "name a user");
    refused(Session().transfer_role(), Kind::ended, "ended");
  }
  CHECK(server.received_nothing(1s));
}

}  // namespace
}  // namespace talkburst::client_test
