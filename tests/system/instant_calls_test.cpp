// Calls over Pre-established Sessions, and the first word of any call.
#include "system/scenario.hpp"

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;

/// A roster is a SIP subscription, which a call does not need.
const ClientOptions standing_by{.roster = RosterDetail::none, .pre_established = true};

std::ptrdiff_t sip_messages_of(const Radio& radio) {
  const auto& traffic = radio.network.traffic();
  return std::count_if(traffic.begin(), traffic.end(), [&](const testing::Packet& packet) {
    return packet.datagram() == nullptr &&
           (packet.sender == radio.host.label() || packet.receiver == radio.host.label());
  });
}

TEST_CASE_METHOD(Scenario, "With 100 ms on each link, no frame of the first word is lost",
                 "[7.3.2.2.2][7.3.2.2.1]") {
  network.conditions().delay = 100ms;
  Radio &a = user("a"), &c = user("c", {.roster = RosterDetail::none});
  network.run_for(1s);
  network.clear_traffic();
  bool unconfirmed = false;
  a.client->on<event::SessionStarted>([&](auto& started) { unconfirmed = started.unconfirmed; });

  a.session =
      (GENERATE(false, true) ? a.client->call(c.address) : a.client->call_group(crew.address))
          .value();
  a.expect("granted");
  a.say(50);
  REQUIRE(a.session.release());
  c.expect("taken a");
  c.expect("idle");

  CHECK((unconfirmed || a.client->pre_established()));
  CHECK(c.heard == counting(0, 50));
  CHECK(a.session.info().pre_established == a.client->pre_established());
  CHECK((sip_messages_of(c) == 0) == c.client->pre_established());
  check_nothing_left();
}

TEST_CASE("Speech waits for a callee whose Connect is lost, within the limit", "[7.3.2.2.2]") {
  Fleet fleet;
  const auto [limit, kept] = GENERATE(table<Duration, int>({{5s, 40}, {170ms, 10}, {0s, 0}}));
  fleet.home.options.speech_buffer = limit;
  Radio &a = fleet.radio("a", standing_by), &b = fleet.radio("b", standing_by);
  fleet.network.drop_next([](auto& packet) { return packet.receiver == "b"; });

  a.session = a.client->call(b.address).value();
  a.expect("granted");
  a.say(40);
  CHECK(b.heard.empty());
  fleet.network.run_for(3s);

  CHECK(b.heard == counting(0, kept));
}

TEST_CASE("With fast setup, a call takes no SIP message at either end", "[7.3.1.5.2]") {
  Fleet fleet;
  fleet.network.conditions().delay = 100ms;
  ClientOptions options = standing_by;
  options.fast_setup = true;
  Radio &a = fleet.radio("a", options), &b = fleet.radio("b", options);
  fleet.network.clear_traffic();

  CHECK(a.refusal(a.client->call(fleet.home.address("nobody"))) == "404");
  const Duration pressed = fleet.network.elapsed();
  a.session = a.client->call(b.address).value();
  a.expect("granted");
  CHECK(fleet.network.elapsed() - pressed == 200ms);
  a.say(10);
  fleet.network.run_for(1s);

  CHECK(b.heard == counting(0, 10));
  CHECK(sip_messages_of(a) + sip_messages_of(b) == 0);
}

TEST_CASE("One Pre-established Session carries call after call, and a second call goes beside it") {
  Fleet fleet;
  Radio &a = fleet.radio("a", standing_by), &b = fleet.radio("b", standing_by);
  fleet.network.clear_traffic();

  for (const auto& [caller, callee] : {std::pair(&a, &b), std::pair(&b, &a), std::pair(&a, &b)}) {
    callee->heard.clear();
    caller->session = caller->client->call(callee->address).value();
    caller->expect("granted");
    caller->say(5);
    CHECK(callee->heard == counting(0, 5));
    REQUIRE(callee->session.hold());
    callee->expect("hold changed");
    REQUIRE(callee->session.leave());
    caller->expect("ended");
    fleet.network.run_for(1s);
    CHECK(caller->session.info().pre_established);
    CHECK(callee->session.info().pre_established);
  }
  const auto& traffic = fleet.network.traffic();
  CHECK(std::none_of(traffic.begin(), traffic.end(),
                     [](auto& one) { return one.is_request("BYE"); }));

  const Session first = a.client->join_chat(fleet.home.address("lounge")).value();
  a.session = a.client->call(b.address).value();
  b.log.clear();
  b.expect("taken a");
  CHECK(first.info().pre_established);
  CHECK_FALSE(a.session.info().pre_established);
}

