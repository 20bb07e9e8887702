// Our client and our server, through restarts, broken connections and moves.
#include "system/scenario.hpp"

#include <algorithm>

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;
using sip::Protocol;
using testing::Link;

constexpr RecoveryOptions eager{.check_interval = 3s, .patience = 3s, .max_back_off = 2s};
/// With the default options: a check, its patience, and a try or two.
constexpr Duration unhurried = 170s;

enum class Death { clean_stop, destroyed, crash, power_cut };

/// The server goes, and is back after `pause`.
void restart(testing::Network& network, Site& site, Death death, Duration pause = {}) {
  if (death == Death::clean_stop) site.server->stop();
  if (death == Death::crash || death == Death::power_cut) site.host.set_link(Link::unplugged);
  if (death == Death::clean_stop) network.run_for(100ms);
  site.server.reset();
  if (death == Death::destroyed) network.settle();
  if (death != Death::power_cut) site.host.set_link(Link::up);
  site.host.restart();
  network.run_for(pause);
  site.host.set_link(Link::up);
  site.start();
}

bool has_logged(const Radio& radio, const std::string& entry) {
  return std::ranges::count(radio.log, entry) != 0;
}

void check_hears(Radio& listener, Radio& talker) {
  talker.log.clear();
  listener.heard.clear();
  REQUIRE(talker.session.press());
  talker.expect("granted");
  talker.say(5);
  REQUIRE(talker.session.release());
  talker.network.run_for(1s);
  CHECK(listener.heard == counting(0, 5));
}

ClientOptions over(Protocol protocol, RecoveryOptions recovery = {}) {
  return {.server = {.protocol = protocol}, .recovery = recovery};
}

/// Pre-established Sessions at one end only would show nothing new here.
bool is_mixed(const Scenario& world) {
  return world.standing == Standing::home || world.standing == Standing::away;
}

/// Two users in the lounge of one server.
struct Lounge : Fleet {
  explicit Lounge(const ClientOptions& options, const testing::HostOptions& host = {.tls = true})
      : a(radio("a", options, host)), b(radio("b", options, host)) {
    for (Radio* each : {&a, &b}) each->session = each->client->join_chat(lounge).value();
    for (Radio* each : {&a, &b}) each->expect_roster("a b");
    network.run_for(10s);
    for (Radio* each : {&a, &b}) each->log.clear();
  }

  void check_whole() {
    for (Radio* each : {&a, &b}) each->expect_roster("a b");
    check_hears(a, b);
    check_hears(b, a);
    const Server::Usage usage = home.server->usage();
    CHECK(usage.registrations == 2);
    CHECK(usage.client_sessions == 2);
    CHECK(usage.subscriptions == 2);
  }

  Address lounge = home.address("lounge");
  Radio& a;
  Radio& b;
};

TEST_CASE("With eager options, a chat is back within 15 s of the server's death") {
  const auto [death, pause] = GENERATE(table<Death, Duration>({
      {Death::clean_stop, 5s},
      {Death::destroyed, 0s},
      {Death::crash, 5s},
      {Death::power_cut, 0s},
      {Death::power_cut, 5s},
  }));
  const Protocol protocol = GENERATE(Protocol::udp, Protocol::tcp, Protocol::tls);
  ClientOptions options = over(protocol, eager);
  options.pre_established = GENERATE(false, true);
  CAPTURE(death, protocol, pause.count(), options.pre_established);
  Lounge world(options);
  REQUIRE(world.a.session.press());
  world.a.expect("granted");

  const Duration died_at = world.network.elapsed();
  restart(world.network, world.home, death, pause);
  for (Radio* each : {&world.a, &world.b}) {
    each->expect("interrupted");
    each->expect("resumed");
  }
  CHECK(world.network.elapsed() - died_at <= 15s);
  world.network.run_for(5s);
  CHECK_FALSE(has_logged(world.a, "granted"));
  CHECK(world.a.client->pre_established() == options.pre_established);
  world.check_whole();
}

TEST_CASE("An idle client can be called again after a restart that it was not told of") {
  Fleet world;
  Radio& a = world.radio("a", {.settings = {.answer_mode = AnswerMode::manual}}, {.tcp = false});
  restart(world.network, world.home, Death::power_cut);
  world.network.run_for(120s);
  REQUIRE(world.radio("b").client->call(a.address));
  a.expect("rings");
}

