// Who is in a session, and how that changes, on one server and on two.
#include "system/scenario.hpp"

namespace talkburst::test {

using namespace std::chrono_literals;

TEST_CASE_METHOD(Scenario, "The roster follows ringing, joining, hold and leaving") {
  Radio &a = user("a"), &b = user("b"), &c = user("c");
  b.picks_up = false;
  a.session = a.client->call_group(crew.address, {.talk = false}).value();
  c.expect_roster("a b(alerting) c");
  REQUIRE(b.session.accept());
  b.expect_roster("a b c");
  for (const RosterEntry& entry : b.session.roster()) {
    CHECK(entry.is_own == (entry.identity.address == b.address));
    CHECK(entry.identity.name == entry.identity.address.user());
  }
  check_heard(b, a);
  check_heard(a, b);

  REQUIRE(b.session.hold());
  a.expect_roster("a b(on-hold) c");
  check_heard(c, b, false);
  REQUIRE(c.session.leave());
  b.expect_roster("a b(on-hold)");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A limited roster shows only who has joined") {
  Radio &a = user("a"), &b = user("b"), &c = user("c", {.roster = RosterDetail::limited});
  b.picks_up = false;
  a.session = a.client->call_group(crew.address, {.talk = false}).value();
  a.expect("started");
  REQUIRE(a.session.hold());
  a.expect_roster("a(on-hold) b(alerting) c");
  network.run_for(5s);
  CHECK(c.roster() == "a c");
}

TEST_CASE_METHOD(Scenario, "A roster outlasts hours of refreshes") {
  call_crew();
  network.record_traffic(false);
  network.run_for(3h);
  REQUIRE(user("c").session.leave());
  user("b").expect_roster("a b");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A member watches a group from outside, and a stranger cannot") {
  Radio &b = user("b"), &d = user("d");
  std::vector<std::string> seen;
  b.client->on<event::GroupRosterChanged>([&](auto& now) { seen.push_back(describe(now.roster)); });
  CHECK(d.outcome(d.client->watch(crew.address)) == "403 121");

  const auto watch = b.client->watch(lounge);
  network.run_for(2s);
  join(d);
  network.run_for(2s);
  CHECK(seen == std::vector<std::string>{"", "d"});
  SECTION("until the session ends") { REQUIRE(d.session.leave()); }
  SECTION("until it has seen enough") { REQUIRE(b.client->unwatch(*watch)); }
  CHECK(b.outcome(watch) == "ok");
  CHECK_FALSE(b.client->unwatch(*watch));
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "Adding turns a 1-1 call into an Ad-hoc one") {
  call({"c"});
  Radio &b = user("b"), &c = user("c"), &d = user("d");
  const auto adding = c.session.add({{b.address}});
  c.expect("progress 180");
  CHECK(c.outcome(adding) == "ok");
  CHECK(b.session.info().inviter->address == c.address);
  CHECK(b.session.info().type == SessionType::adhoc);
  CHECK(c.outcome(c.session.add({{home.address("nobody")}})) == "404");
  CHECK(b.outcome(b.session.add({{d.address}, {c.address}})) == "ok");
  d.expect_roster("a b c d");

  REQUIRE(c.session.leave());
  d.expect_roster("a b d");
  check_heard(d, b);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A refused request changes nothing") {
  crew.max_participants = 3;
  crew.members.push_back({home.address("d")});
  crew.members[2].may_add = false;
  store_crew();
  Radio &a = user("a"), &b = user("b"), &c = user("c"), &d = user("d");
  call_crew();
  CHECK(b.outcome(b.session.add({{d.address}})) == "486 102");
  CHECK(b.outcome(b.session.add({{home.address("ops")}})) == "403 121");
  CHECK(b.outcome(b.session.add({{a.address}}, {.answer_mode = AnswerMode::automatic})) ==
        "403 121");
  CHECK(c.outcome(c.session.add({{a.address}})) == "403 121");
  CHECK(b.outcome(b.session.expel({c.address})) == "403 121");
  CHECK(b.outcome(b.session.expel({b.address, c.address})) == "403 121");
  CHECK(b.outcome(b.session.end_for_all()) == "403 121");
  CHECK(a.outcome(a.session.expel({d.address})) == "403 121");
  network.run_for(10s);
  for (const Radio* radio : {&a, &b, &c}) CHECK(radio->roster() == "a b c");
  CHECK(d.log.empty());
  check_heard(c, b);
}

TEST_CASE_METHOD(Scenario, "The originator expels, and the expelled cannot come back") {
  call({"b", "c", "d"});
  Radio &a = user("a"), &b = user("b"), &c = user("c"), &d = user("d");
  const Address identity = b.session.info().identity;
  CHECK(a.outcome(a.session.expel({b.address, c.address})) == "ok");
  b.expect("ended");
  c.expect("ended");
  d.expect_roster("a d");
  check_heard(a, b, false);

  b.client->rejoin(identity).value();
  b.expect("ended");
  CHECK(b.error->status == 403);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A member with the right ends the session for all") {
  crew.members[1].may_expel = true;
  store_crew();
  call_crew();
  CHECK(user("b").outcome(user("b").session.end_for_all()) == "ok");
  for (Radio& radio : radios) radio.expect("ended");
  CHECK(home.server->usage().sessions == 0);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A user rejoins, and restarts a session that is over") {
  call({"b", "c"});
  Radio &a = user("a"), &b = user("b"), &c = user("c");
  const Address identity = b.session.info().identity;
  REQUIRE(b.session.leave());
  a.expect_roster("a c");
  b.session = b.client->rejoin(identity).value();
  b.expect_roster("a b c");
  check_heard(b, c);

  REQUIRE(a.session.leave());
  b.expect("ended");
  b.client->rejoin(identity).value();
  b.expect("ended");
  CHECK(b.error->warning->code == WarningCode::session_already_ended);
  b.session = b.client->call_adhoc(b.past_participants).value();
  b.expect_roster("a b c");

  network.run_for(10min);
  c.log.clear();
  c.client->rejoin(identity).value();
  c.expect("ended");
  CHECK(c.error->status == 404);
}

TEST_CASE_METHOD(Scenario, "A changed group loses a member, and a deleted one its session") {
  call_crew();
  crew.members.erase(crew.members.begin() + 1);
  store_crew();
  home.server->group_changed(crew.address);
  user("b").expect("ended");
  user("c").expect_roster("a c");

  home.directory.remove(crew.address);
  home.server->group_changed(crew.address);
  user("c").expect("ended");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "Groups inside groups are invited once, loops and all") {
  const Address inner = away().address("inner");
  REQUIRE(away().directory.add(Group{
      .address = inner,
      .members = {
          {away().address("b")}, {home.address("a")}, {crew.address}, {home.address("ops")}}}));
  crew.members = {{home.address("a")}, {away().address("c")}, {inner}};
  store_crew();
  const bool shallow = GENERATE(false, true);
  if (shallow) home.options.max_group_depth = 1;
  for (const auto* name : {"a", "b", "c", "d"}) user(name);
  user("a").session = user("a").client->call_group(crew.address, {.talk = false}).value();
  network.run_for(10s);
  CHECK(user("b").roster() == (shallow ? "a b c" : "a b c d"));
  CHECK(user("b").client->sessions().size() == 1);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A vanished client is removed when its session timer runs out") {
  configure([](ServerOptions& options) { options.session_interval = 90s; });
  Radio &a = user("a"), &b = user("b", {.session_interval = 90s});
  join(a);
  join(b);
  a.expect_roster("a b");
  b.host.set_link(testing::Link::unplugged);
  network.run_for(95s);
  CHECK(a.roster() == "a");
  network.run_for(2min);
  CHECK(away().server->usage().client_sessions == (layout == Layout::one_server ? 1 : 0));
}

TEST_CASE_METHOD(Scenario, "One listener's AMR modes bind every talker, until it lifts them") {
  const bool by_update = GENERATE(false, true);
  configure([&](ServerOptions& options) { options.offers_by_update = by_update; });
  Radio &a = user("a"), &b = user("b", {.offers_by_update = by_update}), &c = user("c");
  call_crew();
  const auto expect_modes = [&](std::uint16_t modes) {
    network.run_for(10s);
    for (const Radio* radio : {&a, &b, &c}) CHECK(radio->session.info().format->mode_set == modes);
  };
  REQUIRE(b.session.limit_modes(0b0111));
  b.expect("format changed");
  a.expect("format changed");
  expect_modes(0b0111);
  REQUIRE(c.session.limit_modes(0b1110));
  expect_modes(0b0110);
  REQUIRE(a.session.hold());
  expect_modes(0b0110);
  REQUIRE(b.session.limit_modes(0));
  expect_modes(0b1110);
  REQUIRE(c.session.leave());
  network.run_for(10s);
  CHECK(b.session.info().format->mode_set == 0);
  check_heard(a, b);
}

TEST_CASE_METHOD(Scenario, "Stopping a server ends its users' sessions everywhere") {
  call_crew();
  away().server->stop();
  user("b").expect("ended");
  user("a").expect("ended");
  network.run_for(2min);
  CHECK(away().server->usage().subscriptions == 0);
}

TEST_CASE("Over a bad network the rosters come to agree") {
  const int seed = GENERATE(range(1, 4));
  CAPTURE(seed);
  Scenario scenario(seed);
  scenario.network.conditions() = {
      .delay = 20ms, .jitter = 60ms, .loss = 0.05, .duplication = 0.05};
  scenario.call({"b", "c"});
  Radio &a = scenario.user("a"), &b = scenario.user("b"), &d = scenario.user("d");
  REQUIRE(b.session.hold());
  CHECK(b.outcome(b.session.add({{d.address}})) == "ok");
  CHECK(a.outcome(a.session.expel({scenario.user("c").address})) == "ok");
  for (Radio* radio : {&a, &b, &d}) radio->expect_roster("a b(on-hold) d");
  scenario.check_nothing_left();
}

}  // namespace talkburst::test