TEST_CASE("A call gets through after the server has restarted") {
  Fleet fleet;
  ClientOptions options = standing_by;
  options.fast_setup = GENERATE(false, true);
  Radio& a = fleet.radio("a", options);
  fleet.home.host.set_link(testing::Link::unplugged);
  fleet.home.server.reset();
  fleet.network.run_for(1s);
  fleet.home.host.set_link(testing::Link::up);
  Radio& b = fleet.radio("b", standing_by);

  a.session = a.client->call(b.address).value();
  a.expect("granted");
  a.say(5);

  CHECK(b.heard == counting(0, 5));
  CHECK(a.client->pre_established());
}

TEST_CASE("A Connect reaches a client behind NAT after hours of silence", "[field-11]") {
  Fleet fleet;
  fleet.network.record_traffic(false);
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b", standing_by, {.nat = "198.51.100.1", .nat_timeout = 40s});
  fleet.network.run_for(2h);

  a.session = a.client->call(b.address).value();
  a.expect("granted");
  a.say(5);

  CHECK(b.heard == counting(0, 5));
  CHECK(b.session.info().pre_established);
}

TEST_CASE("Calls that cross, ring and are dropped over a bad network leave nothing behind") {
  const int seed = GENERATE(range(1, 21));
  CAPTURE(seed);
  Fleet fleet(seed);
  fleet.network.record_traffic(false);
  std::mt19937 dice(seed);
  std::vector<Radio*> radios;
  for (const auto* name : {"a", "b", "c"}) {
    const AnswerMode mode = dice() % 3 == 0 ? AnswerMode::manual : AnswerMode::automatic;
    radios.push_back(&fleet.radio(name, {.settings = {.answer_mode = mode},
                                         .pre_established = true,
                                         .fast_setup = dice() % 2 == 0}));
  }
  fleet.network.conditions() = {.delay = 30ms, .jitter = 80ms, .loss = 0.08, .duplication = 0.05};
  const auto any = [&]() -> Radio& { return *radios.at(dice() % radios.size()); };

  for (int step = 0; step < 60; ++step) {
    Radio& radio = any();
    Client& client = *radio.client;
    switch (dice() % 9) {
      case 0: radio.session = client.call(any().address).value_or(radio.session); break;
      case 1: radio.session = client.call_group(fleet.home.address("ops")).value(); break;
      case 2: radio.session = client.join_chat(fleet.home.address("lounge")).value(); break;
      case 3: radio.session.accept(); break;
      case 4: radio.session.hold(dice() % 2 == 0); break;
      case 5: radio.session.limit_modes(dice() % 2 == 0 ? 0 : 0b0111); break;
      default:
        for (const Session& session : client.sessions()) session.leave();
    }
    fleet.network.run_for(std::chrono::milliseconds(1U << (dice() % 12)));
  }

  fleet.network.conditions() = {};
  for (int round = 0; round < 2; ++round) {
    for (Radio* radio : radios) {
      for (const Session& session : radio->client->sessions()) session.leave();
    }
    fleet.network.run_for(1min);
  }
  CHECK(fleet.home.server->usage() ==
        Server::Usage{.registrations = 3, .pre_established_sessions = 3});
  Radio& a = *radios.front();
  a.session = a.client->call_group(fleet.home.address("ops")).value();
  fleet.network.run_for(1s);
  for (Radio* radio : radios) radio->session.accept();
  fleet.network.run_for(1s);
  a.say(5, 200);
  for (Radio* radio : radios) {
    CHECK(radio->session.info().pre_established);
    if (radio != &a) CHECK(radio->heard == counting(200, 5));
    radio->client->stop();
  }
  fleet.network.run_for(2min);
  CHECK(fleet.network.usage() == testing::Usage{});
}

}  // namespace
}  // namespace talkburst::test
