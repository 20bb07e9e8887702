// Our client against our server. The wire itself is checked against scripted peers elsewhere.
#include "system/fleet.hpp"

#include <catch2/catch.hpp>

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;

void join_lounge(const Site& site, std::initializer_list<Radio*> radios) {
  for (Radio* radio : radios) {
    radio->session = radio->client->join_chat(site.address("lounge")).value();
    radio->expect("started");
  }
}

/// `talker` takes the free floor, says ten frames and gives it back.
void take_a_turn(Radio& talker, Radio& listener) {
  listener.heard.clear();
  REQUIRE(talker.session.press());
  talker.expect("granted");
  talker.say(10);
  REQUIRE(talker.session.release());
  talker.expect("idle");
}

TEST_CASE("A group takes turns, and a second press waits in the queue") {
  Fleet fleet;
  fleet.network.conditions().delay = 15ms;
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b");
  Radio& c = fleet.radio("c");

  a.session = a.client->call_group(fleet.home.address("ops")).value();
  a.expect("granted");
  b.expect("taken a");
  c.expect("taken a");
  CHECK(b.session.info().group->name == "Operations");
  CHECK(b.session.info().inviter->address == a.address);
  CHECK(b.session.info().identity.user() == a.session.info().identity.user());

  a.say(10);
  REQUIRE(b.session.press());
  b.expect("queued");
  a.say(10, 10);
  REQUIRE(a.session.release());
  b.expect("granted");
  b.say(5, 100);
  REQUIRE(b.session.release());
  c.expect("taken b");
  c.expect("idle");

  CHECK(a.heard == counting(100, 5));
  CHECK(b.heard == counting(0, 20));
  CHECK(c.heard.size() == 25);
}

TEST_CASE("A 1-1 call rings, and ends for both when either leaves") {
  Fleet fleet;
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b", {.settings = {.answer_mode = AnswerMode::manual}});
  a.session = a.client->call(b.address).value();
  a.expect("ringing");
  b.expect("rings");

  SECTION("accepted") {
    REQUIRE(b.session.accept());
    a.expect("granted");
    b.expect("taken a");
    CHECK(b.session.info().type == SessionType::one_to_one);
    REQUIRE((GENERATE(true, false) ? a : b).session.leave());
  }
  SECTION("declined") {
    REQUIRE(b.session.decline());
    fleet.network.settle();
    CHECK(a.error.value().status == 480);
  }
  SECTION("cancelled") { REQUIRE(a.session.leave()); }
  a.expect("ended");
  b.expect("ended");
  fleet.network.settle();
  CHECK(fleet.home.server->usage() == Server::Usage{.registrations = 2});
}

TEST_CASE("An Ad-hoc call reaches the members of a listed group, each once") {
  Fleet fleet;
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b");
  Radio& c = fleet.radio("c");
  a.session = a.client->call_adhoc({{b.address}, {fleet.home.address("ops")}}).value();
  b.expect("taken a");
  c.expect("taken a");
  fleet.network.settle();
  CHECK(c.session.info().type == SessionType::adhoc);
  CHECK(fleet.home.server->usage().client_sessions == 3);
}

TEST_CASE("The server's refusal reaches the caller with its warning") {
  Fleet fleet;
  Radio& a = fleet.radio("a");
  a.client->call_group(fleet.home.address("lounge"));
  a.expect("ended");
  CHECK(a.error.value().status == 404);
  CHECK(a.error->warning.value().code == WarningCode::session_type_is_chat);
}

TEST_CASE("A pre-emptive press takes the floor only from a user who may pre-empt") {
  Fleet fleet;
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b");
  Radio& d = fleet.radio("d");
  join_lounge(fleet.home, {&a, &b, &d});
  REQUIRE(a.session.press());
  a.expect("granted");
  REQUIRE(b.session.press(Priority::pre_emptive));
  b.expect("queued");
  CHECK(a.session.info().floor == FloorState::talking);
  REQUIRE(d.session.press(Priority::pre_emptive));
  a.expect("revoked");
  d.expect("granted");
}

TEST_CASE("Odd names survive the invitation and Taken", "[field-12]") {
  const std::string name = GENERATE(R"(Unit "7" <N&E>)", "Zoë", R"(ends in \)");
  Fleet fleet;
  Radio& a = fleet.radio("a", {.name = name});
  Radio& b = fleet.radio("b");
  a.session = a.client->call(b.address).value();
  b.expect("taken " + name);
  CHECK(b.session.info().inviter.value().name == name);
}

