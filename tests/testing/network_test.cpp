#include "stacks.hpp"

#include <numeric>

namespace talkburst::testing {
namespace {

using Catch::Contains;

struct MediaFixture {
  Network network;
  Host& left = network.add_host("192.0.2.1");
  Host& right = network.add_host("192.0.2.2");
  RawSocket sender{network, left, 4000};
  RawSocket receiver{network, right, 5000};

  void send(int count) {
    for (int i = 0; i < count; ++i) sender.send(receiver.local(), Octets{std::uint8_t(i)});
  }

  Numbers arrivals() {
    network.settle();
    Numbers numbers;
    for (const auto& each : std::exchange(receiver.inbox(), {})) numbers.push_back(each.data[0]);
    return numbers;
  }
};

TEST_CASE("Timers fire in order of time, then of starting") {
  Network network;
  Clock& clock = network.clock();
  const auto start = clock.now();
  std::string order;
  clock.start_timer(2s, [&] { order += 'd'; });
  clock.start_timer(1s, [&] {
    clock.start_timer(0s, [&] { order += 'c'; });
    order += 'a';
  });
  clock.start_timer(1s, [&] { order += 'b'; });
  clock.cancel_timer(clock.start_timer(1s, [&] { order += '!'; }));
  clock.start_timer(Duration::max(), [&] { order += '!'; });
  CHECK(network.usage().timers == 4);
  network.run_for(1s);
  CHECK(order == "abc");
  CHECK(network.run_until([&] { return order == "abcd"; }));
  CHECK(clock.now() - start == 2s);
  CHECK_FALSE(network.run_until([] { return false; }, 3s));
  CHECK(clock.calendar_time().time_since_epoch() == 1'735'689'605s);
  CHECK(network.usage().timers == 1);
}

TEST_CASE("Misuse of the network throws, and leaves it usable") {
  Network network;
  network.add_host("192.0.2.1", {.names = {"example.org"}, .nat = "198.51.100.1"});
  CHECK_THROWS_WITH(network.add_host("example.org"), Contains("not an IPv4 or IPv6 address"));
  CHECK_THROWS_WITH(network.add_host("::"), Contains("wildcard"));
  CHECK_THROWS_WITH(network.add_host("192.0.2.1"), Contains("already in use"));
  CHECK_THROWS_WITH(network.add_host("198.51.100.1"), Contains("already in use"));
  CHECK_THROWS_WITH(network.add_host("192.0.2.2", {.names = {"Example.org"}}), Contains("in use"));
  CHECK_THROWS_WITH(network.add_host("192.0.2.2", {.nat = "192.0.2.1"}), Contains("in use"));
  CHECK_THROWS_WITH(network.add_host("192.0.2.2", {.nat = "2001:db8::1"}), Contains("family"));
  CHECK_THROWS_WITH(network.add_host("192.0.2.2", {.udp = false, .tcp = false}), Contains("UDP"));

  network.clock().start_timer(0s, [&] { network.settle(); });
  CHECK_THROWS_AS(network.settle(), std::logic_error);
  std::function<void()> again = [&] { network.clock().start_timer(0s, again); };
  again();
  CHECK_THROWS_WITH(network.settle(), Contains("no virtual time passes"));
  CHECK_NOTHROW(network.run_for(1s));
}

TEST_CASE("Each host draws its own random bytes from the seed") {
  const auto draw = [](std::uint64_t seed) {
    Network network(seed);
    std::vector<Octets> values(3, Octets(8));
    network.random().fill(values[0]);
    network.add_host("192.0.2.1").ports().random.fill(values[1]);
    network.add_host("192.0.2.2").ports().random.fill(values[2]);
    return values;
  };
  const auto values = draw(1);
  CHECK(values == draw(1));
  CHECK(values != draw(2));
  CHECK(values[0] != values[1]);
  CHECK(values[1] != values[2]);
}

TEST_CASE_METHOD(MediaFixture, "Delays add up, and settle() waits for packets but not timers") {
  network.conditions().delay = 10ms;
  left.conditions().delay = 20ms;
  right.conditions().delay = 40ms;
  network.clock().start_timer(1s, [] {});
  send(1);
  CHECK(receiver.inbox().empty());
  network.settle();
  CHECK(network.elapsed() == 70ms);
  const auto received = receiver.expect(0s);
  CHECK(received.at == 70ms);
  CHECK(received.from.to_string() == "192.0.2.1:4000");
}

TEST_CASE_METHOD(MediaFixture, "Jitter reorders, loss loses and duplication duplicates") {
  Numbers in_order(200);
  std::iota(in_order.begin(), in_order.end(), 0);
  send(200);
  CHECK(arrivals() == in_order);

  network.conditions() = {.jitter = 50ms};
  send(200);
  const auto shuffled = arrivals();
  CHECK(shuffled != in_order);
  CHECK_THAT(shuffled, Catch::UnorderedEquals(in_order));
  CHECK(network.elapsed() <= 50ms);

  network.conditions() = {.loss = 0.25};
  send(1000);
  CHECK(arrivals().size() == Approx(750).margin(50));

  network.conditions() = {};
  right.conditions() = {.duplication = 1};
  send(2);
  CHECK(arrivals() == Numbers{0, 0, 1, 1});
}

TEST_CASE_METHOD(StackFixture, "TCP is never lost, duplicated or reordered") {
  network.conditions() = {.jitter = 1s, .loss = 1, .duplication = 1};
  peer.show_retransmissions();
  for (int i = 0; i < 20; ++i) send(request_for("MESSAGE", std::to_string(i)), peer_by_tcp());
  for (int i = 0; i < 20; ++i) {
    CHECK(peer.expect_request().headers.get("Call-ID") == std::to_string(i));
  }
  CHECK(peer.received_nothing(5s));
}

TEST_CASE_METHOD(StackFixture, "An unplugged host is silent until it is plugged in") {
  Host& unplugged = GENERATE(true, false) ? host : peer.host();
  unplugged.set_link(Link::unplugged);
  const auto first = send("OPTIONS");
  CHECK(peer.received_nothing(32s));
  CHECK(statuses == Numbers{408});
  const auto second = send("BYE");
  network.run_for(1s);
  unplugged.set_link(Link::up);
  CHECK(peer.try_request("BYE", 500ms));
}

TEST_CASE_METHOD(MediaFixture, "Filters drop and delay chosen packets") {
  network.set_filter([](const Packet& packet) {
    const int number = packet.datagram()->front();
    return Verdict{.drop = number == 0, .delay = number == 1 ? 5ms : 0ms};
  });
  network.drop_next([](const Packet& packet) { return packet.datagram()->front() >= 3; }, 2);
  send(6);
  CHECK(arrivals() == Numbers{2, 5, 1});
  network.set_filter(nullptr);
  send(4);
  CHECK(arrivals() == Numbers{0, 1, 2, 3});
}

TEST_CASE_METHOD(MediaFixture, "The record can be cleared or turned off with packets in flight") {
  send(2);
  network.clear_traffic();
  sender.send({right.address(), 9}, Octets{1});
  network.record_traffic(false);
  send(1);
  CHECK(arrivals().size() == 3);
  REQUIRE(network.traffic().size() == 1);
  CHECK(network.traffic()[0].fate == Packet::Fate::undeliverable);
}

TEST_CASE_METHOD(MediaFixture, "Opening a socket tells a taken port from a wrong address") {
  MediaTransport& media = left.ports().media;
  CHECK(media.open({left.address(), 4000}, {}).error().kind == Error::Kind::unavailable);
  CHECK(media.open({{}, 5060}, {}).error().kind == Error::Kind::unavailable);
  CHECK(media.open({right.address(), 0}, {}).error().kind == Error::Kind::invalid_argument);
  CHECK(media.open({{.is_v6 = true}, 0}, {}).error().kind == Error::Kind::invalid_argument);
  CHECK_THROWS_WITH(RawSocket(network, left, 4000), "192.0.2.1:4000 is already in use");

  const RawSocket first(network, left, 49152);
  const RawSocket any(network, left);
  CHECK(any.local().port == 49153);
  CHECK(media.open({{}, 4002}, {}));
  CHECK(media.open({{}, 4002}, {}));
}

TEST_CASE_METHOD(MediaFixture, "A socket sends a batch, and may be closed by its own receiver") {
  std::unique_ptr<MediaSocket> socket;
  std::vector<std::string> calls;
  const Endpoint local{right.address(), 6000};
  socket = *right.ports().media.open(local, [&, held = std::string(40, 'x')](auto, Bytes data) {
    socket.reset();
    calls.push_back(held.back() + hex(data));
  });
  const Octets small{1};
  const Octets too_large(65508);
  socket->send(std::array<Datagram, 4>{
      {{local, too_large}, {local, small}, {local, small}, {receiver.local(), small}}});
  CHECK(calls.empty());
  CHECK(arrivals() == Numbers{1});
  CHECK(calls == std::vector<std::string>{"x01"});
}

TEST_CASE_METHOD(StackFixture, "Usage counts what the code under test holds") {
  {
    Timer timer(host.ports().clock);
    timer.start(1s, [] {});
    const RawSocket socket(network, host);
    const auto transaction = send("INVITE");
    deliver("INVITE");
    CHECK(host.usage() == Usage{.timers = 1, .transactions = 2, .sockets = 1});
    CHECK(network.usage() == host.usage());
    CHECK(peer.host().usage() == Usage{});
    inbox.clear();
  }
  CHECK(network.usage() == Usage{});
}

TEST_CASE("The network frees handlers and timers that own its objects") {
  std::weak_ptr<void> watched;
  {
    StackFixture fixture;
    struct Owned {
      std::unique_ptr<sip::ClientTransaction> client;
      Incoming server;
      std::unique_ptr<MediaSocket> socket;
    };
    fixture.deliver("INVITE");
    const auto owned = std::make_shared<Owned>(Owned{.server = std::move(fixture.inbox.at(0))});
    watched = owned;
    owned->socket = *fixture.host.ports().media.open({}, {});
    owned->client =
        fixture.transport.send(request_for("BYE"), fixture.peer.hop(), [owned](const auto&) {});
    owned->server.transaction->on_cancel([owned] {});
    fixture.network.clock().start_timer(1s, [owned] { FAIL("fired"); });
  }
  CHECK(watched.expired());
}

TEST_CASE_METHOD(MediaFixture, "A NAT rewrites sources, and lets only replies in") {
  const std::string ending = GENERATE("idle", "restart");
  CAPTURE(ending);
  Host& inside = network.add_host("10.0.0.1", {.nat = "198.51.100.1", .nat_timeout = 30s});
  RawSocket hidden(network, inside, 4000);
  const Octets data{1};
  hidden.send(receiver.local(), data);
  const Endpoint mapped = receiver.expect().from;
  CHECK(mapped.to_string() == "198.51.100.1:30000");

  receiver.send(hidden.local(), data);
  sender.send(mapped, data);
  RawSocket(network, right).send(mapped, data);
  CHECK(hidden.received_nothing(29s));
  receiver.send(mapped, data);
  CHECK(hidden.expect().from == receiver.local());

  if (ending == "idle") {
    network.run_for(1s);
  }
  if (ending == "restart") {
    inside.reset_nat();
  }
  receiver.send(mapped, data);
  CHECK(hidden.received_nothing(0s));
  hidden.send(receiver.local(), data);
  CHECK(receiver.expect().from.to_string() == "198.51.100.1:30001");
}

TEST_CASE("Hosts behind one NAT reach each other directly") {
  Network network;
  RawSocket first(network, network.add_host("10.0.0.1", {.nat = "198.51.100.1"}));
  RawSocket second(network, network.add_host("10.0.0.2", {.nat = "198.51.100.1"}));
  first.send(second.local(), Octets{1});
  CHECK(second.expect().from == first.local());
}

TEST_CASE_METHOD(StackFixture, "SIP reaches a host behind a NAT by its source only") {
  const auto protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  ScriptedPeer phone(network, "10.0.0.1", {.nat = "198.51.100.1"});
  const auto registration = phone.send(host.hop(protocol), "REGISTER sip:example.org SIP/2.0");
  network.settle();
  const sip::Hop source = inbox.at(0).transaction->source();
  CHECK(source == sip::Hop{protocol, "198.51.100.1", 30000});
  inbox[0].respond(200);
  CHECK_THAT(std::string(phone.expect_response(registration).headers.get("Via")),
             Contains(" 10.0.0.1:5060;rport=30000;") && Contains(";received=198.51.100.1"));

  auto large = request_for("MESSAGE");
  large.body.assign(2000, 'x');
  const auto by_source = send(large, source);
  phone.respond(phone.expect_request(), 200);
  const auto by_contact = send(request_for("OPTIONS"), phone.hop());
  CHECK(phone.received_nothing(32s));
  CHECK(statuses == Numbers{200, 408});
}

}  // namespace
}  // namespace talkburst::testing
