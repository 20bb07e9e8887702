// Subscribing to a session's or a group's Participant Information.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const std::string watched_focus = "Contact: <sip:s1@192.0.2.1;session=chat>;isfocus";

std::string listed_user(std::string_view name, std::string_view status = "connected") {
  return fmt::format(
      "<user entity='sip:{0}@example.org'><endpoint entity='sip:{0}@example.org'>"
      "<status>{1}</status></endpoint></user>",
      name, status);
}

std::string conference(std::string_view state, int version, std::string_view users = {}) {
  return fmt::format(
      "<conference-info xmlns='urn:ietf:params:xml:ns:conference-info' entity='sip:s1@192.0.2.1' "
      "state='{0}' version='{1}'><users state='{0}'>{2}</users></conference-info>",
      state, version, users);
}

/// Such as "unit1:connected unit2:on-hold".
std::string summary(const Roster& roster) {
  std::string text;
  for (const RosterEntry& entry : roster) {
    text += fmt::format("{}{}:{}", text.empty() ? "" : " ", entry.identity.address.user(),
                        to_string(entry.status));
  }
  return text;
}

struct RosterRig : Rig {
  RosterRig() { options.roster = RosterDetail::full; }

  sip::Request accept_subscribe(Duration limit = 0s) {
    auto request = server.expect_request("SUBSCRIBE", limit);
    notifier = server.dialog(
        request, server.respond(request, 200, "Expires: 600\nContact: <sip:notifier@192.0.2.1>"));
    return request;
  }

  void notify(const std::string& body, const std::string& state = "active", int status = 200) {
    std::string rest = "\nContact: <sip:notifier@192.0.2.1>";
    if (!body.empty()) rest += "\nContent-Type: application/conference-info+xml";
    server.expect_response(
        notifier.send("NOTIFY", "Event: conference\nSubscription-State: " + state + rest, body),
        status);
  }

  /// Joins a session of unit1 and unit2, whose roster is then at version 5.
  sip::Request follow() {
    call = join(watched_focus);
    auto request = accept_subscribe();
    notify(conference("full", 5, listed_user("unit1") + listed_user("unit2")));
    REQUIRE(events() == "Roster");
    return request;
  }

  std::string shown() const { return summary(call.session.roster()); }

  Call call;
  testing::ScriptedPeer::Dialog notifier;
  const std::string both = "unit1:connected unit2:connected";
};

