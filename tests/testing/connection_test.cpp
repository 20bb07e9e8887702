// Connections that break, hosts that move and hosts that restart.
#include "stacks.hpp"

namespace talkburst::testing {
namespace {

using sip::Protocol;

/// A stack that keeps what it is told, and leaves requests unanswered until told otherwise.
struct Station {
  Station(Network& network, std::string_view address, HostOptions options)
      : host(network.add_host(address, std::move(options))) {
    host.ports().sip.on_request([this](sip::Request request, auto transaction) {
      inbox.push_back({std::move(request), std::move(transaction)});
      if (answers) inbox.back().respond(200);
    });
    host.ports().sip.on_disconnect([this](const sip::Hop& peer) { broken.push_back(peer); });
  }

  void send(const sip::Hop& to) {
    sent.push_back(host.ports().sip.send(request_for("MESSAGE"), to, [this](const auto& response) {
      statuses.push_back(response.status);
    }));
  }
  sip::Hop last_source() const { return inbox.back().transaction->source(); }

  Host& host;
  bool answers = true;
  std::deque<Incoming> inbox;
  std::vector<std::unique_ptr<sip::ClientTransaction>> sent;
  std::vector<sip::Hop> broken;
  Numbers statuses;
};

HostOptions with_tls(HostOptions options) {
  options.tls = true;
  return options;
}

struct Connected {
  explicit Connected(Protocol protocol, HostOptions options = {})
      : near(network, "192.0.2.1", with_tls(std::move(options))), listener(far.host.hop(protocol)) {
    network.conditions().delay = 10ms;
    near.send(listener);
    network.settle();
    source = far.last_source();
  }

  Network network;
  Station near;
  Station far{network, "192.0.2.2", {.tls = true}};
  sip::Hop listener;
  sip::Hop source;
};

using Hops = std::vector<sip::Hop>;

TEST_CASE("A dropped connection is reported at both ends, and only its opener can make another") {
  Connected net(GENERATE(Protocol::tcp, Protocol::tls), {.nat = GENERATE("", "203.0.113.1")});
  auto& [network, near, far, listener, source] = net;
  near.answers = far.answers = false;
  near.send(listener);
  far.send(source);
  network.settle();

  (GENERATE(true, false) ? near : far).host.drop_connections();
  CHECK(near.broken.size() + far.broken.size() == 0);
  network.settle();
  CHECK(near.broken == Hops{listener});
  CHECK(far.broken == Hops{source});
  CHECK(near.statuses == Numbers{200, 503});
  CHECK(far.statuses == Numbers{503});

  near.answers = far.answers = true;
  near.send(listener);
  network.settle();
  CHECK(far.last_source() != source);
  far.send(source);
  far.send(far.last_source());
  network.settle();
  CHECK(far.statuses == Numbers{503, 503, 200});
}

TEST_CASE("A host that moves takes its names, but not its connections or bound sockets") {
  Connected net(Protocol::tcp, {.names = {"near.example"}});
  auto& [network, near, far, listener, source] = net;
  RawSocket before(network, near.host);
  RawSocket other(network, far.host);

  near.host.change_address("192.0.2.9");
  network.settle();
  CHECK(near.broken == Hops{listener});
  CHECK(far.broken.empty());
  CHECK(near.host.ports().sip.local_hop(listener).host == "192.0.2.9");
  far.send(source);
  far.send({.host = "near.example"});
  network.run_for(patience);
  CHECK(far.statuses == Numbers{200, 408});

  RawSocket after(network, near.host);
  const Octets data{1};
  before.send(other.local(), data);
  other.send(before.local(), data);
  other.send({near.host.address(), before.local().port}, data);
  CHECK(before.received_nothing(1s));
  CHECK(other.inbox().empty());
  after.send(other.local(), data);
  CHECK(other.expect().from == after.local());
  CHECK_THROWS_AS(near.host.change_address("192.0.2.2"), std::invalid_argument);
  CHECK_THROWS_AS(near.host.change_address("2001:db8::1"), std::invalid_argument);
}

TEST_CASE("A connection that died unseen is reset at its next use") {
  Connected net(Protocol::tcp, {.nat = "203.0.113.1", .nat_connection_timeout = 60s});
  auto& [network, near, far, listener, source] = net;
  SECTION("by a power cut") {
    far.host.set_link(Link::unplugged);
    far.host.restart();
    far.host.set_link(Link::up);
  }
  SECTION("by the NAT's restart") { near.host.reset_nat(); }
  SECTION("by the NAT's time-out") { network.run_for(60s); }
  network.run_for(1s);
  CHECK(near.broken.empty());

  for (int i = 0; i < 2; ++i) {
    near.send(listener);
    network.settle();
  }
  CHECK(near.broken == Hops{listener});
  CHECK(near.statuses == Numbers{200, 503, 200});
}

TEST_CASE("A host that restarts repeats nothing, remembers no request, and resets its peers") {
  Connected net(Protocol::tcp);
  auto& [network, near, far, listener, source] = net;
  near.answers = far.answers = false;
  near.send(far.host.hop());
  far.send(near.host.hop());
  network.settle();
  network.clear_traffic();

  far.host.restart();
  far.answers = true;
  network.run_for(patience);
  CHECK(near.broken == Hops{listener});
  CHECK(far.broken.empty());
  CHECK(far.inbox.size() == 3);  // The repeat of the second request is new to it.
  CHECK(near.statuses == Numbers{200, 200});
  CHECK(network.traffic().size() == 2);
}

TEST_CASE_METHOD(StackFixture, "A stranger can neither cancel a request nor acknowledge its 2xx") {
  ScriptedPeer stranger(network, "192.0.2.66");
  const auto invite = deliver("INVITE", "To: <sip:bob@example.org>;tag=b");
  int events = 0;
  inbox.back().transaction->on_cancel([&] { ++events; });
  inbox.back().transaction->on_ack([&](const auto&) { ++events; });
  const auto like_invite = [&](const std::string& method) {
    sip::Request request = invite;
    request.method = method;
    request.headers.set("CSeq", "1 " + method);
    return request;
  };

  stranger.send_verbatim(host.hop(), like_invite("CANCEL"));
  network.settle();
  CHECK(times_of(network, responses(481)).size() == 1);
  inbox.back().respond(200);
  stranger.send_verbatim(host.hop(), like_invite("ACK"));
  network.settle();
  CHECK(events == 0);
  peer.send_verbatim(host.hop(), like_invite("ACK"));
  network.settle();
  CHECK(events == 1);
}

}  // namespace
}  // namespace talkburst::testing
