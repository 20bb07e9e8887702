#include "fixture.hpp"

#include <fmt/core.h>
#include <catch2/catch.hpp>

namespace talkburst::test {
namespace {

using Catch::Contains;
using Catch::StartsWith;

struct Limited {
  explicit Limited(const sofia::ConnectionLimits& limits) : node(options(limits)) {}

  sofia::Options options(const sofia::ConnectionLimits& limits) {
    auto made = on_loopback();
    made.max_message_size = 100'000;
    made.log = &log;
    made.connections = limits;
    return made;
  }

  /// A connection that has been seen to work.
  Peer served(const std::string& host = "127.0.0.1") {
    Peer peer = Peer::calling_from(node, host);
    ask(peer);
    return peer;
  }

  void ask(Peer& peer) {
    peer.send(peer.request("OPTIONS"));
    node.next_request().respond(200);
    REQUIRE(start_line(peer.receive()) == "SIP/2.0 200 OK");
  }

  Lines log;
  Node node;
};

}  // namespace

TEST_CASE("requests for a connection that has gone fail, and its end is told once") {
  Node node;
  std::optional<Peer> peer(Peer::calling(node, Protocol::tcp));
  peer->send(peer->request("REGISTER"));
  const sip::Hop source = node.next_request().transaction->source();
  const auto ringing = node.send(outgoing("INVITE"), source);
  peer->send(answer(peer->receive("INVITE"), "180 Ringing"));
  CHECK(node.next_response().status == 180);
  peer->send(std::string(1, '\0'));  // The Node closes first, which leaves the peer's port free.
  peer->await_end();
  peer.reset();
  CHECK(node.next_response().status == 503);

  // Whoever has that port now is somebody else.
  Peer heir = Peer::tcp_listener(node, source.port);
  const auto late = node.send(outgoing("OPTIONS"), source);
  CHECK_THAT(node.next_response().reason, Contains("connection is gone"));
  CHECK_FALSE(heir.is_called());
  CHECK(node.disconnects == std::vector{source});
}

TEST_CASE("a connection of ours is used again until either end closes it") {
  Node node;
  Peer listener = Peer::tcp_listener(node);
  const sip::Hop hop{Protocol::tcp, "localhost", listener.hop().port};
  const auto first = node.send(outgoing("OPTIONS"), hop);
  std::optional<Peer> peer(listener.accept());
  peer->send(answer(peer->receive(), "200 OK"));
  CHECK(node.next_response().status == 200);
  const auto second = node.send(outgoing("INFO"), hop);
  peer->receive("INFO");

  const bool by_us = GENERATE(true, false);
  if (by_us) {
    node.sip().disconnect({Protocol::udp, hop.host, hop.port});
    CHECK(node.responses.empty());
    peer->await_end();
  }
  peer.reset();
  CHECK(node.next_response().status == 503);
  const auto third = node.send(outgoing("BYE"), hop);
  CHECK_THAT(listener.accept().receive(), StartsWith("BYE "));
  CHECK(node.disconnects == std::vector<sip::Hop>(by_us ? 0 : 1, listener.hop()));
  CHECK(node.sip().addresses_of(hop.host).front().to_string() == "127.0.0.1");
}

TEST_CASE("a response counts only on the connection of its request") {
  Node node;
  Peer listener = Peer::tcp_listener(node);
  const auto transaction = node.send(outgoing("INVITE"), listener.hop());
  Peer callee = listener.accept();
  const auto invite = callee.receive();
  Peer stranger = Peer::calling(node, GENERATE(Protocol::udp, Protocol::tcp));
  for (const auto* branch : {"before a 2xx", "after it"}) {
    stranger.send(answer(invite, "200 Forged"));
    stranger.send(stranger.request("OPTIONS", std::string(branch, 1)));
    node.next_request();
    callee.send(answer(invite, "200 OK"));
    CHECK(node.next_response().reason == "OK");
  }
}

TEST_CASE("a sender that has hung up gets its response at the port in its Via") {
  Node node;
  Peer listener = Peer::tcp_listener(node);
  Peer::calling(node, Protocol::tcp).send(listener.request("OPTIONS"));
  const Received received = node.next_request();
  node.wait_for([&] { return !node.disconnects.empty(); });
  received.respond(200);
  CHECK(start_line(listener.accept().receive()) == "SIP/2.0 200 OK");
}

TEST_CASE("a large request goes by UDP when connecting brings no answer") {
  Node node(on_loopback("127.0.0.1", short_t1));
  Peer udp = Peer::udp(node);
  const Peer listener = Peer::tcp_listener(node, udp.hop().port);
  // Once these have filled its queue, the listener ignores callers.
  std::deque<Node> crowd;
  for (int i = 0; i < 6; ++i) crowd.emplace_back().sip().send_ack(outgoing("ACK"), listener.hop());
  const auto transaction = node.send(outgoing("MESSAGE", std::string(2000, 'x')), udp.hop());
  CHECK_THAT(header(udp.receive(), "Via"), StartsWith("SIP/2.0/UDP "));
}

TEST_CASE("a keep-alive is answered") {
  Node node;
  Peer peer = Peer::calling(node, Protocol::tcp);
  peer.send("\r\n\r\n");  // RFC 5626 4.4.1
  node.wait_for([&] { return peer.bytes_received() > 0; });
  CHECK(peer.bytes_received() == 2);
}

TEST_CASE("a bad message ends its connection only if the next cannot be found") {
  struct Case {
    std::string from;
    std::string to;
    std::string status;
    bool ends;
  };
  const Case test = GENERATE(
      Case{"From: <", "From: \"<", "400 Bad From Header", false},
      Case{"SIP/2.0/TCP", "SIP/2.0/TLS", "400 Wrong Transport In Via", false},
      Case{"Content-Length: 0\r\n", "", "400 Missing Content-Length Header", true},
      Case{"Length: 0", "Length: 4294967296", "400 Bad Content-Length Header", true},
      Case{"Length: 0", "Length: 0\r\rContent-Length: 9", "400 Bad Or Too Many Headers", true},
      Case{"Length: 0", "Length: 99999", "413 Request Entity Too Large (limit 100000 bytes)",
           true});
  Limited limited({});
  Peer peer = limited.served();
  peer.send(replaced(peer.request("MESSAGE"), test.from, test.to));
  const auto refusal = peer.receive();
  CHECK(start_line(refusal) == "SIP/2.0 " + test.status);
  CHECK_THAT(header(refusal, "To"), Contains(";tag="));
  if (test.ends) {
    CHECK(peer.await_end().empty());
  } else {
    limited.ask(peer);
  }
}

TEST_CASE("an endless header is refused as soon as it passes the limit") {
  Limited limited({});
  Peer peer = limited.served();
  const auto start = replaced(peer.request("INVITE"), "Content-Length: 0\r\n\r\n", "Subject: ");
  const std::string piece = GENERATE("xxxxxxxxxx", "x\r\nX-A: b ");
  std::string wire = start;
  while (wire.size() <= 100'000) wire += piece;
  peer.send(wire);
  CHECK(start_line(peer.receive()) == "SIP/2.0 513 Message Too Large (limit 100000 bytes)");
  CHECK(peer.await_end().empty());
  CHECK_THAT(limited.log.text, Contains("Message Too Large"));
}

TEST_CASE("connections are limited for one address and in all, and those that exist go on") {
  Limited limited({.total = 3, .per_address = 2});
  Node& node = limited.node;
  std::optional<Peer> first(limited.served());
  Peer second = limited.served();
  CHECK(Peer::calling_from(node, "127.0.0.1").await_end().empty());
  CHECK_THAT(limited.log.text, Contains("limit of 2 connections for one address"));
  const Peer third = limited.served("127.0.0.2");
  CHECK(Peer::calling_from(node, "127.0.0.3").await_end().empty());
  CHECK_THAT(limited.log.text, Contains("limit of 3 connections"));
  limited.ask(second);

  // Ours are counted apart, so that callers cannot keep us from calling.
  std::vector<Peer> callees;
  for (int i = 0; i < 3; ++i) {
    callees.push_back(Peer::tcp_listener(node));
    node.sip().send_ack(outgoing("ACK"), callees.back().hop());
  }
  const auto one_more = node.send(outgoing("OPTIONS"), callees[2].hop());
  CHECK_THAT(node.next_response().reason, Contains("limit of 2"));
  CHECK(callees[1].is_called());

  first.reset();
  node.wait_for([&] { return !node.disconnects.empty(); });
  limited.served();
}

TEST_CASE("a caller that says nothing, or never finishes, is cut off") {
  Limited limited({.message_timeout = 400ms});
  Node& node = limited.node;
  Peer quiet = limited.served();
  SECTION("nothing") { CHECK(Peer::calling(node, Protocol::tcp).await_end().empty()); }
  SECTION("a trickle") {
    Peer peer = limited.served();
    peer.send(replaced(peer.request("MESSAGE"), "Length: 0", "Length: 90000"));
    node.wait_for([&] { return !peer.offer("x") || peer.has_ended(); });
  }
  CHECK_THAT(limited.log.text, Contains("no whole message in time"));
  limited.ask(quiet);
}

TEST_CASE("an idle connection is closed") {
  Limited limited({.idle_timeout = 400ms});
  CHECK(limited.served().await_end().empty());
  CHECK_THAT(limited.log.text, Contains("idle"));
}

TEST_CASE("a peer that does not read is cut off") {
  const bool by_time = GENERATE(true, false);
  Limited limited(by_time ? sofia::ConnectionLimits{.message_timeout = 400ms}
                          : sofia::ConnectionLimits{.buffered_bytes = 200'000});
  Peer listener = Peer::tcp_listener(limited.node);
  const auto transaction = limited.node.send(outgoing("OPTIONS"), listener.hop());
  Peer peer = listener.accept();
  peer.receive();
  const auto large = outgoing("ACK", std::string(16 << 20, 'x'));
  limited.node.sip().send_ack(large, listener.hop());
  // The system's own time-out may be the first.
  CHECK_THAT(limited.node.next_response().reason,
             Contains(by_time ? "does not read" : "buffered") || Contains("timed out"));
}

TEST_CASE("half-sent messages share one budget, and small ones pass when it is spent") {
  Limited limited({.total = 10, .buffered_bytes = 100'000});
  Peer first = limited.served();
  Peer second = limited.served();
  Peer small = limited.served();
  const auto message = first.request("MESSAGE", "2", "", std::string(99'000, 'x'));
  first.send(message.substr(0, 99'000));
  for (int turns = 0; turns < 10; ++turns) limited.ask(small);  // It is read 16 kB at a time.
  second.send(message.substr(0, 20'000));
  CHECK(second.await_end().empty());
  CHECK_THAT(limited.log.text, Contains("too many bytes are buffered"));

  const auto modest = small.request("INFO", "3", "", std::string(5000, 'x'));
  small.send(modest.substr(0, 4000));
  limited.served();
  small.send(modest.substr(4000));
  CHECK(limited.node.next_request().request.method == "INFO");
  first.send(message.substr(99'000));
  CHECK(limited.node.next_request().request.method == "MESSAGE");
  Peer later = limited.served();
  later.send(message);
  CHECK(limited.node.next_request().request.method == "MESSAGE");
}

}  // namespace talkburst::test
