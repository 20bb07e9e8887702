// Barring, precedence and choosing among clients and sessions, as an app meets them.
#include "system/scenario.hpp"

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;

const Qoe urgent{QoeProfile::government, 0};

TEST_CASE_METHOD(Scenario, "Each barring refusal reaches the caller with its status and warning") {
  Radio& a = user("a");
  Radio& b = user("b", {.settings = {.incoming_barring_profile = BarringProfile::business,
                                     .incoming_stream_barring = true}});
  const auto barred_by = [&](const AccessRule& rule, const CallOptions& options = {}) {
    away().edit("b", [&](User& callee) { callee.rules = {rule}; });
    return a.refusal(a.client->call(b.address, options));
  };

  CHECK(barred_by({.grants = {.reject = true}}) == "403 121");
  CHECK(barred_by({.grants = {.reject_anonymous = true}}, {.anonymous = true}) == "433");
  CHECK(barred_by({.grants = {.bar_stream = true}}) == "488");
  CHECK(barred_by({.name = "meetings",
                   .profile = BarringProfile::business,
                   .grants = {.bar_incoming = true}}) == "480 133");
  CHECK_THAT(a.error->warning->text, Catch::Contains("meetings"));
  CHECK(barred_by({}, {.answer_mode = AnswerMode::automatic}) == "403 121");
  CHECK(barred_by({}, {.qoe = QoeProfile::premium}) == "403 115");

  REQUIRE(b.client->publish({.incoming_session_barring = true}));
  network.run_for(1s);
  CHECK(barred_by({}) == "480");
  home.edit("a", [](User& caller) { caller.rules = {{.grants = {.bar_outgoing = true}}}; });
  CHECK(barred_by({}) == "480 134");
  CHECK(a.refusal(a.client->call_by_bit_map({3})) == "404 139");
  CHECK(b.log.empty());
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A bit map calls those at its positions") {
  Radio &a = user("a"), &b = user("b"), &c = user("c"), &d = user("d");
  home.edit("a", [&](User& caller) { caller.bit_map = {b.address, d.address, {}, c.address}; });

  a.session = a.client->call_by_bit_map({0, 3}).value();

  a.expect_roster("a b c");
  c.expect("taken a");
  CHECK(d.log.empty());
}

TEST_CASE_METHOD(Scenario, "An urgent call takes a user out of a lesser one") {
  home.edit("d", [](User& caller) { caller.qoe = urgent; });
  away().edit("c", [](User& callee) { callee.qoe = {QoeProfile::premium}; });
  Radio &a = user("a"), &c = user("c", {.qoe = Qoe{QoeProfile::premium}});
  Radio& d = user("d", {.qoe = urgent});
  call({"c"});
  const Session lesser = c.session;

  d.session = d.client->call(c.address).value();
  d.expect("granted");
  network.clear_traffic();
  d.say(10);

  c.expect(lesser.info().pre_established ? "ended" : "pre-empted");
  a.expect("ended");
  CHECK(c.heard == counting(0, 10));
  for (const testing::Packet& packet : network.traffic()) {
    if (packet.is_rtp()) CHECK(packet.dscp == default_dscp.back());
  }
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A user hears the primary or the locked one of two sessions") {
  configure([](ServerOptions& options) { options.simultaneous.max_sessions = 2; });
  Radio &a = user("a"), &d = user("d");
  Radio& c = user("c", {.settings = {.simultaneous_sessions = true}});
  join(a);
  join(c);
  const Session chat = c.session;
  const Session call = c.client->call(d.address, {.talk = false}).value();
  d.expect("started");
  network.run_for(1s);
  CHECK(c.refusal(c.client->call_group(crew.address)) == "486 104");
  // a says 0 to 4 in the chat, with d's 100 to 104 between them.
  const auto heard_when = [&](const Result<>& chosen, bool a_talks) {
    REQUIRE(chosen);
    network.run_for(5s);
    c.heard.clear();
    REQUIRE(d.session.press());
    if (a_talks) REQUIRE(a.session.press());
    network.run_for(100ms);
    for (std::uint8_t frame = 0; frame < 5; ++frame) {
      if (a_talks) a.say(1, frame);
      d.say(1, 100 + frame);
    }
    for (const Radio* talker : {&a, &d}) talker->session.release();
    return c.heard;
  };

  CHECK(heard_when(chat.set_primary(), true) == counting(0, 5));
  CHECK(heard_when({}, false) == counting(100, 5));
  CHECK(heard_when(call.set_primary(), true) == std::vector{0, 100, 101, 102, 103, 104});
  CHECK_FALSE(chat.info().primary);
  CHECK(heard_when(chat.set_locked(), false).empty());
  CHECK(heard_when(chat.leave(), false) == counting(100, 5));
  check_nothing_left();
}

TEST_CASE("Both of a user's clients ring, and the first to answer has the call") {
  Fleet fleet;
  const ClientOptions by_hand{.settings = {.answer_mode = AnswerMode::manual},
                              .pre_established = GENERATE(false, true)};
  Radio &a = fleet.radio("a"), &desk = fleet.radio("b", by_hand), &car = fleet.radio("b", by_hand);

  a.session = a.client->call(desk.address).value();
  desk.expect("rings");
  car.expect("rings");
  REQUIRE(desk.session.accept());
  car.expect("ended");
  a.expect("granted");
  a.say(5);

  CHECK(desk.heard == counting(0, 5));
  CHECK(car.heard.empty());
}

TEST_CASE("A client that has signed off as a PoC Box takes the calls that allow one") {
  Fleet fleet;
  const ClientOptions options{.pre_established = GENERATE(false, true)};
  Radio &a = fleet.radio("a", options), &b = fleet.radio("b", options);

  REQUIRE(b.client->sign_off({.poc_box = true}));
  b.expect("signed off");
  CHECK(a.refusal(a.client->call(b.address, {.poc_box = PocBoxUse::never})) == "480");
  a.session = a.client->call(b.address).value();
  a.expect("granted");
  a.say(5);
  CHECK(b.heard == counting(0, 5));
  CHECK(a.session.info().poc_box);
  REQUIRE(a.session.leave());

  REQUIRE(b.client->sign_on());
  b.expect("ready");
  CHECK(a.refusal(a.client->call(b.address, {.poc_box = PocBoxUse::only})) == "480");
}

}  // namespace
}  // namespace talkburst::test
