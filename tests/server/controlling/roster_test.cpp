// Participant Information: who may subscribe, what they are told and when, and how that ends.
#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string roster_refusal = not_allowed_due + "the Participant Information policy";

void set_direction(Arena& arena, int number, const Call& call, const std::string& direction,
                   int version) {
  const std::string offer = arena.sdp_of(number, {.direction = direction, .version = version});
  REQUIRE(arena.result(call.dialog.send("UPDATE", {}, offer)) == "200");
}

}  // namespace

TEST_CASE("a subscription starts with the full state",
          "[7.2.1.11.1][7.2.1.11.2][7.1.4][7.2.1.18]") {
  Arena arena;
  const bool adhoc = GENERATE(true, false);
  auto calls = arena.establish(adhoc ? arena.call_list(far_range(2, 3)) : arena.call(1, fleet_uri));
  const std::string identity = calls[1].dialog.target;
  const auto subscribe = arena.subscribe(2, adhoc || GENERATE(true, false) ? identity : fleet_uri,
                                         "Event: conference;id=7\nExpires: 600");
  const auto ok = arena.remote.expect_response(subscribe, 200);
  CHECK(header(ok, "P-Asserted-Identity") ==
        (adhoc ? "<sip:factory@example.org>"
               : R"("Fleet" <sip:fleet@example.org;session=prearranged>)"));
  CHECK(header(ok, "Supported") == "norefersub");
  CHECK(header(ok, "Expires") == "600");
  CHECK_THAT(header(ok, "Contact"), StartsWith("<sip:192.0.2.1"));

  const sip::Request notify = arena.notifications(subscribe).at(0);
  CHECK(header(notify, "From") == header(ok, "To"));
  CHECK(header(notify, "Event") == "conference;id=7");
  CHECK(header(notify, "Subscription-State") == "active;expires=600");
  CHECK(header(notify, "Content-Type") == "application/conference-info+xml");
  CHECK_THAT(notify.body, Contains("entity=\"" + (adhoc ? identity : fleet_uri) +
                                   R"(" state="full" version="1")"));
  for (int number = 1; number <= 3; ++number) {
    CHECK_THAT(notify.body,
               Contains(fmt::format(R"(<user entity="{}">)", far(number))) &&
                   Contains(fmt::format("<display-text>Far {}</display-text>", number)) &&
                   Contains(fmt::format(R"(<endpoint entity="{}">)", far(number))));
  }
}

TEST_CASE("each change is a partial state with the next version",
          "[7.2.1.11.2][7.2.1.7][7.2.1.4][7.2.2.4][7.2.1.11.3]") {
  Arena arena;
  auto calls = arena.gather(2);
  const auto early = arena.watch(1);
  const Call third = arena.join(3, calls[1].dialog.target);
  CHECK(arena.roster(early) == "2 partial far3:connected");
  const auto late = arena.subscribe(3);
  CHECK(arena.roster(late) == "1 full far1:connected far2:connected far3:connected");
  set_direction(arena, 2, calls[2], "inactive", 2);
  CHECK(arena.roster(early) == "3 partial far2:on-hold");
  set_direction(arena, 2, calls[2], "inactive", 3);
  CHECK(arena.roster(early).empty());
  set_direction(arena, 2, calls[2], "", 4);
  CHECK(arena.roster(early) == "4 partial far2:connected");
  third.hang_up();
  CHECK(arena.roster(early) == "5 partial far3:disconnected");
  CHECK(arena.roster(late) ==
        "2 partial far2:on-hold | 3 partial far2:connected | 4 partial far3:disconnected");
}

TEST_CASE("invitees appear once a response shows whether they want privacy",
          "[7.2.1.11.2][7.2.2.2]") {
  Arena arena;
  arena.fleet().members = far_members(1, 4);
  arena.establish(arena.call(1, fleet_uri), 2);
  const auto subscribe = arena.subscribe(1, fleet_uri);
  CHECK(arena.roster(subscribe) == "1 full far1:connected far2:connected");
  arena.progress(3, 183, unconfirmed);
  CHECK(arena.roster(subscribe).empty());
  arena.progress(3, 183, unconfirmed + "\nPrivacy: none");
  CHECK(arena.roster(subscribe) == "2 partial far3:dialing-out");
  arena.progress(4, 180);
  CHECK(arena.roster(subscribe) == "3 partial far4:alerting");
  // The entity is the address in the group, whatever the answer asserts.
  arena.accept(3, "P-Asserted-Identity: <" + far(7) + ">");
  CHECK(arena.roster(subscribe) == "4 partial far3:connected");
  arena.refuse(4, 603);
  CHECK(arena.roster(subscribe) == "5 partial far4:disconnected");
}

TEST_CASE("changes that have to wait go out together", "[7.2.1.11.2]") {
  Arena arena;
  arena.lounge().members = far_members(1, 4);
  arena.options.roster.interval = 5s;
  auto calls = arena.gather(2);
  const auto subscribe = arena.subscribe(1);
  const auto first = arena.remote.expect_request("NOTIFY");
  const bool answered = GENERATE(true, false);
  if (answered) arena.remote.respond(first, 200);
  arena.join(3);
  arena.join(4).hang_up();
  set_direction(arena, 2, calls[2], "sendonly", 2);
  CHECK_FALSE(arena.remote.try_request("NOTIFY", answered ? 4s : 10s));
  if (!answered) arena.remote.respond(first, 200);
  CHECK(arena.roster(subscribe) == "2 partial far3:connected far4:disconnected far2:on-hold");
}

TEST_CASE("a notification waits for the end of a talk burst, but not for long", "[7.2.1.11.2]") {
  Arena arena;
  auto calls = arena.gather(2);
  const auto subscribe = arena.watch(1);
  press(calls[2]);
  arena.join(3);
  CHECK(arena.roster(subscribe, 1500ms).empty());
  const bool ends = GENERATE(true, false);
  if (ends) let_go(calls[2]);
  CHECK(arena.roster(subscribe, ends ? 0ms : 600ms) == "2 partial far3:connected");
}

TEST_CASE("limited information tells only of coming and going", "[7.2.1.11.2][7.2.1.18]") {
  Arena arena;
  arena.fleet().members = far_members(1, 4);
  auto calls = arena.establish(arena.call(1, fleet_uri), 2);
  arena.progress(3, 180);
  set_direction(arena, 2, calls[2], "inactive", 2);
  const auto subscribe =
      arena.subscribe(1, fleet_uri, "Content-Type: application/conference-info+xml",
                      R"(<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" )"
                      R"(entity="sip:fleet@example.org"><minimum-conference-state )"
                      R"(xmlns="urn:example:limited"/></conference-info>)");
  CHECK(arena.roster(subscribe) == "1 full far1:connected far2:connected");
  set_direction(arena, 2, calls[2], "", 3);
  arena.progress(4, 183, "Privacy: none");
  CHECK(arena.roster(subscribe).empty());
  arena.refuse(4, 480);
  CHECK(arena.roster(subscribe).empty());
  const Call third = arena.accept(3);
  CHECK(arena.roster(subscribe) == "2 partial far3:connected");
  third.hang_up();
  CHECK(arena.roster(subscribe) == "3 partial far3:disconnected");
}

