// Each fault that the simulation has found, in the fewest steps.
#include <talkburst/tbcp.hpp>

#include "system/fleet.hpp"

#include <catch2/catch.hpp>

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;
using floor_control::Ack;
using floor_control::Connect;
using floor_control::Disconnect;
using testing::Link;
using testing::Packet;

bool carries(const Packet& packet, const floor_control::Message& message) {
  if (packet.datagram() == nullptr) return false;
  const auto found = tbcp::decode(*packet.datagram());
  return found && !found->empty() && found->front().message == message;
}

template <class Kind>
bool carries_any(const Packet& packet) {
  if (packet.datagram() == nullptr) return false;
  const auto found = tbcp::decode(*packet.datagram());
  return found && !found->empty() && std::holds_alternative<Kind>(found->front().message);
}

struct Found : Fleet {
  Found() {
    network.conditions().delay = 10ms;
    home.options.floor_timers.inactivity = {};
    REQUIRE(home.directory.add(Group{.address = yard, .type = SessionType::chat, .open = true}));
  }

  void connect(Site& away) {
    for (const auto& [site, peer] : {std::pair(&home, &away), std::pair(&away, &home)}) {
      site->options.routes[peer->options.domain] = peer->host.hop();
      site->options.trusted_peers = {peer->host.address()};
    }
  }

  void join(Radio& one, const Address& group) {
    one.session = one.client->join_chat(group).value();
    one.expect("started");
  }

  void talk(Radio& one) {
    one.log.clear();
    REQUIRE(one.session.press());
    one.expect("granted");
    one.say(5);
    REQUIRE(one.session.release());
    network.run_for(500ms);
  }

  /// Holds up the next packet of each kind.
  void delay_next(std::vector<std::pair<std::function<bool(const Packet&)>, Duration>> kinds) {
    network.set_filter([due = std::move(kinds)](const Packet& packet) mutable {
      for (auto& [matches, delay] : due) {
        if (delay > Duration{} && matches(packet)) {
          return testing::Verdict{.delay = std::exchange(delay, {})};
        }
      }
      return testing::Verdict{};
    });
  }

  Address lounge = home.address("lounge");
  Address yard = home.address("yard");
};

TEST_CASE_METHOD(Found, "A session whose BYE was lost is not heard in the next one") {
  Radio &a = radio("a"), &b = radio("b");
  join(a, lounge);
  join(b, lounge);
  network.set_filter(
      [](const Packet& packet) { return testing::Verdict{packet.is_request("BYE")}; });
  REQUIRE(b.session.leave());
  join(b, yard);
  talk(a);
  CHECK(b.heard.empty());
}

TEST_CASE_METHOD(Found, "A server that has restarted takes no speech from a session before that") {
  Site away(network, "example.net", "192.0.2.2");
  connect(away);
  // So few that the ports must be the same again.
  away.options.media.ports = {20000, 20005};
  away.options.limits.reserved_ports_percent = 0;
  Radio &a = radio("a"), &b = radio(away, "b");
  join(a, lounge);
  join(b, lounge);
  away.host.set_link(Link::unplugged);
  away.server.reset();
  b.client.reset();
  network.run_for(1s);
  away.host.set_link(Link::up);

  Radio& c = radio(away, "c");
  join(c, yard);
  talk(a);
  CHECK(c.heard.empty());
}

TEST_CASE_METHOD(Found, "A roster comes right after its NOTIFY has timed out") {
  Radio &a = radio("a"), &b = radio("b");
  join(a, lounge);
  a.expect_roster("a");
  network.set_filter([](const Packet& packet) {
    return testing::Verdict{packet.is_request("NOTIFY") && packet.receiver == "a"};
  });
  join(b, lounge);
  network.run_for(40s);
  network.set_filter(nullptr);
  REQUIRE(a.roster() == "a");
  network.run_for(2min);
  CHECK(a.roster() == "a b");
}

TEST_CASE_METHOD(Found, "The floor can be had after a NAT has forgotten its mappings") {
  Radio &a = radio("a", {}, {.nat = "198.51.100.1"}), &b = radio("b");
  join(a, lounge);
  join(b, lounge);
  talk(a);
  a.host.reset_nat();
  network.run_for(1min);
  talk(a);
  talk(b);
  CHECK(a.heard.size() == 5);
  CHECK(b.heard.size() == 10);
}

TEST_CASE_METHOD(Found, "The floor can be had after a NAT's media mappings have expired") {
  Radio& a = radio("a", {.server = {.protocol = sip::Protocol::tcp}},
                   {.nat = "198.51.100.1", .nat_timeout = 30s});
  Radio& b = radio("b");
  join(a, lounge);
  join(b, lounge);
  network.run_for(14s);
  a.host.set_link(Link::unplugged);
  network.run_for(20s);
  a.host.set_link(Link::up);
  network.run_for(30s);
  talk(b);
  CHECK(a.heard.size() == 5);
  talk(a);
}

TEST_CASE_METHOD(Found, "The Ack of a fast call's refusal accepts no invitation that it crossed") {
  Radio &a = radio("a"), &b = radio("b", {.pre_established = true, .fast_setup = true});
  network.drop_next([](const Packet& packet) {
    return carries(packet, Ack{Ack::Subject::connect, Ack::Reason::busy});
  });
  // Its Connect is held up until b's own has left.
  network.set_filter([](const Packet& packet) {
    return testing::Verdict{.delay = packet.receiver == "b" ? 200ms : 0ms};
  });
  a.session = a.client->call(b.address).value();
  a.expect("started");
  CHECK(b.refusal(b.client->call_group(home.address("ops"),
                                       {.answer_mode = AnswerMode::automatic})) == "403 121");
  network.run_for(10s);
  CHECK(home.server->usage().client_sessions ==
        a.client->sessions().size() + b.client->sessions().size());
}

