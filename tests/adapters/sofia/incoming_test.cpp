#include "fixture.hpp"

#include <fmt/core.h>
#include <catch2/catch.hpp>

namespace talkburst::test {

using Catch::Contains;
using Catch::EndsWith;
using Catch::StartsWith;

TEST_CASE("a request arrives once, with its text and its source", "[field-12]") {
  Node node;
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  Peer peer = Peer::calling(node, protocol);
  auto wire = peer.request("MESSAGE", "1",
                           "X-Note: 1\r\n"
                           "Accept-Contact: +g.poc.talkburst;require;explicit\r\n"
                           "Route: <sip:127.0.0.7:9;lr> ,<sip:127.0.0.8:9;lr>\r\n"
                           "Route: <unfinished\r\n"
                           "Contact: <<>>\r\n"
                           "Date: yesterday\r\n"
                           "x-note: Zoë\r\n",
                           std::string("a\0\r\n\r\nb", 7));
  wire = replaced(wire, "sip:bob@example.org", "sip:%62ob@Example.org;a=%41");
  wire = replaced(wire, "From: ", R"(From: "Unit \"7\" <N&E> \\"  )");
  wire = replaced(wire, "To: ", "To: \"Zoë\" ");
  wire = replaced(wire, "z9hG4bK1", fmt::format("z9hG4bK1;rport={}", peer.hop().port));
  peer.send(wire);
  peer.send(wire);

  const Received received = node.next_request();
  CHECK(to_string(received.request) == wire);
  CHECK(received.transaction->source() == peer.hop());
  CHECK(peer.drain().empty());
  CHECK(node.requests.empty());
}

TEST_CASE("a response leaves as it was given, and none follows a final one") {
  Node node;
  Peer peer = Peer::calling(node, GENERATE(Protocol::udp, Protocol::tcp));
  peer.send(peer.request("SUBSCRIBE"));
  const Received received = node.next_request();
  auto response = received.response(GENERATE(200, 408));
  response.headers.add("X-Note", "Zoë").add("Expires", "never");
  response.body = "body";
  received.transaction->respond(response);
  received.respond(404);
  CHECK(peer.receive() == to_string(response));
  CHECK(peer.drain().empty());
}

TEST_CASE("a repeated request gets the response again") {
  Node node;
  Peer peer = Peer::udp(node);
  const auto request = peer.request(GENERATE("INVITE", "BYE"));
  peer.send(request);
  node.next_request().respond(200);
  const auto response = peer.receive("SIP/2.0 200");
  peer.send(request);
  CHECK(peer.receive() == response);
  CHECK(node.requests.empty());
}

TEST_CASE("PRACK and 100rel are left to the handler") {
  Node node;
  Peer peer = Peer::udp(node);
  peer.send(peer.request("INVITE", "1", "Require: 100rel\r\n"));
  const Received invite = node.next_request();
  invite.respond(180);
  CHECK(peer.receive("SIP/2.0 180") == to_string(invite.response(180)));
  peer.send(peer.request("PRACK", "2", "RAck: 1 1 INVITE\r\n"));
  CHECK(node.next_request().request.headers.get("RAck") == "1 1 INVITE");
}

TEST_CASE("the stack answers where the handler does not") {
  Node node;
  Peer peer = Peer::calling(node, GENERATE(Protocol::udp, Protocol::tcp));
  SECTION("100 to an INVITE that waits, 500 when it is dropped") {
    peer.send(peer.request("INVITE"));
    CHECK(start_line(peer.receive()) == "SIP/2.0 100 Trying");
    node.requests.clear();
    CHECK_THAT(peer.receive(), StartsWith("SIP/2.0 500 "));
  }
  SECTION("no 100 to an INVITE that is answered at once") {
    node.sip().on_request([](const sip::Request& request, auto transaction) {
      transaction->respond(sip::make_response(request, 486));
    });
    peer.send(peer.request("INVITE"));
    CHECK(start_line(peer.receive()) == "SIP/2.0 486 Busy Here");
  }
  SECTION("503 once the handler has removed itself") {
    std::string seen;
    node.sip().on_request([&, owned = std::string(64, 'x')](const sip::Request&, auto) {
      node.sip().on_request(nullptr);
      seen = owned;
    });
    peer.send(peer.request("OPTIONS", "1"));
    CHECK_THAT(peer.receive(), StartsWith("SIP/2.0 500 "));
    peer.send(peer.request("OPTIONS", "2"));
    CHECK_THAT(peer.receive(), StartsWith("SIP/2.0 503 "));
    CHECK(seen.size() == 64);
  }
  SECTION("500 in place of a response that cannot be sent") {
    peer.send(peer.request("OPTIONS"));
    const Received received = node.next_request();
    auto response = received.response(200);
    response.headers.set("CSeq", GENERATE("1 INVITE", "none"));
    received.transaction->respond(response);
    CHECK_THAT(peer.receive(), StartsWith("SIP/2.0 500 "));
  }
  SECTION("481 to a stray CANCEL, nothing to a stray ACK") {
    peer.send(peer.request("ACK", "1"));
    peer.send(peer.request("CANCEL", "2"));
    CHECK_THAT(peer.receive(), StartsWith("SIP/2.0 481 "));
    CHECK(node.requests.empty());
  }
}

TEST_CASE("CANCEL is answered by the stack, and the INVITE by the handler") {
  Node node;
  Peer peer = Peer::calling(node, GENERATE(Protocol::udp, Protocol::tcp));
  peer.send(peer.request("INVITE"));
  Received invite = node.next_request();
  invite.respond(180);
  int cancels = 0;
  const auto refuse = [&] {
    invite.respond(487);
    invite.transaction.reset();
    ++cancels;
  };
  const bool set_late = GENERATE(false, true);
  if (!set_late) invite.transaction->on_cancel(refuse);
  peer.send(peer.request("CANCEL"));
  const auto confirmed = peer.receive("SIP/2.0 200");
  CHECK(header(confirmed, "CSeq") == "1 CANCEL");
  CHECK_THAT(header(confirmed, "To"), EndsWith(";tag=ours"));
  if (set_late) {
    CHECK(peer.drain().empty());
    invite.transaction->on_cancel(refuse);
    CHECK(cancels == 0);
  }
  CHECK(peer.receive() == to_string(invite.response(487)));
  peer.send(peer.request("ACK"));
  peer.drain();
  CHECK(cancels == 1);
  CHECK(node.requests.empty());
}

TEST_CASE("only the source of an INVITE can cancel it") {
  Node node;
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  Peer caller = Peer::calling(node, protocol);
  Peer stranger = Peer::calling(node, protocol);
  const auto request = [&](const char* method) {
    return replaced(caller.request(method), ";branch", ";rport;branch");
  };
  caller.send(request("INVITE"));
  const Received invite = node.next_request();
  int cancels = 0;
  invite.transaction->on_cancel([&] { ++cancels; });

  stranger.send(request("CANCEL"));
  CHECK_THAT(stranger.receive(), StartsWith("SIP/2.0 481 "));
  CHECK(cancels == 0);
  for (int copy = 0; copy < 2; ++copy) {
    caller.send(request("CANCEL"));
    CHECK(header(caller.receive("SIP/2.0 200"), "CSeq") == "1 CANCEL");
    CHECK(cancels == 1);
  }
}

TEST_CASE("the ACK of a re-INVITE counts only from the host of that INVITE") {
  Node node;
  Peer caller = Peer::calling(node, Protocol::tcp);
  Peer other = Peer::calling_from(node, "127.0.0.2");
  const bool in_dialog = GENERATE(true, false);
  caller.send(replaced(caller.request("INVITE"), ">\r\nCall-ID",
                       in_dialog ? ">;tag=ours\r\nCall-ID" : ">\r\nCall-ID"));
  const Received invite = node.next_request();
  std::string answered_by;
  invite.transaction->on_ack([&](const auto& ack) { answered_by = ack.value().body; });
  invite.respond(200);
  other.send(other.request("ACK", "2", "", "other") + other.request("OPTIONS"));
  node.next_request();
  caller.send(caller.request("ACK", "2", "", "caller"));
  node.wait_for([&] { return !answered_by.empty(); });
  CHECK(answered_by == (in_dialog ? "caller" : "other"));
}

TEST_CASE("a CANCEL after the final response is not reported") {
  Node node;
  Peer peer = Peer::udp(node);
  peer.send(peer.request("INVITE"));
  const Received invite = node.next_request();
  bool cancelled = false;
  invite.transaction->on_cancel([&] { cancelled = true; });
  invite.respond(GENERATE(200, 486));
  peer.drain();
  peer.send(peer.request("CANCEL"));
  CHECK(header(peer.receive(), "CSeq") == "1 CANCEL");
  CHECK_FALSE(cancelled);
}

TEST_CASE("a 2xx is repeated until its ACK, for 64*T1, while the transaction lives") {
  Node node(on_loopback("127.0.0.1", short_t1));
  Peer peer = Peer::calling(node, GENERATE(Protocol::udp, Protocol::tcp));
  peer.send(peer.request("INVITE"));
  Received invite = node.next_request();
  std::vector<std::optional<sip::Request>> acks;
  invite.transaction->on_ack(
      [&](std::optional<sip::Request> ack) { acks.push_back(std::move(ack)); });
  const TimePoint start = node.clock().now();
  invite.respond(200);
  const auto response = peer.receive("SIP/2.0 200");
  peer.send(replaced(peer.request("ACK", "2"), "tag=ours", "tag=another"));
  CHECK(peer.receive() == response);
  CHECK(peer.receive() == response);
  CHECK(acks.empty());

  SECTION("the ACK comes") {
    const auto ack = peer.request("ACK", GENERATE("1", "3"), "", "answer");
    peer.send(ack);
    peer.send(ack);
    node.wait_for([&] { return !acks.empty(); });
    CHECK(acks.front().value().body == "answer");
  }
  SECTION("none comes") {
    node.wait_for([&] { return !acks.empty(); });
    CHECK_FALSE(acks.front());
    CHECK(node.clock().now() - start >= 64 * short_t1);
    peer.send(peer.request("ACK", "3"));
  }
  SECTION("the transaction is destroyed") {
    invite.transaction.reset();
    peer.drain();
    node.run_for(9 * short_t1);
    CHECK(peer.drain().empty());
    peer.send(peer.request("ACK", "3"));
  }
  peer.drain();
  node.run_for(9 * short_t1);
  CHECK(peer.drain().empty());
  CHECK(acks.size() == (invite.transaction ? 1U : 0U));
  CHECK(node.requests.empty());
}

TEST_CASE("an ACK handler may be set late and may destroy its transaction") {
  Node node;
  Peer peer = Peer::udp(node);
  peer.send(peer.request("INVITE"));
  Received invite = node.next_request();
  invite.respond(200);
  peer.send(peer.request("ACK", "2"));
  peer.drain();
  std::string method;
  invite.transaction->on_ack([&](const std::optional<sip::Request>& ack) {
    invite.transaction.reset();
    method = ack.value().method;
  });
  CHECK(method.empty());
  node.wait_for([&] { return !method.empty(); });
  CHECK(method == "ACK");
}

TEST_CASE("responses go to the source address, whatever the Via names") {
  Node node;
  Peer peer = Peer::udp(node);
  const auto port = peer.hop().port;
  Peer bystander = Peer::udp(node, "127.0.0.2", port);
  const std::string pattern = GENERATE("127.0.0.2:{}", "127.0.0.1:{};maddr=127.0.0.2",
                                       "127.0.0.1:{};MADDR=127.0.0.2;maddr=127.0.0.2",
                                       "127.0.0.2:{};received=127.0.0.2", "127.0.0.2:9;rport");
  const auto via = fmt::format(fmt::runtime(pattern), port);
  const auto request = replaced(peer.request("OPTIONS"), fmt::format("127.0.0.1:{}", port), via);
  SECTION("the handler's") {
    peer.send(request);
    node.next_request().respond(200);
  }
  SECTION("400") { peer.send(replaced(request, "CSeq: 1", "CSeq: one")); }
  SECTION("505") { peer.send(replaced(request, "SIP/2.0\r\n", "SIP/7.0\r\n")); }
  const auto returned = header(peer.receive(), "Via");
  if (via.starts_with("127.0.0.2")) CHECK_THAT(returned, Contains(";received=127.0.0.1"));
  if (via.ends_with("rport")) CHECK_THAT(returned, Contains(fmt::format(";rport={}", port)));
  CHECK(bystander.drain().empty());
}

TEST_CASE("without rport a response goes to the Via's port") {
  Node node;
  Peer sender = Peer::udp(node);
  Peer receiver = Peer::udp(node);
  sender.send(receiver.request("OPTIONS"));
  const Received received = node.next_request();
  CHECK(received.transaction->source() == sender.hop());
  received.respond(200);
  CHECK(start_line(receiver.receive()) == "SIP/2.0 200 OK");
}

TEST_CASE("a request to the source of a connection uses that connection") {
  auto options = on_loopback();
  options.listen.insert(options.listen.begin(), {Protocol::tcp, "127.0.0.2", 0});
  std::swap(options.listen[0], options.listen[GENERATE(0, 1)]);
  Node node(options);
  Peer peer = Peer::calling(node, Protocol::tcp, options.listen[0].host);
  peer.send(peer.request("REGISTER"));
  const sip::Hop source = node.next_request().transaction->source();
  CHECK(node.sip().local_hop(source).host == options.listen[0].host);
  const auto transaction = node.send(outgoing("OPTIONS"), source);
  peer.send(answer(peer.receive("OPTIONS"), "200 OK"));
  CHECK(node.next_response().status == 200);
}

TEST_CASE("a peer that hangs up before its responses does no harm") {
  Node node;
  {
    Peer peer = Peer::calling(node, Protocol::tcp);
    for (const auto* branch : {"1", "2", "3"}) peer.send(peer.request("INVITE", branch));
    node.wait_for([&] { return node.requests.size() == 3; });
  }
  for (const Received& invite : node.requests) invite.respond(200);
  node.run_for(10ms);
  node.requests.clear();
  Peer next = Peer::calling(node, Protocol::tcp);
  next.send(next.request("OPTIONS", "4"));
  CHECK(node.next_request().request.method == "OPTIONS");
}

TEST_CASE("SIP works over IPv6", "[field-11]") {
  if (!has_ipv6_loopback()) return;
  Node node(on_loopback("::1"));
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  const std::string received = GENERATE(";received=::1", ";received=[::1]");
  Peer peer = Peer::calling(node, protocol, "::1");

  peer.send(replaced(peer.request("INVITE"), ";branch", received + ";branch"));
  const Received invite = node.next_request();
  CHECK(invite.transaction->source() == sip::Hop{protocol, "::1", peer.hop().port});
  invite.respond(200);
  peer.receive("SIP/2.0 200");

  CHECK(node.sip().local_hop(peer.hop()) == sip::Hop{protocol, "::1", node.port()});
  const auto transaction = node.send(outgoing("BYE"), peer.hop());
  const auto bye = peer.receive("BYE");
  CHECK_THAT(header(bye, "Via"), Contains(fmt::format(" [::1]:{};", node.port())));
  peer.send(replaced(answer(bye, "200 OK"), ";branch", received + ";branch"));
  CHECK(node.next_response().status == 200);
}

}  // namespace talkburst::test