TEST_CASE("a subscription is refreshed, withdrawn or left to expire", "[7.2.1.11.1][7.2.1.11.3]") {
  Arena arena;
  const Call call = arena.join(1);
  const auto subscribe = arena.subscribe(1, lounge_uri, "Expires: 999999");
  const auto ok = arena.remote.expect_response(subscribe, 200);
  CHECK(header(ok, "Expires") == "3600");
  arena.roster(subscribe);
  const auto dialog = arena.remote.dialog(subscribe, ok);
  for (const auto* other : {"Event: presence", "Event: conference;id=2"}) {
    CHECK(arena.result(dialog.send("SUBSCRIBE", other)) ==
          "403 this dialog serves one subscription alone");
  }
  const auto refresh = dialog.send("SUBSCRIBE", "Event: conference\nExpires: 60");
  CHECK(header(arena.remote.expect_response(refresh, 200), "Expires") == "60");
  CHECK(arena.roster(subscribe, {}) == "2 full far1:connected");
  CHECK(arena.roster(subscribe, 59s).empty());
  if (GENERATE(true, false)) {
    CHECK(arena.result(dialog.send("SUBSCRIBE", "Event: conference\nExpires: 0")) == "200");
  } else {
    arena.network.run_for(1s);
  }
  CHECK(arena.roster(subscribe, {}) == "3 full far1:connected end:timeout");
  CHECK(arena.result(dialog.send("SUBSCRIBE", "Event: conference")) == "481");
  call.hang_up();
  arena.check_clean();
}

