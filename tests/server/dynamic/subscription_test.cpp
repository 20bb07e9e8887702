// Dynamic PoC Groups whose members come from a SIP notifier.
#include "server/dynamic/zone.hpp"

namespace talkburst::server_test::dynamic {
namespace {

std::string members(const std::vector<int>& numbers) {
  std::string body =
      R"(<r:resource-lists xmlns:r="urn:ietf:params:xml:ns:resource-lists"><r:list>)";
  for (const int number : numbers) body += "<r:entry uri=\"" + far(number) + "\"/>";
  return body + "</r:list></r:resource-lists>";
}

struct Subscribed : Zone {
  Subscribed() { options.dynamic_groups.server = Address("sip:cbus@192.0.2.6"); }

  /// Grants the next SUBSCRIBE ten minutes at most.
  sip::Request grant(Duration limit = 1s, int status = 200) {
    sip::Request request = notifier.expect_request("SUBSCRIBE", limit);
    const int expiry = std::min(600, std::stoi(header(request, "Expires")));
    dialog = notifier.dialog(request,
                             notifier.respond(request, status, fmt::format("Expires: {}", expiry)));
    return request;
  }

  /// Gives the changes() that follow.
  std::string notify(const std::string& state, const std::string& body = {}) {
    std::string headers = "Event: x-talkburst-members\nSubscription-State: " + state;
    if (!body.empty()) headers += "\nContent-Type: application/resource-lists+xml";
    notifier.expect_response(dialog.send("NOTIFY", headers, body), 200);
    return changes();
  }

  /// far1 calls the fleet, and far2 and far3 match and accept.
  std::map<int, Call> running() {
    const auto invite = wait(1);
    grant();
    REQUIRE(notify("active;expires=600", members({2, 3})) == "open far2 far3");
    return establish(invite);
  }

  void expect_unsubscription() {
    const auto request = grant();
    CHECK(header(request, "Expires") == "0");
    CHECK_THAT(header(request, "To"), Contains("tag="));
    CHECK(notify("terminated;reason=timeout", members({8})).empty());
  }

  void check_idle() {
    CHECK(notifier.received_nothing(5min));
    check_clean();
  }