TEST_CASE("A restart of either server is mended, and ends what cannot be") {
  const auto [death, at_focus, pause] = GENERATE(table<Death, bool, Duration>({
      {Death::clean_stop, true, 3min},
      {Death::clean_stop, false, 0s},
      {Death::power_cut, true, 0s},
      {Death::power_cut, false, 0s},
  }));
  Scenario world;
  if (is_mixed(world) || (!at_focus && !world.other)) return;
  CAPTURE(death, at_focus, pause.count());
  Radio& a = world.user("a");
  Radio& b = world.user("b");
  Radio& c = world.user("c");
  Radio& d = world.user("d");
  world.join(a);
  world.join(b);
  std::string watched;
  c.client->on<event::GroupRosterChanged>([&](auto& now) { watched = describe(now.roster); });
  REQUIRE(c.client->watch(world.lounge));
  d.session = d.client->call(c.address, {.talk = false}).value();
  c.expect("started");
  b.expect_roster("a b");
  world.network.run_for(10s);

  restart(world.network, at_focus ? world.home : world.away(), death, pause);
  world.network.run_for(2 * unhurried);
  b.expect("resumed");
  for (Radio* each : {&a, &b}) each->expect_roster("a b");
  check_hears(a, b);
  for (Radio* each : {&c, &d}) CHECK(each->session.info().state == SessionState::ended);
  CHECK(c.error.has_value());
  REQUIRE(a.session.leave());
  world.network.run_for(10s);
  CHECK(watched == "b");
  CHECK(c.finished.empty());
  world.check_nothing_left();
}

TEST_CASE("Sessions go on over a new connection, a new mapping and a new address") {
  const std::string fault = GENERATE("drop", "reset", "move", "move and say so");
  const Protocol protocol = GENERATE(Protocol::udp, Protocol::tcp, Protocol::tls);
  const std::string nat = GENERATE("", "203.0.113.1");
  ClientOptions options = over(protocol);
  options.pre_established = GENERATE(false, true);
  CAPTURE(fault, protocol, nat, options.pre_established);
  if (fault == "reset" && nat.empty()) return;
  Fleet world;
  world.home.options.floor_timers.inactivity = {};
  Radio& a = world.radio("a", options, {.tls = true, .nat = nat});
  Radio& b = world.radio("b");
  a.session = a.client->call(b.address, {.talk = false}).value();
  b.expect("started");
  a.expect_roster("a b");
  check_hears(a, b);

  if (fault == "drop") a.host.drop_connections();
  if (fault == "reset") a.host.reset_nat();
  if (fault.starts_with("move")) a.host.change_address("192.0.2.77");
  if (fault == "move and say so") a.client->network_changed();
  const bool is_told = fault == "drop" || fault == "move and say so";
  world.network.run_for(is_told ? 3s : 125s);
  check_hears(a, b);
  check_hears(b, a);
  REQUIRE(b.session.hold());
  a.expect_roster("a b(on-hold)");
  REQUIRE(b.session.leave());
  a.expect("ended", 1s);
  CHECK_FALSE(a.error);
  REQUIRE(b.client->call(a.address));
  a.expect("started", 1s);
}

TEST_CASE("A call that is the first to find a new address goes from there") {
  Fleet world;
  Radio& a = world.radio("a", {.pre_established = GENERATE(false, true)});
  Radio& b = world.radio("b");
  a.host.change_address("192.0.2.77");
  a.session = a.client->call(b.address, {.talk = false}).value();
  a.expect("started", 1s);
  world.network.run_for(1s);
  check_hears(a, b);
}

TEST_CASE("Keep-alives hold a NAT open for SIP and for media") {
  const Protocol protocol = GENERATE(Protocol::udp, Protocol::tcp, Protocol::tls);
  const bool keeps_alive = GENERATE(true, false);
  CAPTURE(protocol, keeps_alive);
  ClientOptions options = over(protocol, {.check_interval = {}});
  if (!keeps_alive) options.recovery.nat_keep_alive = {};
  Lounge world(
      options,
      {.tls = true, .nat = "203.0.113.1", .nat_timeout = 30s, .nat_connection_timeout = 30s});
  world.network.run_for(3min);
  check_hears(world.a, world.b);
  Radio& c = world.radio("c");
  CHECK((c.outcome(c.client->alert(world.a.address)) == "ok") == keeps_alive);
}

