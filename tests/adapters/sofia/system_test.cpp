// What takes a process of its own: its descriptors, its addresses and its environment.
#include "fixture.hpp"
#include "media/switchboard.hpp"

#include <net/if.h>
#include <sched.h>
#include <sofia-sip/su_log.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <catch2/catch.hpp>

#include <cstring>

extern "C" su_log_t nta_log[], tport_log[];

namespace talkburst::test {
namespace {

using Catch::Contains;

/// Takes every descriptor that is left.
std::vector<sofia::Descriptor> hoard() {
  std::vector<sofia::Descriptor> all;
  while (all.emplace_back(eventfd(0, 0))) continue;
  all.pop_back();
  return all;
}

/// UBSan needs two descriptors whenever it meets a class for the first time. So each test begins
/// with a round that has some to spare, and this shows it the class that only errors use.
void limit_descriptors(rlim_t count) {
  sofia::describe_error(EMFILE);
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = count;
  if (setrlimit(RLIMIT_NOFILE, &files) != 0) FAIL("cannot limit the descriptors");
}

struct CountedOpens final : MediaTransport {
  explicit CountedOpens(MediaTransport& real) : inner(real) {}
  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override {
    ++count;
    return inner.open(local, std::move(receiver));
  }
  MediaTransport& inner;
  int count = 0;
};

/// Brings the loopback interface up with that address and no other for IPv4.
void set_loopback_address(const std::string& host) {
  const sofia::Descriptor control = sofia::open_udp({});
  ifreq request{.ifr_ifrn = {"lo"}};
  request.ifr_flags = IFF_UP | IFF_LOOPBACK;
  REQUIRE(ioctl(control.get(), SIOCSIFFLAGS, &request) == 0);
  request.ifr_addr = sofia::to_socket_address({IpAddress::parse(host).value()}).any;
  REQUIRE(ioctl(control.get(), SIOCSIFADDR, &request) == 0);
}

}  // namespace

TEST_CASE("without descriptors, what is new is refused and what is running goes on") {
  const auto round = [](bool starved) {
    Lines log;
    auto options = on_loopback();
    options.log = &log;
    Node node(options);
    const Endpoint any_port{IpAddress::parse("127.0.0.1").value()};
    CountedOpens media(node.stack().ports().media);
    media::Switchboard switchboard(media, node.clock(), {.bind = any_port.ip, .ports = {0, 0}});
    media::Switchboard ranged(media, node.clock(), {.bind = any_port.ip});
    int heard = 0;
    const auto voice = media.open(any_port, [&](const Endpoint&, Bytes) { ++heard; }).value();
    node.sip().send_ack(outgoing("ACK"), {.port = 0});  // Shows UBSan the log.
    Peer connected = Peer::calling(node, Protocol::tcp);
    connected.send(connected.request("REGISTER"));
    const sip::Hop flow = node.next_request().transaction->source();
    Peer udp = Peer::udp(node);
    const Peer listener = Peer::tcp_listener(node);
    Peer late = Peer::calling(node, Protocol::tcp);
    Peer later = Peer::calling(node, Protocol::tcp);

    auto taken = starved ? hoard() : std::vector<sofia::Descriptor>{};
    node.wait_for([&] { return !starved || (late.has_ended() && later.has_ended()); });
    media.count = 0;
    const auto link = (starved ? ranged : switchboard).open();
    const auto call = node.send(outgoing("OPTIONS"), listener.hop());
    const auto large = node.send(outgoing("INFO", std::string(2000, 'x')), udp.hop());
    udp.receive("INFO");
    const auto running = node.send(outgoing("BYE"), flow);
    connected.receive("BYE");
    const Datagram packet{voice->local()};
    voice->send({&packet, 1});
    node.wait_for([&] { return heard == 1; });
    taken.clear();
    if (!starved) return;

    REQUIRE_THAT(log.text, Contains("cannot accept a connection: Too many open files"));
    REQUIRE_THAT(node.next_response().reason, Contains("Too many open files"));
    REQUIRE_FALSE(link);
    REQUIRE(link.error().status == 503);
    REQUIRE_THAT(link.error().message, Contains("Too many open files"));
    REQUIRE(media.count == 1);
    Peer next = Peer::calling(node, Protocol::tcp);
    next.send(next.request("OPTIONS"));
    node.next_request();
  };
  in_child_process([&] {
    limit_descriptors(128);
    round(false);
    round(true);
    return true;
  });
}

TEST_CASE("a listener that cannot even turn a caller away rests, and takes it later") {
  in_child_process([] {
    for (const rlim_t limit : {128, 3}) {
      Node node;
      Peer peer = Peer::calling(node, Protocol::tcp);
      peer.send(peer.request("OPTIONS"));
      const TimePoint end = node.clock().now() + 250ms;
      limit_descriptors(limit);
      int wakings = 0;
      for (; node.clock().now() < end; ++wakings) node.stack().step(50ms);
      limit_descriptors(128);
      REQUIRE(wakings < 30);
      REQUIRE(node.requests.empty() == (limit == 3));
      node.next_request();
    }
    return true;
  });
}

TEST_CASE("a wildcard follows the machine's address") {
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  const bool asks_first = GENERATE(true, false);
  const bool tried = in_child_process([&] {
    if (unshare(CLONE_NEWNET) != 0 && unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0) return false;
    set_loopback_address("127.0.0.5");
    Node server(on_loopback("127.9.9.9"));
    Node client(sofia::Options{});
    server.partner = &client;
    client.partner = &server;
    const sip::Hop to_server{protocol, "127.9.9.9", server.port()};
    const auto seen_as = [&] {
      const auto transaction = client.send(outgoing("OPTIONS"), to_server);
      const Received received = server.next_request();
      received.respond(200);
      REQUIRE(client.next_response().status == 200);
      REQUIRE_THAT(std::string(received.request.headers.get("Via")),
                   Contains(received.transaction->source().host));
      return received.transaction->source().host;
    };
    REQUIRE(seen_as() == "127.0.0.5");

    for (const std::string host : {"127.0.0.6", "127.0.0.5"}) {
      client.disconnects.clear();
      set_loopback_address(host);
      const sip::Hop moved{protocol, host, client.port()};
      if (asks_first) REQUIRE(client.sip().local_hop(to_server) == moved);
      if (!asks_first) client.stack().step();
      const auto call = server.send(outgoing("INFO"), moved);
      client.next_request().respond(200);
      REQUIRE(server.next_response().status == 200);
      REQUIRE(std::count(client.disconnects.begin(), client.disconnects.end(), to_server) ==
              (protocol == Protocol::tcp ? 1 : 0));
      REQUIRE(client.sip().local_hop(to_server) == moved);
      REQUIRE(seen_as() == host);
    }
    return true;
  });
  if (!tried) WARN("not tested: this user may not make a network namespace");
}

TEST_CASE("no secret is logged, however much Sofia is asked to tell") {
  in_child_process([] {
    setenv("TPORT_LOG", "1", 1);
    for (su_log_t* each : {+su_log_default, +nta_log, +tport_log}) su_log_set_level(each, 9);
    Lines log;
    auto options = on_loopback();
    options.log = &log;
    Node node(options);
    const std::string key = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET\r\n";
    for (const auto protocol : {Protocol::udp, Protocol::tcp}) {
      Peer peer = Peer::calling(node, protocol);
      const auto wire = replaced(peer.request("INVITE", std::string(to_string(protocol)),
                                              "Authorization: Digest response=\"SECRET\"\r\n", key),
                                 "sip:bob@", "sip:bob:SECRET@");
      peer.send(wire);
      const Received received = node.next_request();
      auto response = received.response(200);
      response.body = key;
      received.transaction->respond(response);
      peer.receive("SIP/2.0 200");
      peer.send(replaced(wire, "Authorization:", "Authorization SECRET"));
      peer.receive("SIP/2.0 400");
      const sip::Hop closed = Peer::udp(node).hop();
      const auto transaction = node.send(received.request, closed);
      REQUIRE(node.next_response().status == 503);
    }
    REQUIRE_THAT(log.text, Contains("sofia: recv ") && !Contains("SECRET"));

    setenv("TPORT_DUMP", "-", 1);
    const auto dumping = sofia::Stack::create(options);
    REQUIRE_FALSE(dumping);
    REQUIRE_THAT(dumping.error().message, Contains("TPORT_DUMP"));
    return true;
  });
}

}  // namespace talkburst::test