  testing::ScriptedPeer notifier{network, "192.0.2.6", {.label = "notifier"}};
  testing::ScriptedPeer::Dialog dialog;
};

}  // namespace

TEST_CASE_METHOD(Subscribed, "the server subscribes as the group, for as long as its session runs",
                 "[7.2.2.10.1][7.2.1.30.1]") {
  const auto invite = wait(1);
  const auto first = grant(1s, GENERATE(200, 202));
  CHECK(first.uri == "sip:cbus@192.0.2.6");
  CHECK(header(first, "P-Asserted-Identity") == "<" + fleet_uri + ">");
  CHECK(header_uri(header(first, "From")) == fleet_uri);
  CHECK(header(first, "Event") == "x-talkburst-members");
  CHECK(header(first, "Expires") == "3600");
  CHECK(header(first, "Accept") == "application/resource-lists+xml");
  CHECK(header(first, "Content-Type") == "text/plain;charset=UTF-8");
  CHECK(first.body == "zone=Töölö & shift<2");

  remote.show_retransmissions();  // Each 183 equals the last.
  for (int round = 0; round < 2; ++round) {
    CHECK(notify("pending;expires=600", members({7})).empty());
    CHECK(told_meanwhile(invite) == ongoing);
  }
  CHECK(notify("active").empty());
  CHECK(notify("active", members({2, 3})) == "open far2 far3");
  auto calls = establish(invite);
  CHECK(notify("pending").empty());
  CHECK(notify("active", "<resource-lists").empty());
  CHECK_THAT(log, Contains("learning the members of sip:fleet@example.org failed"));
  CHECK(notify("active;expires=20", members({2, 4})) == "BYE far3, open far4");
  accept(4);
  const auto refresh = grant(11s);
  CHECK(header(refresh, "Call-ID") == header(first, "Call-ID"));
  CHECK(refresh.body == first.body);
  CHECK(notify("active", members({2, 4})).empty());

  if (GENERATE(true, false)) {
    CHECK(notify("active", members({})) == "BYE far1 far2 far4");
  } else {
    server->stop();
    CHECK(changes() == "BYE far1 far2 far4");
  }
  expect_unsubscription();
  check_idle();
}

TEST_CASE_METHOD(Subscribed, "a handset hears that it has to wait, and then gets its session",
                 "[7.2.1.30.1][7.2.2.10.1]") {
  options.dynamic_groups.server = Address("sip:cbus@finder.example");
  options.routes["finder.example"] = notifier.hop();
  lounge().members = {{users[0].address}};
  Handset& unit = online(1);
  const auto invite = unit.invite(lounge_uri);
  CHECK(grant().uri == "sip:cbus@finder.example");
  notify("pending");
  CHECK(outcome(unit.expect_response(invite, 183)) == ongoing);
  if (GENERATE(true, false)) {
    notify("active", members({2}));
    const Call call = unit.confirm(invite);
    CHECK_THAT(call.dialog.target, StartsWith("sip:session-"));
    call.hang_up();
  } else {
    unit.cancel(invite);
    CHECK(unit.final_response(invite).status == 487);
  }
  expect_unsubscription();
  check_released();
  CHECK(server->usage().subscriptions == 0);
}

TEST_CASE_METHOD(Subscribed, "rules that are evaluated once are fetched",
                 "[7.2.2.10.1][7.2.1.30.1]") {
  fleet().dynamic = {.reevaluates = false};
  const auto invite = wait(1);
  const auto fetch = grant();
  CHECK(header(fetch, "Expires") == "0");
  CHECK(header(fetch, "Content-Type") == "(none)");
  SECTION("at once") {}
  SECTION("from a slow notifier") { network.run_for(20s); }
  SECTION("after pending") {
    notify(GENERATE("pending", "pending;expires=0", "pending;expires=600"));
    CHECK(told_meanwhile(invite) == ongoing);
    network.run_for(20s);
  }
  SECTION("again, if the fetch has ended while pending") {
    notify("pending;expires=0");
    notify("terminated;reason=timeout");
    const auto again = grant(2s);
    CHECK(header(again, "Expires") == "0");
    CHECK(header(again, "Call-ID") != header(fetch, "Call-ID"));
  }
  CHECK(notify("terminated;reason=timeout", members({2, 3})) == "open far2 far3");
  auto calls = establish(invite);
  CHECK(server->usage().subscriptions == 0);
  CHECK(notifier.received_nothing(10s));
  for (const int number : {1, 2}) calls[number].hang_up();
  CHECK(changes() == "BYE far3");
  check_idle();
}

TEST_CASE_METHOD(Subscribed, "a notifier that gives no members costs the call",
                 "[7.2.1.30.1][7.2.2.10.1]") {
  const std::string none = members({});
  const auto [target, status, state, body, refusal] =
      GENERATE_COPY(table<std::string, int, std::string, std::string, std::string>({
          {fleet_uri, 200, "terminated;reason=timeout", none, no_matches},
          {lounge_uri, 200, "terminated", none, unavailable + "no matching members"},
          {fleet_uri, 200, "active", none, no_matches},
          {fleet_uri, 200, "active", "<resource-lists/>", source_failed},
          {fleet_uri, 200, "terminated;reason=rejected", "", source_failed},
          {fleet_uri, 200, "pending;expires=600", "", source_silent},
          {fleet_uri, 403, "", "", source_failed},
          {fleet_uri, 423, "", "", source_failed},
          {lounge_uri, 503, "", "", source_failed},
      }));
  CAPTURE(target, status, state, body);
  fleet().dynamic->reevaluates = lounge().dynamic->reevaluates = GENERATE(true, false);
  const auto invite = wait(1, target);
  if (status == 200) {
    grant();
    notify(state, body);
  } else {
    notifier.respond(notifier.expect_request("SUBSCRIBE"), status);
  }
  CHECK(result(invite) == refusal);
  if (status == 200 && !state.starts_with("terminated")) expect_unsubscription();
  check_idle();
}

TEST_CASE_METHOD(Subscribed, "without a source, a call to a Dynamic Group fails", "[7.2.2.10.1]") {
  options.dynamic_groups = {};
  CHECK(result(call(1, fleet_uri)) == source_failed);
  CHECK_THAT(log, Contains("no source of members is configured"));
  check_idle();
}

TEST_CASE_METHOD(Subscribed, "a subscription that ends is made anew, unless its reason forbids",
                 "[7.2.1.30.1][7.2.2.10.1]") {
  const auto [reason, delay] = GENERATE(table<std::string, Duration>({
      {"", 1s},
      {";reason=deactivated", 1s},
      {";reason=timeout", 1s},
      {";reason=probation;retry-after=20", 20s},
      {";reason=rejected", 0s},
      {";reason=giveup", 0s},
      {";reason=noresource", 0s},
      {";reason=invariant", 0s},
  }));
  CAPTURE(reason);
  running();
  const std::string first = dialog.call_id;
  const bool resumes = delay != 0s;
  CHECK(notify("terminated" + reason, resumes ? members({}) : "").empty());
  CHECK(notifier.received_nothing(resumes ? delay - 1ms : 10min));
  CHECK(server->usage().subscriptions == (resumes ? 1 : 0));
  CHECK(!ended());
  if (!resumes) return;

  notifier.respond(notifier.expect_request("SUBSCRIBE", 2s), 503, "Retry-After: 60");
  CHECK(notifier.received_nothing(59s));
  CHECK(header(grant(2s), "Call-ID") != first);
  CHECK(notify("active", members({2, 3, 4})) == "open far4");
}

TEST_CASE_METHOD(Subscribed, "a SUBSCRIBE that is too brief is lengthened, once", "[7.2.2.10.1]") {
  const auto invite = wait(1);
  const auto first = notifier.expect_request("SUBSCRIBE");
  notifier.respond(first, 423, "Min-Expires: 7200");
  SECTION("and so is a refresh") {
    const auto second = grant();
    CHECK(header(second, "Expires") == "7200");
    CHECK(header(second, "CSeq") == "2 SUBSCRIBE");
    for (const auto* name : {"Call-ID", "From", "P-Asserted-Identity"}) {
      CHECK(header(second, name) == header(first, name));
    }
    CHECK(second.body == first.body);
    CHECK(notify("active;expires=20", members({2, 3})) == "open far2 far3");
    const auto refresh = notifier.expect_request("SUBSCRIBE");
    CHECK(header(refresh, "Expires") == "7200");
    CHECK(header(refresh, "CSeq") == "3 SUBSCRIBE");
    notifier.respond(refresh, 423, "Min-Expires: 9000");
    CHECK(header(grant(), "Expires") == "9000");
  }
  SECTION("but not twice") {
    notifier.respond(notifier.expect_request("SUBSCRIBE"), 423, "Min-Expires: 9000");
    CHECK(result(invite) == source_failed);
    check_idle();
  }
}

}  // namespace talkburst::server_test::dynamic