TEST_CASE_METHOD(RosterRig, "A participant subscribes in a new dialog", "[6.1.10][6.1.3.1]") {
  const bool limited = GENERATE(false, true);
  if (limited) options.roster = RosterDetail::limited;
  const auto subscribe = follow();
  CHECK(subscribe.uri == "sip:s1@192.0.2.1;session=chat");
  CHECK(header(subscribe, "Call-ID") != header(call.invite, "Call-ID"));
  CHECK(header(subscribe, "Event") == "conference");
  CHECK(header(subscribe, "Expires") == "3600");
  CHECK(header(subscribe, "Accept") == "application/conference-info+xml");
  CHECK(header(subscribe, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header(subscribe, "Contact") == own_contact);
  CHECK(header(subscribe, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK_THAT(header(subscribe, "Allow"), Contains("NOTIFY"));
  CHECK_THAT(header(subscribe, "User-Agent"), StartsWith("PoC-client/"));
  for (const auto& request : {subscribe, server.expect_request("SUBSCRIBE", 1h)}) {
    CHECK(header(request, "Content-Type") ==
          (limited ? "application/conference-info+xml" : "(none)"));
    CHECK((request.body.find("<minimum-conference-state") != std::string::npos) == limited);
  }
}

TEST_CASE_METHOD(RosterRig, "An invitee subscribes once its answer is acknowledged", "[6.1.10]") {
  start();
  const auto ok = server.expect_response(invite(), 200);
  CHECK_FALSE(server.try_request("SUBSCRIBE", 2s));
  server.ack(ok);
  CHECK(accept_subscribe().uri == "sip:s1@192.0.2.1;session=prearranged");
}

TEST_CASE_METHOD(RosterRig, "Full and partial state make the roster", "[6.1.10]") {
  follow();
  const Roster first = last<event::RosterChanged>().roster;
  CHECK(summary(first) == both);
  CHECK(first.at(0).is_own);
  CHECK_FALSE(first.at(1).is_own);

  notify(conference("partial", 6, listed_user("c", "alerting") + listed_user("unit2", "on-hold")));
  CHECK(shown() == "unit1:connected unit2:on-hold c:alerting");
  notify(conference(
      "partial", 7,
      listed_user("c", "disconnected") + "<user entity='sip:unit2@example.org' state='deleted'/>"));
  CHECK(shown() == "unit1:connected");
  notify(conference("full", 20, listed_user("d", "dialing-out")));
  CHECK(events() == "Roster Roster Roster");
  CHECK(summary(last<event::RosterChanged>().roster) == "d:dialing-out");

  notify(conference("full", 21, listed_user("d", "dialing-out")));
  notify({}, "pending");
  CHECK(events().empty());
  CHECK(server.received_nothing(1min));
}

TEST_CASE_METHOD(RosterRig, "A stale version is discarded", "[6.1.10]") {
  follow();
  notify(conference(GENERATE("full", "partial", "deleted"), GENERATE(4, 5), listed_user("c")));
  CHECK(server.received_nothing(1min));
  CHECK(events().empty());
  CHECK(shown() == both);
}

TEST_CASE_METHOD(RosterRig, "A gap or an unreadable body fetches the whole state", "[6.1.10]") {
  const auto first = follow();
  const std::string bad = GENERATE(conference("partial", 7, listed_user("c")), conference("odd", 6),
                                   std::string("<conference-info"));
  notify(bad);
  auto refresh = server.expect_request("SUBSCRIBE", 0s);
  if (GENERATE(false, true)) {
    server.respond(refresh, 503, "Retry-After: 40");
    refresh = server.expect_request("SUBSCRIBE", 1h);
    CHECK(network.elapsed() == 40s);
  }
  CHECK(header(refresh, "Call-ID") == header(first, "Call-ID"));
  CHECK(header(refresh, "Expires") == "3600");
  server.respond(refresh, 200, "Expires: 600");
  notify(bad);
  CHECK(server.received_nothing(1s));
  CHECK(events().empty());
  CHECK(shown() == both);

  notify(conference("full", 8, listed_user("c")));
  notify(conference("partial", 9, listed_user("d")));
  CHECK(shown() == "c:connected d:connected");
  notify(conference("partial", 11));
  server.expect_request("SUBSCRIBE", 0s);
}

TEST_CASE_METHOD(RosterRig, "The refresh is halfway, however busy the notifier is", "[6.1.10]") {
  const auto first = follow();
  for (int left = 590; left > 300; left -= 10) {
    REQUIRE(server.received_nothing(10s));
    notify({}, fmt::format("active;expires={}", left));
  }
  const auto refresh = server.expect_request("SUBSCRIBE", 1h);
  CHECK(network.elapsed() == 300s);
  CHECK(refresh.uri == "sip:notifier@192.0.2.1");
  CHECK(header(refresh, "From") == header(first, "From"));
  CHECK(header(refresh, "To") == notifier.local);
  CHECK(header(refresh, "CSeq") == "2 SUBSCRIBE");
  CHECK(header(refresh, "Event") == "conference");
  server.respond(refresh, 200, "Expires: 600");
  notify({}, "active;expires=100");
  server.expect_request("SUBSCRIBE", 1h);
  CHECK(network.elapsed() == 350s);
}

TEST_CASE_METHOD(RosterRig, "A refresh that fails leads to a new subscription", "[6.1.10]") {
  // The subscription is gone; it holds until it expires; Timer N runs out.
  const auto [status, at] =
      GENERATE(table<int, Duration>({{481, 301s}, {403, 601500ms}, {200, 333s}}));
  const auto first = follow();
  server.respond(server.expect_request("SUBSCRIBE", 1h), status);
  CHECK(header(accept_subscribe(1h), "Call-ID") != header(first, "Call-ID"));
  CHECK(network.elapsed() == at);
  CHECK(events().empty());
}

TEST_CASE_METHOD(RosterRig, "A passing termination leads to a new subscription", "[6.1.10]") {
  const auto [reason, wait] = GENERATE(table<std::string, Duration>({
      {";reason=deactivated", 1s},
      {";reason=timeout", 1s},
      {";reason=probation;retry-after=90", 90s},
      {";reason=giveup;retry-after=20", 20s},
      {";reason=unheard-of", 1s},
      {"", 1s},
  }));
  const auto first = follow();
  notify({}, "terminated" + reason);
  notify({}, "active", 481);
  CHECK(header(accept_subscribe(1h), "Call-ID") != header(first, "Call-ID"));
  CHECK(network.elapsed() == wait);
  CHECK(shown() == both);
  notify(conference("full", 0, listed_user("c")));
  CHECK(events() == "Roster");
  CHECK(shown() == "c:connected");
}

TEST_CASE_METHOD(RosterRig, "A final termination is not retried", "[6.1.10]") {
  const std::string reason = GENERATE("rejected", "noresource", "Invariant");
  follow();
  notify({}, "terminated;reason=" + reason);
  CHECK(events() == (reason == "rejected" ? "RosterLost" : ""));
  CHECK(shown() == (reason == "rejected" ? "" : both));
  call.session.leave();
  CHECK_FALSE(server.try_request("SUBSCRIBE", 20min));
}

TEST_CASE_METHOD(RosterRig, "A refused subscription leaves the session without a roster",
                 "[6.1.10]") {
  const int status = GENERATE(403, 404, 489);
  call = join();
  server.respond(server.expect_request("SUBSCRIBE"), status,
                 "Warning: 399 example.org \"121 Function not allowed due to policy\"");
  CHECK(events() == "RosterLost");
  CHECK(last<event::RosterLost>().error.status == status);
  CHECK(last<event::RosterLost>().error.warning.value().code == WarningCode::not_allowed_due_to);
  CHECK(server.received_nothing(10min));
  CHECK(call.session.info().state == SessionState::active);
}

TEST_CASE_METHOD(RosterRig, "Timer N and a busy server are retried five times", "[6.1.10]") {
  const bool busy = GENERATE(false, true);
  join();
  Duration due{};
  for (const auto wait : {1s, 2s, 4s, 8s, 16s, 0s}) {
    server.respond(server.expect_request("SUBSCRIBE", 1min), busy ? 503 : 200, "Retry-After: 3");
    CHECK(network.elapsed() == due);
    CHECK(events() == (busy && wait == 0s ? "RosterLost" : ""));
    due += busy ? std::max(wait, 3s) : 32s + wait;
  }
  CHECK(server.received_nothing(5min));
  CHECK(last<event::RosterLost>().error.kind == (busy ? Kind::unavailable : Kind::timed_out));
}

TEST_CASE_METHOD(RosterRig, "The end of the session unsubscribes", "[6.1.10]") {
  start();
  const auto idle = host.usage();
  const auto first = follow();
  server.expect_response(call.dialog.send("BYE"), 200);
  const auto goodbye = server.expect_request("SUBSCRIBE", 0s);
  CHECK(header(goodbye, "Call-ID") == header(first, "Call-ID"));
  CHECK(header(goodbye, "Expires") == "0");
  CHECK(header(goodbye, "Event") == "conference");
  server.respond(goodbye, 200, "Expires: 0");
  if (GENERATE(true, false)) {
    notify(conference("full", 6), "terminated;reason=timeout");
  } else {
    network.run_for(32s);
  }
  notify({}, "active", 481);
  CHECK(events() == "Ended");
  CHECK(shown().empty());
  network.run_for(32s);  // The INVITE's transaction.
  CHECK(host.usage() == idle);
}

TEST_CASE_METHOD(RosterRig, "A subscription that is accepted after we left is refused its NOTIFY",
                 "[6.1.10]") {
  join().session.leave();
  accept_subscribe();
  notify(conference("full", 1, listed_user("c")), "active", 481);
  CHECK(events() == "Ended");
}

TEST_CASE_METHOD(RosterRig, "A NOTIFY may overtake the 2xx of its SUBSCRIBE", "[6.1.10][field-5]") {
  call = join();
  const auto subscribe = server.expect_request("SUBSCRIBE");
  network.drop_next([](const testing::Packet& packet) { return packet.is_response(200); });
  const auto ok = server.respond(subscribe, 200, "Expires: 600");
  notifier = server.dialog(subscribe, ok);
  notify(conference("full", 1, listed_user("c")), "active;expires=600");
  CHECK(events() == "Roster");
  server.send(ok);
  const auto refresh = server.expect_request("SUBSCRIBE", 1h);
  CHECK(network.elapsed() == 300s);
  CHECK(header(refresh, "From") == header(subscribe, "From"));
  CHECK(header(refresh, "To") == header(ok, "To"));
  CHECK(events().empty());
  CHECK(shown() == "c:connected");
}

TEST_CASE_METHOD(RosterRig, "A NOTIFY that is not the subscription's changes nothing", "[6.1.10]") {
  const std::string good = "Event: conference\nSubscription-State: terminated\n";
  const auto [method, headers, status] = GENERATE_COPY(table<std::string, std::string, int>({
      {"NOTIFY", "Event: presence\nSubscription-State: terminated", 489},
      {"NOTIFY", "Event: conference", 400},
      {"NOTIFY", good + "From: <sip:s1@192.0.2.1>;tag=fork", 481},
      {"NOTIFY", good + "CSeq: 1 NOTIFY", 500},
      {"BYE", "", 403},
  }));
  follow();
  server.expect_response(notifier.send(method, headers), status);
  notify(conference("partial", 6, listed_user("c")));
  CHECK(shown() == both + " c:connected");
}

TEST_CASE_METHOD(RosterRig, "Awkward names survive in the roster", "[6.1.10][5.4][field-12]") {
  const auto [written, name] = GENERATE(table<std::string, std::string>({
      {"Unit &quot;7&quot; &lt;N&amp;E&gt;", R"(Unit "7" <N&E>)"},
      {"Zoë", "Zoë"},
      {"back\\", "back\\"},
  }));
  follow();
  notify(conference("full", 6,
                    "<user entity='sip:c@h'><display-text>" + written + "</display-text></user>" +
                        "<user entity='sip:d@h'><display-text>a&#13;&#10;b</display-text></user>"));
  CHECK(call.session.roster().at(0).identity.name == name);
  CHECK_THAT(call.session.roster().at(1).identity.name, !Contains("\r") && !Contains("\n"));
}

TEST_CASE_METHOD(RosterRig, "An anonymous participant subscribes so, and finds its own entry",
                 "[6.1.10][5.9]") {
  start();
  call = answer(client->join_chat(ops, {.anonymous = true}));
  auto subscribe = accept_subscribe();
  notify(conference("full", 1,
                    "<user entity='sip:anonymous@anonymous.invalid'/><user xmlns:x='urn:any' "
                    "entity='sip:anonymous-2@anonymous.invalid' x:yourown='true'/>"));
  CHECK_FALSE(call.session.roster().at(0).is_own);
  CHECK(call.session.roster().at(1).is_own);
  call.session.leave();
  CHECK(header(subscribe, "P-Preferred-Identity") == "<sip:unit1@example.org>");
  subscribe.headers.remove("P-Preferred-Identity");
  for (const auto& request : {subscribe, server.expect_request("SUBSCRIBE")}) {
    CHECK(header(request, "Privacy") == "id");
    CHECK_THAT(sip::to_string(request), !Contains("unit1") && !Contains("Unit 1"));
  }
}

TEST_CASE_METHOD(RosterRig, "A group is watched from outside until that finishes", "[6.1.10]") {
  options.roster = RosterDetail::none;
  start();
  const auto idle = host.usage();
  const RequestId id = client->watch(ops).value();
  CHECK(accept_subscribe().uri == "sip:ops@example.org");
  notify(conference("full", 1));
  notify(conference("partial", 2, listed_user("c")));
  CHECK(events() == "GroupRoster GroupRoster");
  CHECK(last<event::GroupRosterChanged>().request == id);
  CHECK(last<event::GroupRosterChanged>().group == ops);
  CHECK(summary(last<event::GroupRosterChanged>().roster) == "c:connected");

  const std::string ending = GENERATE("unwatch", "deleted", "both", "noresource", "rejected");
  CAPTURE(ending);
  if (ending == "unwatch") CHECK(client->unwatch(id));
  if (ending == "deleted") notify(conference("deleted", 9));
  if (ending == "both") notify(conference("deleted", 3), "terminated;reason=timeout");
  if (ending == "noresource" || ending == "rejected") notify({}, "terminated;reason=" + ending);
  if (ending == "unwatch" || ending == "deleted") {
    CHECK(header(accept_subscribe(), "Expires") == "0");
  }
  CHECK(events() ==
        (ending == "deleted" || ending == "both" ? "GroupRoster Finished" : "Finished"));
  CHECK(last<event::RequestFinished>().request == id);
  CHECK(last<event::RequestFinished>().error.has_value() == (ending == "rejected"));
  CHECK(kind_of(client->unwatch(id)) == Kind::ended);
  CHECK(server.received_nothing(20min));
  CHECK(events().empty());
  CHECK(host.usage() == idle);
}

}  // namespace
}  // namespace talkburst::client_test
