// Dispatchers, moderators, crisis handling and Dynamic Groups, as an app meets them.
#include "system/scenario.hpp"

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;

/// a and b may dispatch; c and d are the fleet.
void make_dispatch_group(Scenario& scenario) {
  Group& crew = scenario.crew;
  crew.members.push_back({scenario.home.address("d")});
  crew.members[0].may_dispatch = crew.members[1].may_dispatch = true;
  scenario.store_crew();
  scenario.user("a", {.dispatcher = true});
  scenario.user("b", {.dispatcher = true});
  scenario.user("c");
  scenario.user("d");
}

/// Takes each crisis, calls those who were called, and adds `extra`.
Radio& make_entity(Scenario& scenario, const std::vector<Invitee>& extra = {}) {
  scenario.home.options.crisis_entity = scenario.home.address("d");
  Radio& entity = scenario.user("d", {.crisis_entity = true});
  entity.client->on<event::CrisisReported>([&entity, extra](const event::CrisisReported& report) {
    entity.session = report.session;
    std::vector<Invitee> invitees = report.called;
    invitees.insert(invitees.end(), extra.begin(), extra.end());
    CHECK((entity.picks_up ? report.session.take_crisis(invitees).has_value()
                           : report.session.decline().has_value()));
  });
  return entity;
}

