#include "fixture.hpp"

#include <fmt/core.h>
#include <catch2/catch.hpp>

namespace talkburst::test {
namespace {

using Catch::Contains;
using Catch::EndsWith;
using Catch::StartsWith;

/// The far end of a request that the Node sends by either protocol.
struct Callee {
  Callee(Node& node, Protocol protocol, sip::Request request)
      : first(protocol == Protocol::udp ? Peer::udp(node) : Peer::tcp_listener(node)),
        transaction(node.send(std::move(request), first.hop())) {
    if (protocol == Protocol::tcp) connection.emplace(first.accept());
    received = peer().receive();
  }

  Peer& peer() { return connection ? *connection : first; }
  void reply(std::string_view status, std::string_view tag = "theirs") {
    peer().send(answer(received, status, tag));
  }

  Peer first;
  std::unique_ptr<sip::ClientTransaction> transaction;
  std::optional<Peer> connection;
  std::string received;
};

}  // namespace

TEST_CASE("a request goes to the next hop untouched, under a new Via", "[field-12]") {
  Node node;
  const std::string lines =
      "Via: SIP/2.0/UDP 127.0.0.9:5070 ;branch=z9hG4bKbelow\r\n"
      "X-First: 1\r\n"
      "Route: <sip:127.0.0.7:9;lr>,  <sip:127.0.0.8:9>\r\n"
      "To: \"Zoë\" <sip:bob@example.org>;tag=theirs\r\n"
      "Accept-Contact: +g.poc.talkburst;require;explicit\r\n"
      "From: \"Unit \\\"7\\\" <N&E> \\\\\" <sip:%61lice@example.org>;tag=ours\r\n"
      "Route: <sip:127.0.0.6:9;lr>\r\n"
      "CSeq: 9 BYE\r\n"
      "Call-ID: call-2\r\n"
      "X-First: 2\r\n";
  sip::Request request{{{}, std::string("a\0b", 3)}, "BYE", "sip:%62ob@127.0.0.5:9;transport=tcp"};
  for (std::string_view rest = lines; !rest.empty(); rest.remove_prefix(rest.find('\n') + 1)) {
    const std::string line = start_line(rest);
    request.headers.add(line.substr(0, line.find(':')), line.substr(line.find(':') + 1));
  }
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  const Callee callee(node, protocol, request);

  const std::string via = header(callee.received, "Via");
  CHECK_THAT(via, StartsWith(fmt::format("SIP/2.0/{} 127.0.0.1:{};rport;branch=z9hG4bK",
                                         protocol == Protocol::udp ? "UDP" : "TCP", node.port())));
  CHECK(callee.received == "BYE sip:%62ob@127.0.0.5:9;transport=tcp SIP/2.0\r\nVia: " + via +
                               "\r\n" + lines + "Content-Length: 3\r\n\r\n" + request.body);
}

TEST_CASE("responses above 100 are reported, and a final one only once") {
  Node node;
  Callee callee(node, GENERATE(Protocol::udp, Protocol::tcp), outgoing("MESSAGE"));
  callee.reply("100 Trying");
  callee.reply("183 Süß");
  const auto accepted = answer(callee.received, "202 Accepted", "theirs", "Expires: soon\r\n");
  callee.peer().send(accepted);
  callee.peer().send(accepted);
  CHECK(node.next_response().reason == "Süß");
  CHECK(to_string(node.next_response()) == accepted);
  node.run_for(10ms);
  CHECK(node.responses.empty());
}

TEST_CASE("a reliable provisional response is left to the caller") {
  Node node;
  auto invite = outgoing("INVITE");
  invite.headers.add("Supported", "100rel");
  Callee callee(node, Protocol::udp, invite);
  callee.peer().send(
      answer(callee.received, "183 Progress", "a", "Require: 100rel\r\nRSeq: 5\r\n"));
  CHECK(node.next_response().headers.get("RSeq") == "5");
  CHECK(callee.peer().drain().empty());
}

TEST_CASE("the stack acknowledges a refused INVITE") {
  Node node;
  auto invite = outgoing("INVITE");
  invite.headers.add("Route", "<sip:127.0.0.7:9;lr>");
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  Callee callee(node, protocol, invite);
  callee.reply("486 Busy Here");
  CHECK(node.next_response().status == 486);

  const auto ack = callee.peer().receive("ACK sip:bob@example.org SIP/2.0");
  CHECK(header(ack, "Via") == header(callee.received, "Via"));
  CHECK(header(ack, "To") == "<sip:bob@example.org>;tag=theirs");
  CHECK(header(ack, "Route") == "<sip:127.0.0.7:9;lr>");
  CHECK(header(ack, "CSeq") == "7 ACK");
  if (protocol == Protocol::udp) {
    callee.reply("486 Busy Here");
    CHECK(callee.peer().receive() == ack);
    CHECK(node.responses.empty());
  }
}

TEST_CASE("repeated and forked 2xx are reported for 64*T1, and never acknowledged", "[field-10]") {
  Node node(on_loopback("127.0.0.1", short_t1));
  Callee callee(node, GENERATE(Protocol::udp, Protocol::tcp), outgoing("INVITE"));
  for (const std::string tag : {"a", "a", "b"}) {
    callee.reply("200 OK", tag);
    CHECK(node.next_response().headers.get("To") == "<sip:bob@example.org>;tag=" + tag);
  }
  callee.transaction->cancel();
  callee.reply("180 Ringing", "c");
  node.run_for(65 * short_t1);
  callee.reply("200 OK", "a");
  node.run_for(10ms);
  CHECK(node.responses.empty());
  for (const auto& message : callee.peer().drain()) CHECK(message == callee.received);
}

TEST_CASE("an ACK is sent once, with a new Via, whatever its size") {
  Node node(on_loopback("127.0.0.1", short_t1));
  Peer peer = Peer::udp(node);
  const std::string body(GENERATE(0, 2000), 'x');
  node.sip().send_ack(outgoing("ACK", body), peer.hop());
  node.sip().send_ack(outgoing("ACK", body), peer.hop());
  node.run_for(4 * short_t1);
  const auto sent = peer.drain();
  REQUIRE(sent.size() == 2);
  CHECK_THAT(sent[0], StartsWith("ACK sip:bob@example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:"));
  CHECK(header(sent[0], "Via") != header(sent[1], "Via"));
}

TEST_CASE("CANCEL waits for a provisional response and follows the INVITE") {
  Node node;
  auto invite = outgoing("INVITE", "offer");
  invite.headers.add("Route", "<sip:127.0.0.7:9;lr>");
  Callee callee(node, GENERATE(Protocol::udp, Protocol::tcp), invite);
  SECTION("asked for before it") {
    callee.transaction->cancel();
    node.run_for(10ms);
    CHECK(callee.peer().drain().empty());
    callee.reply("100 Trying");
  }
  SECTION("asked for after it") {
    callee.reply("180 Ringing");
    CHECK(node.next_response().status == 180);
    callee.transaction->cancel();
  }
  callee.transaction->cancel();

  const auto cancel = callee.peer().receive("CANCEL sip:bob@example.org SIP/2.0");
  for (const auto* name : {"Via", "Route", "From", "To", "Call-ID"}) {
    CHECK(header(cancel, name) == header(callee.received, name));
  }
  CHECK(header(cancel, "CSeq") == "7 CANCEL");
  CHECK(header(cancel, "Content-Length") == "0");
  callee.peer().send(answer(cancel, "200 OK"));
  callee.reply("487 Request Terminated");
  CHECK(node.next_response().status == 487);
  CHECK_THAT(callee.peer().receive(), StartsWith("ACK "));
}

TEST_CASE("the CANCEL and the ACK of a proxied INVITE have only our Via") {
  Node node;
  auto invite = outgoing("INVITE", "offer");
  invite.headers.add("Via", "SIP/2.0/UDP 127.0.0.9:5070;branch=z9hG4bKbelow");
  Callee callee(node, GENERATE(Protocol::udp, Protocol::tcp), invite);
  REQUIRE_THAT(callee.received, Catch::Contains("z9hG4bKbelow"));
  callee.reply("180 Ringing");
  CHECK(node.next_response().status == 180);
  callee.transaction->cancel();
  const auto cancel = callee.peer().receive("CANCEL ");
  callee.peer().send(answer(cancel, "200 OK"));
  callee.reply("487 Request Terminated");

  // RFC 3261 9.1 and 17.1.1.3
  for (const std::string& request : {cancel, callee.peer().receive("ACK ")}) {
    CHECK(header(request, "Via") == header(callee.received, "Via"));
    CHECK_THAT(request, !Catch::Contains("z9hG4bKbelow"));
  }
}

TEST_CASE("CANCEL is not sent after a final response, nor for another method") {
  Node node;
  const std::string method = GENERATE("INVITE", "MESSAGE");
  Callee callee(node, Protocol::udp, outgoing(method));
  callee.transaction->cancel();
  if (method == "MESSAGE") callee.reply("100 Trying");
  callee.reply("200 OK");
  CHECK(node.next_response().status == 200);
  CHECK(callee.peer().drain().empty());
}

TEST_CASE("silence gives 408 after 64*T1, but ringing does not") {
  Node node(on_loopback("127.0.0.1", short_t1));
  const TimePoint start = node.clock().now();
  auto other_call = outgoing("INVITE");
  other_call.headers.set("Call-ID", "ringing");
  Callee ringing(node, Protocol::udp, other_call);
  ringing.reply("100 Trying");
  other_call.headers.set("Call-ID", "cancelled");
  Callee cancelled(node, Protocol::udp, other_call);
  cancelled.reply("100 Trying");
  cancelled.transaction->cancel();
  Callee invited(node, Protocol::udp, outgoing("INVITE"));
  const Callee asked(node, Protocol::tcp, outgoing("OPTIONS"));

  node.wait_for([&] { return node.responses.size() == 3; });
  CHECK(node.clock().now() - start >= 63 * short_t1);
  node.run_for(4 * short_t1);
  CHECK(node.responses.size() == 3);
  for (const auto& response : node.responses) {
    CHECK(response.status == 408);
    CHECK(response.headers.get("Call-ID") != "ringing");
    CHECK(response.headers.get("From") == "<sip:alice@example.org>;tag=ours");
  }
  const auto copies = invited.peer().drain();
  REQUIRE(copies.size() >= 2);
  CHECK(copies.back() == invited.received);
}

TEST_CASE("what cannot be sent gives 503, and not from inside send()") {
  Lines log;
  auto options = on_loopback();
  options.log = &log;
  Node node(options);
  auto request = outgoing(GENERATE("INVITE", "OPTIONS"));
  sip::Hop hop = Peer::udp(node).hop();  // Closed again at once.
  const auto log_of_failure = [&] {
    const auto transaction = node.send(request, hop);
    CHECK(node.responses.empty());
    const auto response = node.next_response();
    CHECK(response.status == 503);
    CHECK(response.headers.get("CSeq") == request.headers.get("CSeq"));
    return log.text;
  };
  SECTION("closed port") {
    hop.protocol = GENERATE(Protocol::udp, Protocol::tcp);
    CHECK_THAT(log_of_failure(), Contains("Connection refused"));
  }
  SECTION("no listener of that family") {
    hop.host = "::1";
    CHECK_THAT(log_of_failure(), Contains("no listener"));
  }
  SECTION("no host") {
    hop.host.clear();
    CHECK_THAT(log_of_failure(), Contains("no address"));
  }
  SECTION("no From") {
    request.headers.remove("From");
    CHECK_THAT(log_of_failure(), Contains("missing or malformed"));
  }
  SECTION("an ACK") {
    request = outgoing("ACK");
    CHECK_THAT(log_of_failure(), Contains("no transaction"));
  }
}

TEST_CASE("a closed UDP port does not spoil what is sent next") {
  Node node;
  Peer alive = Peer::udp(node);
  alive.send(alive.request("OPTIONS"));
  const Received asked = node.next_request();
  const sip::Hop dead = Peer::udp(node).hop();
  auto lost = outgoing("INVITE");
  lost.headers.set("Call-ID", "lost");

  const auto first = node.send(lost, dead);
  SECTION("a request") {
    const auto second = node.send(outgoing("INVITE"), alive.hop());
    alive.send(answer(alive.receive("INVITE"), "200 OK"));
    node.wait_for([&] { return node.responses.size() == 2; });
    for (const auto& response : node.responses) {
      CHECK(response.status == (response.headers.get("Call-ID") == "lost" ? 503 : 200));
    }
  }
  SECTION("an ACK") {
    node.sip().send_ack(outgoing("ACK"), alive.hop());
    CHECK_THAT(alive.receive(), StartsWith("ACK "));
  }
  SECTION("a response") {
    asked.respond(200);
    CHECK(start_line(alive.receive()) == "SIP/2.0 200 OK");
  }
}

TEST_CASE("a large request tries TCP, then UDP, and CANCEL takes the same way", "[field-2]") {
  Node node;
  Peer udp = Peer::udp(node);
  const bool has_tcp = GENERATE(true, false);
  std::optional<Peer> listener;
  if (has_tcp) listener.emplace(Peer::tcp_listener(node, udp.hop().port));
  const std::string body(1200, 'x');
  const auto transaction = node.send(outgoing("INVITE", body), udp.hop());
  transaction->cancel();

  std::optional<Peer> connection;
  Peer& peer = has_tcp ? connection.emplace(listener->accept()) : udp;
  const auto invite = peer.receive();
  CHECK_THAT(header(invite, "Via"), StartsWith(has_tcp ? "SIP/2.0/TCP " : "SIP/2.0/UDP "));
  CHECK_THAT(invite, EndsWith("\r\n\r\n" + body));
  peer.send(answer(invite, "100 Trying"));
  CHECK(header(peer.receive("CANCEL"), "Via") == header(invite, "Via"));
  peer.send(answer(invite, "487 Request Terminated"));
  CHECK(node.next_response().status == 487);
  CHECK(header(peer.receive("ACK"), "Via") == header(invite, "Via"));
  CHECK(udp.drain().empty());
}

TEST_CASE("a large request stays on UDP under a higher limit or without a TCP listener") {
  auto options = on_loopback();
  if (GENERATE(true, false)) {
    options.udp_limit = 65000;
  } else {
    options.listen.pop_back();
  }
  Node node(options);
  Peer udp = Peer::udp(node);
  const Peer unused = Peer::tcp_listener(node, udp.hop().port);
  const auto transaction = node.send(outgoing("MESSAGE", std::string(64000, 'x')), udp.hop());
  CHECK(header(udp.receive(), "Content-Length") == "64000");
}

TEST_CASE("a destroyed client transaction reports nothing and sends no CANCEL") {
  Node node;
  Callee callee(node, Protocol::udp, outgoing("INVITE"));
  callee.reply("180 Ringing");
  CHECK(node.next_response().status == 180);
  callee.transaction.reset();
  callee.reply("603 Decline");
  CHECK_THAT(callee.peer().receive(), StartsWith("ACK "));
  CHECK(node.responses.empty());
}

TEST_CASE("a response handler may destroy its transaction") {
  Node node;
  Peer peer = Peer::udp(node);
  std::vector<std::string> seen;
  std::unique_ptr<sip::ClientTransaction> transaction;
  transaction = node.sip().send(outgoing("INVITE"), peer.hop(),
                                [&, owned = std::string(64, 'x')](const sip::Response&) {
                                  transaction.reset();
                                  seen.push_back(owned);
                                });
  const auto invite = peer.receive();
  peer.send(answer(invite, GENERATE("180 Ringing", "200 OK", "486 Busy Here")));
  peer.send(answer(invite, "200 OK"));
  node.wait_for([&] { return !transaction; });
  node.run_for(10ms);
  CHECK(seen.size() == 1);
}

TEST_CASE("a next hop may be a name") {
  Node node;
  Peer peer = Peer::udp(node);
  // The system's resolver reads "127.1" without asking a name server; our own parser does not.
  const sip::Hop hop{Protocol::udp, GENERATE("localhost", "127.1"), peer.hop().port};
  node.sip().send_ack(outgoing("ACK"), hop);
  const auto transaction = node.send(outgoing("BYE"), hop);
  CHECK_THAT(peer.receive(), StartsWith("ACK "));
  peer.send(answer(peer.receive("BYE"), "200 OK"));
  CHECK(node.next_response().status == 200);
}

}  // namespace talkburst::test