TEST_CASE("An anonymous caller's address never reaches the callee") {
  Fleet fleet;
  Radio& a = fleet.radio("a", {.anonymous_name = "Someone"});
  Radio& b = fleet.radio("b");
  a.session = a.client->call(b.address, {.anonymous = true}).value();
  a.expect("granted");
  b.expect("taken Someone");
  a.say(400);  // Long enough for RTCP.
  for (const testing::Packet& packet : fleet.network.traffic()) {
    if (packet.receiver != "b") continue;
    std::string bytes;
    if (packet.request() != nullptr) bytes = sip::to_string(*packet.request());
    if (packet.datagram() != nullptr)
      bytes.assign(packet.datagram()->begin(), packet.datagram()->end());
    CHECK_THAT(bytes, !Catch::Contains("a@example.org"));
  }
}

TEST_CASE("A participant on hold hears nothing until it resumes") {
  Fleet fleet;
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b");
  join_lounge(fleet.home, {&a, &b});
  REQUIRE(b.session.hold());
  b.expect("hold changed");
  take_a_turn(a, b);
  CHECK(b.heard.empty());
  REQUIRE(b.session.hold(false));
  b.expect("hold changed");
  take_a_turn(a, b);
  CHECK(b.heard == counting(0, 10));
}

TEST_CASE("A session lasts through hours of refreshes, and ends when a client vanishes") {
  Fleet fleet;
  fleet.home.options.session_interval = 90s;
  fleet.home.options.floor_timers.inactivity = 0s;
  Radio& a = fleet.radio("a", {.session_interval = 90s});
  Radio& b = fleet.radio("b", {.session_interval = 90s});
  fleet.network.record_traffic(false);
  a.session = a.client->call(b.address, {.talk = false}).value();
  fleet.network.run_for(2h);
  a.log.clear();
  take_a_turn(a, b);
  CHECK(b.heard == counting(0, 10));

  b.host.set_link(testing::Link::unplugged);
  a.expect("ended", 2min);
}

TEST_CASE("Calls work over TCP, over IPv6 and from behind NAT", "[field-11][field-23]") {
  Fleet fleet;
  Site v6(fleet.network, "example.net", "2001:db8::1");
  Site* site = &fleet.home;
  ClientOptions options;
  testing::HostOptions host;
  options.server.protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  SECTION("IPv6") { site = &v6; }
  SECTION("NAT") { host = {.nat = "198.51.100.1", .nat_timeout = 40s}; }
  Radio& a = fleet.radio(*site, "a", options, host);
  Radio& b = fleet.radio(*site, "b", options, host);
  fleet.network.run_for(10min);

  a.session = a.client->call(b.address).value();
  a.expect("granted");
  b.expect("taken a");
  a.say(10);
  CHECK(b.heard == counting(0, 10));
  REQUIRE(a.session.leave());
  b.expect("ended", 1s);
  fleet.radios.clear();
}

TEST_CASE("Over a bad network a group call works, and leaves nothing behind") {
  const int seed = GENERATE(range(1, 21));
  CAPTURE(seed);
  Fleet fleet(seed);
  fleet.network.conditions() = {.delay = 20ms, .jitter = 40ms, .loss = 0.05, .duplication = 0.05};
  // With the usual three resends, some seed would lose every try of a Request.
  const ClientOptions persistent{.floor_timers = {.request_resend = 500ms, .resends = 6}};
  Radio& a = fleet.radio("a", persistent);
  Radio& b = fleet.radio("b", persistent);
  Radio& c = fleet.radio("c", persistent);

  a.session = a.client->call_group(fleet.home.address("ops"), {.talk = false}).value();
  for (Radio& radio : fleet.radios) radio.expect("started");
  fleet.network.run_for(8s);
  for (Radio* talker : {&a, &b, &c}) {
    talker->log.clear();
    Radio& listener = talker == &a ? b : a;
    take_a_turn(*talker, listener);
    CHECK(listener.heard.size() >= 5);
  }

  for (Radio& radio : fleet.radios) radio.client->stop(40s);
  fleet.network.run_for(2min);
  CHECK(fleet.home.server->usage() == Server::Usage{});
  CHECK(fleet.network.usage() == testing::Usage{});
}

TEST_CASE("Stopping the server releases every client") {
  Fleet fleet;
  Radio& a = fleet.radio("a");
  Radio& b = fleet.radio("b");
  join_lounge(fleet.home, {&a, &b});
  std::optional<bool> clean;
  fleet.home.server->on<server_event::Stopped>([&](const auto& stopped) { clean = stopped.clean; });
  fleet.home.server->stop();
  a.expect("interrupted", 1s);
  b.expect("interrupted", 1s);
  fleet.network.settle();
  CHECK(clean == true);
}

}  // namespace
}  // namespace talkburst::test