TEST_CASE_METHOD(Scenario, "A dispatcher talks with a hidden fleet, and hands over") {
  make_dispatch_group(*this);
  Radio &a = user("a"), &b = user("b"), &c = user("c"), &d = user("d");

  a.session = a.client->call_group(crew.address, {.talk = false, .as_dispatcher = true}).value();
  a.expect_roster("a c d");
  c.expect_roster("a c");
  CHECK(c.session.info().dispatch == DispatchType::entire_group);
  CHECK_FALSE(c.session.info().dispatcher);
  check_heard(a, c);
  d.heard.clear();
  d.log.clear();
  check_heard(c, a);
  CHECK(d.heard.empty());
  CHECK(d.log == std::vector<std::string>{"taken ", "idle"});
  CHECK(b.refusal(b.client->call_group(crew.address, {.as_dispatcher = true})) == "486 110");
  CHECK(a.outcome(a.session.transfer_role({.to = c.address})) == "403 112");

  CHECK(a.outcome(a.session.transfer_role()) == "ok");
  CHECK_FALSE(a.session.info().dispatcher);
  CHECK(b.session.info().dispatcher);
  c.expect_roster("b c");
  check_heard(a, c, false);
  check_heard(c, b);

  // Back to a, who is here as a fleet member.
  CHECK(b.outcome(b.session.transfer_role({.to = a.address})) == "ok");
  c.expect_roster("a c");
  REQUIRE(a.client->sessions().size() == 1);
  network.run_for(70s);
  check_heard(a, d);
  REQUIRE(a.session.leave());
  c.expect("ended");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario,
                 "A sub-group is called by the dispatcher, and the dispatcher by a member") {
  make_dispatch_group(*this);
  Radio &a = user("a"), &b = user("b"), &c = user("c"), &d = user("d");

  a.session = a.client->call_sub_group(crew.address, {{c.address}}, {.talk = false}).value();
  a.expect_roster("a c");
  CHECK(c.session.info().dispatch == DispatchType::sub_group);
  CHECK(d.log.empty());
  CHECK(home.server->search(c.address).size() == 1);
  CHECK(home.server->search(d.address).empty());
  REQUIRE(a.session.leave());
  c.expect("ended");

  REQUIRE(a.client->publish({.incoming_session_barring = true}));
  network.run_for(1s);
  c.session = c.client->call_group(crew.address, {.talk = false}).value();
  c.expect_roster("b c");
  CHECK(b.session.info().dispatcher);
  check_heard(c, b);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A moderator grants, denies and revokes") {
  crew.members[2].may_moderate = true;
  store_crew();
  Radio &a = user("a"), &b = user("b"),
        &c = user("c", {.floor = {.queuing = true, .moderator = true}});
  std::vector<FloorRequest> waiting;
  c.client->on<event::FloorRequestsChanged>([&](const auto& now) { waiting = now.requests; });
  call_crew();
  REQUIRE(c.session.info().floor_features.moderator);

  REQUIRE(a.session.press());
  network.run_for(1s);
  REQUIRE(b.session.press());
  network.run_for(1s);
  REQUIRE(waiting.size() == 2);
  CHECK(waiting[0].from.address == a.address);
  CHECK(a.session.info().floor == FloorState::queued);
  REQUIRE(c.session.deny(waiting[0].ticket));
  REQUIRE(c.session.grant(waiting[1].ticket));
  a.expect("denied");
  b.expect("granted");
  b.say(3);
  REQUIRE(c.session.revoke());
  b.expect("revoked");
  CHECK(waiting.empty());

  // A revoke right behind a grant is about that grant.
  REQUIRE(a.session.press());
  network.run_for(1s);
  REQUIRE(c.session.grant(waiting.at(0).ticket));
  REQUIRE(c.session.revoke());
  a.expect("revoked");

  REQUIRE(c.session.moderate(false));
  network.run_for(1s);
  check_heard(a, b);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A crisis call goes through the entity, whose outsider leaves with it") {
  crew.members.erase(crew.members.begin() + 1);
  store_crew();
  Radio& entity = make_entity(*this, {{away().address("b")}});
  Radio &a = user("a"), &b = user("b"), &c = user("c");

  // The entity has no such right, and calls without it.
  home.edit("a", [](User& caller) { caller.may_override_manual_answer = true; });
  a.session =
      a.client->call_group(crew.address, {.answer_mode = AnswerMode::automatic, .crisis = true})
          .value();
  a.expect("granted");
  a.say(10);
  REQUIRE(a.session.release());
  a.expect_roster("a b c d(on-hold)");
  CHECK(c.heard == counting(0, 10));
  for (const Radio* each : {&a, &b, &c}) CHECK(each->session.info().crisis);
  CHECK(a.outcome(a.session.expel({entity.address})) == "403 121");

  REQUIRE(entity.session.leave());
  b.expect("ended");
  a.expect_roster("a c");
  for (const Radio* each : {&a, &c}) CHECK_FALSE(each->session.info().crisis);
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A crisis in a running session is refused, and then taken") {
  Radio& entity = make_entity(*this);
  call({"c"});
  Radio &a = user("a"), &c = user("c");
  std::vector<std::string> told;
  c.client->on<event::CrisisChanged>([&](const event::CrisisChanged& now) {
    told.emplace_back(now.error ? "refused" : now.active ? "on" : "off");
  });

  entity.picks_up = false;
  CHECK(c.outcome(c.session.declare_crisis()) == "ok");
  network.run_for(1s);
  entity.picks_up = true;
  CHECK(c.outcome(c.session.declare_crisis()) == "ok");
  c.expect_roster("a c d(on-hold)");
  CHECK(entity.session.info().inviter->address == c.address);
  CHECK(a.session.info().crisis);

  // The originator's leaving counts only afterwards.
  REQUIRE(a.session.leave());
  c.expect_roster("c d(on-hold)");
  REQUIRE(entity.session.leave());
  c.expect("ended");
  told.resize(2);
  CHECK(told == std::vector<std::string>{"refused", "on"});
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A Dynamic Group's call waits for its members, and follows them") {
  struct Source : MemberSource {
    std::unique_ptr<Watch> watch(const Query& /*query*/, Report given) override {
      report = std::move(given);
      report(Update{.pending = true});
      return nullptr;
    }
    Report report;
  };
  const auto source = std::make_shared<Source>();
  home.options.dynamic_groups.source = source;
  crew.members.resize(1);
  crew.dynamic.emplace();
  store_crew();
  Radio &a = user("a"), &c = user("c"), &d = user("d");
  std::optional<Warning> warned;
  a.client->on<event::Warned>([&](const event::Warned& now) { warned = now.warning; });

  a.session = a.client->call_group(crew.address, {.talk = false}).value();
  network.run_for(10s);
  REQUIRE(warned == Warning::of(WarningCode::dynamic_group_authorization_ongoing));
  source->report(MemberSource::Update{.members = {c.address}});
  a.expect_roster("a c");
  source->report(MemberSource::Update{.members = {d.address}});
  a.expect_roster("a d");
  c.expect("ended");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A moderator who becomes the dispatcher stays the moderator") {
  home.options.dispatch.invites_dispatchers = true;
  crew.members[0].may_dispatch = crew.members[2].may_dispatch = crew.members[2].may_moderate = true;
  store_crew();
  Radio& a = user("a", {.dispatcher = true});
  Radio& c = user("c", {.dispatcher = true, .floor = {.moderator = true}});
  a.session = a.client->call_group(crew.address, {.talk = false, .as_dispatcher = true}).value();
  network.run_for(2s);
  REQUIRE(c.session.info().floor_features.moderator);

  CHECK(a.outcome(a.session.transfer_role()) == "ok");
  network.run_for(5s);
  CHECK(c.session.info().dispatcher);
  CHECK(c.session.info().floor_features.moderator);
}

}  // namespace
}  // namespace talkburst::test