TEST_CASE("a fetch gets one notification", "[7.2.1.11.1]") {
  Arena arena;
  const bool running = GENERATE(true, false);
  if (running) arena.join(2);
  const auto fetch = arena.subscribe(1, lounge_uri, "Expires: 0");
  CHECK(header(arena.remote.expect_response(fetch, 200), "Expires") == "0");
  CHECK(arena.roster(fetch) ==
        (running ? "1 full far2:connected end:timeout" : "1 full end:timeout"));
  CHECK(arena.server->usage().subscriptions == 0);
}

TEST_CASE("a NOTIFY that fails ends its subscription, or is made good", "[7.2.1.11.2]") {
  Arena arena;
  arena.join(1);
  const auto subscribe = arena.watch(1);
  arena.join(2);
  const auto notify = arena.remote.expect_request("NOTIFY");
  SECTION("for good") {
    const int status = GENERATE(481, 404, 0);
    status != 0 ? void(arena.remote.respond(notify, status)) : arena.network.run_for(33s);
    arena.join(3);
    CHECK(arena.roster(subscribe).empty());
    CHECK(arena.server->usage().subscriptions == 0);
  }
  SECTION("for now") {
    arena.remote.respond(notify, 500);
    CHECK(arena.roster(subscribe) == "3 full far1:connected far2:connected");
  }
  SECTION("twice") {
    arena.remote.respond(notify, 500);
    arena.remote.respond(arena.remote.expect_request("NOTIFY", 2s), 500);
    CHECK(arena.roster(subscribe, 10s).empty());
    arena.join(3);
    CHECK(arena.roster(subscribe) == "4 full far1:connected far2:connected far3:connected");
  }
}

TEST_CASE("subscriptions end with their session", "[7.2.1.11.3][7.2.1.11.1][7.5.2]") {
  Arena arena;
  const auto before = arena.subscribe(3);
  CHECK(arena.roster(before) == "1 full");
  const Call only = arena.join(1);
  CHECK(arena.roster(before) == "2 partial far1:connected");
  const auto during = arena.subscribe(1, only.dialog.target);
  const auto dialog = arena.remote.dialog(during, arena.remote.expect_response(during, 200));
  CHECK(arena.roster(during) == "1 full far1:connected");
  only.hang_up();
  CHECK(arena.roster(before) == "end:noresource");
  CHECK(arena.roster(during) == "end:noresource");
  CHECK(arena.result(dialog.send("SUBSCRIBE", "Event: conference")) == "481");
  CHECK_THAT(arena.result(arena.subscribe(1, only.dialog.target)), StartsWith("404"));
  arena.check_clean();
}

TEST_CASE("a subscription that cannot be served is refused", "[7.2.1.11.1][7.1.4][7.5.2]") {
  Arena arena;
  if (GENERATE(true, false)) arena.join(2);
  const auto status = [&](const std::string& target, const char* headers, const char* body = "") {
    return arena.remote.final_response(arena.subscribe(1, target, headers, body)).status;
  };
  CHECK(status("sip:nothing@example.org", "") == 404);
  CHECK(status("sip:unit1@example.org", "") == 404);
  CHECK(status(lounge_uri, "Event: presence") == 489);
  CHECK(status(lounge_uri, "Accept: text/plain") == 406);
  CHECK(status(lounge_uri, "Content-Type: text/plain", "all") == 415);
  CHECK(status(lounge_uri, "Content-Type: application/conference-info+xml", "<a") == 400);
  CHECK(arena.server->usage().subscriptions == 0);
  for (int count = 0; count < 10; ++count) CHECK(status(lounge_uri, "Accept: */*") == 200);
  CHECK(arena.result(arena.subscribe(1)) ==
        not_allowed_due + "too many subscriptions: limits.subscriptions_per_roster is 10");
}

TEST_CASE("an Ad-hoc roster is for participants and invitees", "[7.2.1.18][7.2.1.11.1]") {
  Arena arena;
  const auto invite = arena.call_list(far_range(2, 4));
  arena.refuse(4, 486);
  const std::string identity = arena.establish(invite, 2)[1].dialog.target;
  for (int number = 1; number <= 4; ++number) {
    CHECK(arena.result(arena.subscribe(number, identity)) == "200");
  }
  CHECK(arena.result(arena.subscribe(5, identity)) == roster_refusal);
}