TEST_CASE("Requests reach a client over the connection that it opened") {
  const Protocol protocol = GENERATE(Protocol::tcp, Protocol::tls);
  Lounge world(over(protocol));
  world.a.host.drop_connections();
  world.network.run_for(3s);
  world.network.clear_traffic();
  REQUIRE(world.b.session.leave());
  world.a.expect_roster("a");
  CHECK(world.b.outcome(world.b.client->alert(world.a.address)) == "ok");
  world.home.server->stop();
  world.a.expect("interrupted");
  for (const testing::Packet& packet : world.network.traffic()) {
    if (packet.request() == nullptr || packet.receiver != "a") continue;
    CHECK(packet.protocol == protocol);
    CHECK(packet.to.port != world.a.host.hop(protocol).port);
  }
}

TEST_CASE("One who comes back after a partition leaves no ghost, even in a full group") {
  const auto [restarts, places] =
      GENERATE(table<bool, std::size_t>({{false, 2}, {true, 2}, {true, 9}}));
  Scenario world;
  CAPTURE(restarts, places);
  if (is_mixed(world) || (restarts && !world.other)) return;
  world.configure([](ServerOptions& options) { options.simultaneous.max_sessions = 1; });
  world.lounge = world.home.address("pair");
  REQUIRE(world.home.directory.add(Group{.address = world.lounge,
                                         .type = SessionType::chat,
                                         .max_participants = places,
                                         .open = true,
                                         .allows_anonymity = true}));
  Radio& a = world.user("a");
  Radio& b = world.user("b", {.recovery = eager});
  world.join(a);
  world.join(b, {.talk = true, .anonymous = true});
  b.expect("granted");
  world.network.run_for(1s);

  // So that only the server can do anything about it.
  world.network.set_filter([&](const testing::Packet& packet) {
    return testing::Verdict{.drop = packet.sender == "b" && packet.is_request("BYE")};
  });
  b.host.set_link(Link::unplugged);
  b.expect("interrupted");
  if (restarts) restart(world.network, world.away(), Death::power_cut);
  b.host.set_link(Link::up);
  world.network.clear_traffic();
  b.expect("resumed");
  world.network.run_for(5s);
  CHECK(a.session.roster().size() == 2);
  CHECK_THAT(a.roster(), Catch::StartsWith("a anonymous"));
  CHECK(std::ranges::none_of(world.network.traffic(),
                             [](const auto& packet) { return packet.is_response(486); }));
  check_hears(b, a);
}

TEST_CASE("One who was expelled stays out, though the BYE was lost") {
  const bool unheard = GENERATE(false, true);
  Scenario world;
  if (is_mixed(world)) return;
  world.lounge = world.home.address("club");
  REQUIRE(world.home.directory.add(
      Group{.address = world.lounge,
            .type = SessionType::chat,
            .members = {{.address = world.home.address("a"), .may_expel = true}},
            .open = true}));
  Radio& a = world.user("a");
  Radio& b = world.user("b");
  world.join(a);
  world.join(b);
  a.expect_roster("a b");
  if (unheard) b.host.set_link(Link::unplugged);
  CHECK(a.outcome(a.session.expel({b.address})) == "ok");
  world.network.run_for(1min);
  b.host.set_link(Link::up);
  b.expect("ended", unhurried);
  CHECK(describe(b.error) == (unheard ? "403 121" : "ok"));
  world.network.run_for(unhurried);
  CHECK(a.roster() == "a");
  world.join(b);
}

TEST_CASE("A roster that has died unseen is found and renewed") {
  Lounge world(over(Protocol::udp));
  world.network.set_filter([](const testing::Packet& packet) {
    return testing::Verdict{.drop = packet.receiver == "a" && packet.is_request("NOTIFY")};
  });
  Radio& c = world.radio("c");
  REQUIRE(c.client->join_chat(world.lounge));
  world.network.run_for(GENERATE(40s, 7min));
  world.network.set_filter(nullptr);
  world.network.run_for(unhurried);
  CHECK(world.a.roster() == "a b c");
}

TEST_CASE("Checks change nothing while all is well, and stop with the client") {
  Lounge world(over(Protocol::udp, eager));
  world.network.conditions() = {.delay = 30ms, .jitter = 10ms};
  world.network.run_for(3min);
  CHECK(world.a.log.empty());
  world.check_whole();
  world.a.client->stop();
  world.a.expect("stopped");
  world.network.run_for(1min);
  CHECK(world.a.host.usage() == testing::Usage{});
}

}  // namespace
}  // namespace talkburst::test
