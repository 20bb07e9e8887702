#include "fixture.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <catch2/catch.hpp>

#include <csignal>
#include <cstring>
#include <ctime>
#include <set>
#include <thread>

namespace talkburst::test {
namespace {

using Catch::Contains;

Endpoint loopback(const std::string& host = "127.0.0.1") {
  return {IpAddress::parse(host).value()};
}

std::unique_ptr<MediaSocket> open(Node& node, MediaTransport::Receiver receiver = {},
                                  const Endpoint& local = loopback()) {
  return node.stack().ports().media.open(local, std::move(receiver)).value();
}

}  // namespace

TEST_CASE("by default UDP and TCP share a free port on every address") {
  Node node(sofia::Options{});
  REQUIRE(node.port() != 0);
  CHECK(node.stack().listeners() == std::vector<sip::Hop>{{Protocol::udp, "0.0.0.0", node.port()},
                                                          {Protocol::tcp, "0.0.0.0", node.port()}});
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  Peer peer = Peer::calling(node, protocol);
  peer.send(peer.request("OPTIONS"));
  CHECK(node.next_request().transaction->source() == peer.hop());

  const sip::Hop expected{protocol, "127.0.0.1", node.port()};
  CHECK(node.sip().local_hop(peer.hop()) == expected);
  CHECK(node.sip().local_hop({protocol, "localhost"}) == expected);
  const auto guess = IpAddress::parse(node.sip().local_hop({protocol, "unknown.invalid"}).host);
  CHECK_FALSE(guess.value().is_unspecified());
}

TEST_CASE("the wildcards of both families share a port", "[field-11]") {
  if (!has_ipv6_loopback()) return;
  const auto port = Node(sofia::Options{}).port();
  Node node({.listen = {{Protocol::udp, "0.0.0.0", port}, {Protocol::udp, "::", port}}});
  for (const std::string host : {"127.0.0.1", "::1"}) {
    CHECK(node.sip().local_hop({Protocol::tcp, host}) == sip::Hop{Protocol::udp, host, port});
  }
}

TEST_CASE("a taken port is named, nothing stays bound, and a retry works", "[field-8]") {
  const auto taken = GENERATE(Protocol::tcp, Protocol::udp);
  const auto free = taken == Protocol::tcp ? Protocol::udp : Protocol::tcp;
  const auto port = Node().port();
  std::optional<Node> other(sofia::Options{.listen = {{taken, "127.0.0.1", port}}});
  const sofia::Options both{.listen = {{free, "127.0.0.1", port}, {taken, "127.0.0.1", port}}};

  const auto failed = sofia::Stack::create(both);
  REQUIRE_FALSE(failed);
  CHECK(failed.error().kind == Error::Kind::unavailable);
  CHECK(failed.error().message ==
        fmt::format("cannot listen on {}://127.0.0.1:{}: Address already in use", to_string(taken),
                    port));
  CHECK(sofia::Stack::create({.listen = {both.listen.front()}}));
  other.reset();
  CHECK(sofia::Stack::create(both));
}

TEST_CASE("bad options are named") {
  const auto refusal = [](const sofia::Options& options) {
    const auto stack = sofia::Stack::create(options);
    REQUIRE_FALSE(stack);
    CHECK(stack.error().kind == Error::Kind::invalid_argument);
    return stack.error().message;
  };
  CHECK_THAT(refusal({.listen = {}}), Contains("listen"));
  CHECK_THAT(refusal(on_loopback("localhost")), Contains("udp://localhost:0"));
  CHECK_THAT(refusal({.max_message_size = 100}), Contains("max_message_size"));
  CHECK_THAT(refusal({.t1 = 0ms}), Contains("t1"));
  CHECK_THAT(refusal({.connections = {.total = 0}}), Contains("total"));
  CHECK_THAT(refusal({.connections = {.per_address = 0}}), Contains("per_address"));
  CHECK_THAT(refusal({.connections = {.buffered_bytes = 1000}}), Contains("buffered_bytes"));
  CHECK_THAT(refusal({.connections = {.handshake_timeout = 0ms}}), Contains("handshake_timeout"));
  CHECK_THAT(refusal({.connections = {.message_timeout = -1ms}}), Contains("message_timeout"));
  CHECK_THAT(refusal({.connections = {.idle_timeout = 1000h}}), Contains("idle_timeout"));
}

TEST_CASE("SIGPIPE does not end the process") {
  const Node node;
  CHECK(std::raise(SIGPIPE) == 0);
}

TEST_CASE("two stacks talk in one thread") {
  Node caller;
  Node callee;
  const auto transaction = caller.send(outgoing("INVITE"), callee.stack().listeners().front());
  callee.next_request().respond(486);
  CHECK(caller.next_response().status == 486);
}

TEST_CASE("two stacks talk across threads, and post() and stop() cross them") {
  Node caller;
  sofia::Stack* callee = nullptr;
  sip::Hop hop;
  std::vector<int> posted;
  std::thread thread([&] {
    const auto stack = sofia::Stack::create(on_loopback()).value();
    stack->ports().sip.on_request([](const sip::Request& request, auto transaction) {
      transaction->respond(sip::make_response(request, 200));
    });
    caller.stack().post([&, listener = stack->listeners().back(), created = stack.get()] {
      callee = created;
      hop = listener;
    });
    stack->run();
  });
  caller.wait_for([&] { return callee != nullptr; });
  const auto transaction = caller.send(outgoing("OPTIONS"), hop);
  CHECK(caller.next_response().status == 200);
  for (int i = 0; i < 1000; ++i) callee->post([&posted, i] { posted.push_back(i); });
  callee->post([&] { callee->stop(); });
  thread.join();
  CHECK(posted.size() == 1000);
  CHECK(std::is_sorted(posted.begin(), posted.end()));
}

TEST_CASE("the loop goes on after an early stop(), a nested step() and an exception") {
  Node node;
  node.stack().stop();
  node.stack().run();
  std::string order;
  node.stack().post([&] {
    node.stack().step();
    order += 'a';
    throw std::runtime_error("from a handler");
  });
  node.stack().post([&] { order += 'b'; });
  CHECK_THROWS_AS(node.stack().step(), std::runtime_error);
  node.stack().step();
  CHECK(order == "ab");
}

TEST_CASE("a stack may be destroyed with work in hand") {
  const auto owned = std::make_shared<int>();
  {
    Node node;
    Peer peer = Peer::udp(node);
    peer.send(peer.request("INVITE"));
    node.next_request().respond(200);
    node.send(outgoing("BYE"), peer.hop());
    node.send(outgoing("OPTIONS"), {Protocol::udp, "127.1", peer.hop().port});
    node.send(outgoing("INFO", std::string(70000, 'x')), peer.hop());
    node.stack().post([owned] {});
    node.clock().start_timer(Duration::max(), [owned] {});
    CHECK(owned.use_count() == 3);
  }
  CHECK(owned.use_count() == 1);
}

TEST_CASE("timers fire in order, never early and never inside start_timer()") {
  Node node;
  Clock& clock = node.clock();
  std::string order;
  const TimePoint start = clock.now();
  clock.start_timer(0ms, [&] {
    clock.start_timer(0ms, [&] { order += 'c'; });
    order += 'a';
  });
  clock.start_timer(0ms, [&] { order += 'b'; });
  clock.cancel_timer(clock.start_timer(0ms, [&] { order += 'x'; }));
  CHECK(order.empty());
  node.stack().step(1h);
  CHECK(order == "abc");

  node.run_for(20ms);
  CHECK(clock.now() - start >= 20ms);
  CHECK(std::chrono::abs(clock.calendar_time() - std::chrono::system_clock::now()) < 1s);
}

TEST_CASE("a waiting loop sleeps, and wakes within milliseconds") {
  Node node;
  node.stack().post([] {});
  const std::clock_t before = std::clock();
  Duration best = Duration::max();
  for (int i = 0; i < 10; ++i) {
    const TimePoint due = node.clock().now() + 20ms;
    node.run_for(20ms);
    best = std::min(best, node.clock().now() - due);
  }
  CHECK(best < 2ms);
  CHECK(std::clock() - before < CLOCKS_PER_SEC / 20);
}

TEST_CASE("endless zero-delay timers do not starve the sockets") {
  Node node;
  Timer timer(node.clock());
  const std::function<void()> again = [&] { timer.start(0ms, again); };
  again();
  Peer peer = Peer::udp(node);
  peer.send(peer.request("OPTIONS"));
  CHECK(node.next_request().request.method == "OPTIONS");
}

TEST_CASE("endless media does not starve SIP, and the loop goes on when it ends") {
  Node node;
  std::vector<std::unique_ptr<MediaSocket>> sockets(50);
  std::size_t echoes = 0;
  for (auto& socket : sockets) {
    socket = open(node, [&](const Endpoint& from, Bytes) {
      ++echoes;
      socket->send(std::array{Datagram{from}});
    });
    socket->send(std::array{Datagram{socket->local()}});
  }
  Peer peer = Peer::udp(node);
  constexpr std::size_t count = 40;
  std::size_t echoes_at_last = 0;
  node.sip().on_request(
      [&](sip::Request request, std::unique_ptr<sip::ServerTransaction> transaction) {
        node.requests.push_back({std::move(request), std::move(transaction)});
        echoes_at_last = echoes;
      });
  for (std::size_t i = 0; i < count; ++i) peer.send(peer.request("OPTIONS", std::to_string(i)));
  echoes = 0;
  node.wait_for([&] { return node.requests.size() == count; });
  CHECK(echoes_at_last < count * sockets.size());  // As it would be with one request a turn.

  node.run_for(250ms);  // The loop now lets events gather.
  sockets.clear();
  node.requests.clear();
  peer.send(peer.request("INFO", "last"));
  CHECK(node.next_request().request.method == "INFO");
}

TEST_CASE("random bytes do not repeat") {
  Node node;
  std::set<std::array<std::uint8_t, 12>> seen;
  for (int i = 0; i < 1000; ++i) {
    std::array<std::uint8_t, 12> bytes{};
    node.stack().ports().random.fill(bytes);
    seen.insert(bytes);
  }
  CHECK(seen.size() == 1000);
}

TEST_CASE("media arrives in order with its source, around datagrams that cannot be sent") {
  const std::string host = GENERATE("127.0.0.1", "::1");
  if (host == "::1" && !has_ipv6_loopback()) return;
  Node node;
  const auto sender = open(node, {}, loopback(host));
  std::vector<std::size_t> sizes;
  const auto receiver = open(
      node,
      [&](const Endpoint& from, Bytes data) {
        CHECK(from == sender->local());
        CHECK(std::count(data.begin(), data.end(), 7) == std::ssize(data));
        sizes.push_back(data.size());
      },
      loopback(host));
  const std::vector<std::uint8_t> bytes(70000, 7);
  std::vector<Datagram> batch{{receiver->local(), Bytes(bytes).first(30000)}};
  std::vector<std::size_t> expected{30000};
  for (std::size_t size = 0; size < 70; ++size) {
    batch.push_back({receiver->local(), bytes});
    batch.push_back({receiver->local(), Bytes(bytes).first(size)});
    expected.push_back(size);
  }
  sender->send(batch);
  CHECK(sizes.empty());
  node.wait_for([&] { return sizes.size() == expected.size(); });
  CHECK(sizes == expected);
}

TEST_CASE("media leaves with the DSCP of its socket", "[5.8.3]") {
  const Endpoint local = loopback(GENERATE("127.0.0.1", "::1"));
  const bool is_v6 = local.ip.is_v6;
  if (is_v6 && !has_ipv6_loopback()) return;
  const sofia::Descriptor receiver = sofia::open_udp(local.ip);
  const sofia::SocketAddress address = sofia::to_socket_address(local);
  const int on = 1;
  REQUIRE(bind(receiver.get(), &address.any, address.size()) == 0);
  REQUIRE(setsockopt(receiver.get(), is_v6 ? IPPROTO_IPV6 : IPPROTO_IP,
                     is_v6 ? IPV6_RECVTCLASS : IP_RECVTOS, &on, sizeof on) == 0);
  Node node;
  const auto sender = open(node, {}, local);
  const auto traffic_class = [&] {
    const Datagram datagram{sofia::bound_endpoint(receiver).value(), {}};
    sender->send({&datagram, 1});
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
    msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
    node.wait_for([&, got = false]() mutable {
      return got = got || recvmsg(receiver.get(), &message, 0) == 0;
    });
    const cmsghdr* item = CMSG_FIRSTHDR(&message);
    if (item == nullptr) return -1;
    // IPv4 gives one octet, and IPv6 an int.
    int value = *CMSG_DATA(item);
    if (is_v6) std::memcpy(&value, CMSG_DATA(item), sizeof value);
    return value;
  };
  CHECK(traffic_class() == 0);
  for (const auto& [dscp, octet] : {std::pair(46, 0xb8), std::pair(63, 0xfc), std::pair(0, 0)}) {
    sender->set_dscp(static_cast<std::uint8_t>(dscp));
    CHECK(traffic_class() == octet);
  }
}

TEST_CASE("a media port that is taken differs from an address that cannot be bound") {
  Node node;
  auto first = open(node);
  const Endpoint local = first->local();
  MediaTransport& media = node.stack().ports().media;
  const auto taken = media.open(local, {});
  REQUIRE_FALSE(taken);
  CHECK(taken.error().kind == Error::Kind::unavailable);
  CHECK_THAT(taken.error().message, Contains(local.to_string()));
  const auto unscoped = media.open(loopback("fe80::1"), {});
  REQUIRE_FALSE(unscoped);
  CHECK(unscoped.error().kind == Error::Kind::invalid_argument);
  first.reset();
  CHECK(media.open(local, {}));
}

TEST_CASE("a receiver may destroy its own socket and others") {
  Node node;
  std::vector<std::unique_ptr<MediaSocket>> sockets;
  std::vector<Datagram> batch;
  std::vector<std::string> calls;
  for (int i = 0; i < 3; ++i) {
    sockets.push_back(open(node, [&, owned = std::string(64, 'x')](const Endpoint&, Bytes) {
      sockets.clear();
      calls.push_back(owned);
    }));
    batch.insert(batch.end(), 2, {sockets.back()->local()});
  }
  open(node)->send(batch);
  node.wait_for([&] { return sockets.empty(); });
  node.stack().step();
  CHECK(calls.size() == 1);
}

TEST_CASE("thousands of media sockets work at once") {
  constexpr std::size_t count = 3000;
  rlimit files{};
  REQUIRE(getrlimit(RLIMIT_NOFILE, &files) == 0);
  files.rlim_cur = std::max<rlim_t>(files.rlim_cur, count + 100);
  REQUIRE(setrlimit(RLIMIT_NOFILE, &files) == 0);
  Node node;
  std::vector<std::unique_ptr<MediaSocket>> sockets;
  std::vector<Datagram> batch;
  std::set<std::size_t> heard;
  for (std::size_t i = 0; i < count; ++i) {
    sockets.push_back(open(node, [&heard, i](const Endpoint&, Bytes) { heard.insert(i); }));
    batch.push_back({sockets.back()->local()});
  }
  sockets.front()->send(batch);
  node.wait_for([&] { return heard.size() == count; });

  Peer peer = Peer::calling(node, Protocol::tcp);
  peer.send(peer.request("OPTIONS"));
  CHECK(node.next_request().request.method == "OPTIONS");
}

}  // namespace talkburst::test