TEST_CASE("a group's roster is for those whom it allows", "[7.2.1.18][7.2.1.11.1]") {
  Arena arena;
  SECTION("by its members' rights") { arena.lounge().members[1].may_subscribe = false; }
  SECTION("by its rules") {
    arena.lounge().rules = {
        {{.members_only = true, .grants = {.join = true, .speech = true}},
         {.identities = {{.users = {Address(far(3))}}}, .grants = {.subscribe = true}}}};
  }
  for (const bool running : {false, true}) {
    if (running) arena.join(2);
    CHECK(arena.result(arena.subscribe(3)) == "200");
    CHECK(arena.result(arena.subscribe(2)) == roster_refusal);
    CHECK(arena.result(arena.subscribe(9, lounge_uri, "Accept: text/plain")) == roster_refusal);
  }
}

TEST_CASE("a server on the media path learns who is anonymous", "[7.2.1.18][7.2.1.11.2][5.9]") {
  Arena arena;
  arena.lounge().allows_anonymity = true;
  const Call carried = arena.join(1);
  const Call proxied = arena.join(2, lounge_uri, in_private + "\nContact: <sip:c@198.51.100.1>");
  const auto naming = [](const Call& call) {
    return fmt::format("Target-Dialog: {};local-tag={};remote-tag={}", call.dialog.call_id,
                       header_parameter(call.dialog.remote, "tag").value(),
                       header_parameter(call.dialog.local, "tag").value());
  };
  const auto as_server = [&](const std::string& headers) {
    return arena.subscribe(9, carried.dialog.target,
                           "P-Asserted-Identity: <sip:remote.example>\n" + headers);
  };
  for (const std::string& headers : {std::string(), naming(proxied), naming(carried) + "x"}) {
    CHECK(arena.result(as_server(headers)) == roster_refusal);
  }
  // A user knows their own dialog too.
  const auto user = arena.subscribe(1, carried.dialog.target, naming(carried));
  CHECK(arena.roster(user) == "1 full far1:connected anonymous:connected");

  const auto server = as_server(naming(carried));
  CHECK_THAT(arena.notifications(server).at(0).body,
             Contains("<user entity=\"" + far(2) + "\"") &&
                 Contains(":anonymous-id=\"" + first_alias + "\""));
  carried.hang_up();
  CHECK(arena.roster(server) == "end:noresource");
  CHECK(arena.roster(user) == "2 partial far1:disconnected");
}

TEST_CASE("awkward Nick Names survive the roster", "[7.2.1.11.2][5.4][field-12]") {
  const auto [quoted, text] = GENERATE(
      table<std::string, std::string>({{R"("Unit \"7\" <N&E>")", R"(Unit "7" &lt;N&amp;E&gt;)"},
                                       {R"("Zoë")", "Zoë"},
                                       {R"("a\\")", "a\\"}}));
  Arena arena;
  arena.join(1, lounge_uri, "P-Asserted-Identity: " + quoted + " <" + far(1) + ">");
  CHECK_THAT(arena.notifications(arena.subscribe(2)).at(0).body,
             Contains("<display-text>" + text + "</display-text>"));
}

TEST_CASE("Nick Names are made distinct, or turned off", "[5.4][7.2.1.11.2][7.2.1.8]") {
  Arena arena;
  arena.lounge().members = far_members(1, 4);
  const bool on = arena.options.nick_names = GENERATE(true, false);
  const auto join_as = [&](int number, const char* name) {
    return arena.join(number, lounge_uri,
                      fmt::format("P-Asserted-Identity: {} <{}>", name, far(number)));
  };
  join_as(1, "Bat");
  join_as(2, "Bat-2");
  const Call third = join_as(3, "Bat");
  const std::string body = arena.notifications(arena.subscribe(1)).at(0).body;
  for (const auto* name : {">Bat<", ">Bat-2<", ">Bat-3<"}) {
    CHECK((body.find(name) != std::string::npos) == on);
  }
  arena.refer(3, third, far(4));
  CHECK(header(arena.invitation(4), "Referred-By") == (on ? "\"Bat-3\" <" : "<") + far(3) + ">");
}

}  // namespace talkburst::server_test::controlling