TEST_CASE_METHOD(Found, "A late Connect leaves no session, though its Ack is lost") {
  Radio &a = radio("a"), &b = radio("b", {.pre_established = true});
  delay_next({{carries_any<Connect>, 200ms}});
  network.drop_next(
      [](const Packet& packet) { return carries(packet, Ack{Ack::Subject::connect}); });
  a.session = a.client->call(b.address).value();
  a.expect("started");
  REQUIRE(a.session.leave());
  b.expect("started");
  b.expect("ended", 125s);
  CHECK(b.client->pre_established());
}

TEST_CASE_METHOD(Found, "A call that has failed with its connection is not set up after all") {
  Radio& a = radio("a", {.server = {.protocol = sip::Protocol::tcp}, .pre_established = true});
  REQUIRE(network.run_until([&] { return a.client->pre_established(); }));
  const auto call = a.client->join_chat(lounge);
  REQUIRE(network.run_until([&] { return home.server->usage().sessions == 1; }));
  a.host.drop_connections();
  CHECK(a.refusal(call) == "503");
  network.run_for(10s);
  CHECK(a.client->sessions().empty());
  CHECK(home.server->usage().sessions == 0);
}

TEST_CASE_METHOD(Found, "The past participants do not give a group's silent member away",
                 "[7.2.1.29]") {
  Radio &a = radio("a"), &b = radio("b"), &c = radio("c", {.anonymous = true});
  c.host.set_link(Link::unplugged);
  a.session = a.client->call_adhoc({{home.address("ops")}}).value();
  a.expect("started");
  b.expect("started");
  network.run_for(1s);
  const Address identity = a.session.info().identity;
  REQUIRE(a.session.leave());
  b.expect("ended");
  CHECK(a.refusal(a.client->rejoin(identity)) == "403 132");
  REQUIRE(a.past_participants.size() == 1);
  CHECK(a.past_participants[0].address == b.address);
}

TEST_CASE_METHOD(Found, "A late Connect leaves no session, though its Ack overtakes Disconnect's") {
  Radio &a = radio("a"), &b = radio("b", {.pre_established = true});
  const auto acknowledges = [](const Packet& packet) {
    return carries(packet, Ack{Ack::Subject::disconnect});
  };
  delay_next({{carries_any<Connect>, 200ms}, {acknowledges, 400ms}});
  a.session = a.client->call(b.address).value();
  a.expect("started");
  REQUIRE(a.session.leave());
  b.expect("started");
  network.run_for(10s);
  CHECK(b.client->sessions().empty());
}

TEST_CASE_METHOD(Found, "A Connect that is refused and then accepted leaves no session") {
  Radio &a = radio("a"), &b = radio("b", {.pre_established = true});
  network.set_filter([](const Packet& packet) {
    if (carries_any<Connect>(packet)) return testing::Verdict{.delay = 500ms};
    return testing::Verdict{.drop = packet.is_request("INVITE") && packet.sender == "b",
                            .delay = carries_any<Ack>(packet) ? 700ms : 0ms};
  });
  // The server never learns of this call, which makes b busy for the first Connect only.
  const Session unheard = b.client->join_chat(yard, {.qoe = QoeProfile::premium}).value();
  a.session = a.client->call(b.address).value();
  network.run_for(1s);
  REQUIRE(unheard.leave());
  b.expect("started");
  network.run_for(10s);
  CHECK(b.client->sessions().empty());
}

TEST_CASE_METHOD(Found, "A late Disconnect does not leave the server alone in the next session") {
  Radio &a = radio("a"), &b = radio("b", {.pre_established = true});
  a.session = a.client->call(b.address).value();
  b.expect("started");
  delay_next({{carries_any<Disconnect>, 1500ms}});
  REQUIRE(a.session.leave());
  network.run_for(1200ms);
  join(b, lounge);
  network.run_for(10s);
  CHECK(home.server->usage().client_sessions == b.client->sessions().size());
}

TEST_CASE_METHOD(Found, "An invitation that our call has overtaken does not take its place") {
  Radio &a = radio("a"), &b = radio("b", {.pre_established = true});
  delay_next({{carries_any<Connect>, 300ms}});
  a.session = a.client->call(b.address).value();
  a.expect("started");
  join(b, lounge);
  const Session chat = b.session;
  network.run_for(10s);
  CHECK(chat.info().state == SessionState::active);
}

TEST_CASE_METHOD(Found, "A call by REFER whose focus has vanished ends after three minutes") {
  Site away(network, "example.net", "192.0.2.2");
  connect(away);
  Radio& a = radio("a", {.pre_established = true});
  Radio& b = radio(away, "b", {.settings = {.answer_mode = AnswerMode::manual}});
  const Group pair{.address = away.address("pair"), .members = {{a.address}, {b.address}}};
  REQUIRE(away.directory.add(pair));
  a.session = a.client->call_group(pair.address).value();
  a.expect("ringing");
  away.host.set_link(Link::unplugged);
  network.run_for(3min + 5s);
  CHECK(a.session.info().state == SessionState::ended);
}

}  // namespace
}  // namespace talkburst::test
