#include "adapters/sofia/messages.hpp"
#include "fixture.hpp"
#include "support/reference.hpp"

#include <sys/mman.h>
#include <unistd.h>
#include <catch2/catch.hpp>

#include <random>

namespace talkburst::test {
namespace {

using Catch::StartsWith;

std::string repeated(std::string_view text, int times) {
  std::string all;
  while (times-- > 0) all += text;
  return all;
}

}  // namespace

TEST_CASE("a malformed request is refused") {
  struct Fault {
    std::string from;
    std::string to;
    std::string status = "400";
  };
  const Fault fault = GENERATE(
      Fault{"Call-ID: call-1\r\n", ""}, Fault{"To: <sip:bob@example.org>\r\n", ""},
      Fault{"From: <", "From: \"unfinished <"}, Fault{"1 OPTIONS", "1 INVITE"},
      Fault{"CSeq: 1 OPTIONS", "CSeq: x"}, Fault{"Content-Length: 0", "Content-Length: -1"},
      Fault{"Call-ID", "To: <sip:second@example.org>\r\nCall-ID"},
      Fault{"Call-ID", "no colon\r\nCall-ID"},
      Fault{"sip:bob@example.org SIP", "sip:bob @example.org SIP"},
      Fault{"sip:bob@example.org SIP", "sip: SIP"}, Fault{" sip:bob@example.org SIP/2.0", ""},
      Fault{"Content-Length", repeated("X: y\r\n", 2000) + "Content-Length"},
      Fault{"Content-Length", "Route: " + repeated("<a:b>,", 5000) + "<a:b>\r\nContent-Length"},
      Fault{"Content-Length", repeated("i:\r", 20000) + "Content-Length"},
      Fault{"Content-Length: 0", "Content-Length: 0\r\nl: 0"},
      Fault{"SIP/2.0\r\n", "SIP/7.0\r\n", "505"});
  CAPTURE(fault.to.substr(0, 60));
  Node node;
  Peer peer = Peer::calling(node, GENERATE(Protocol::udp, Protocol::tcp));
  peer.send(replaced(peer.request("OPTIONS"), fault.from, fault.to));
  CHECK_THAT(peer.receive(), StartsWith("SIP/2.0 " + fault.status));
  CHECK(node.requests.empty());
}

TEST_CASE("a body that is cut short gets 400, and one that is too large 413") {
  auto options = on_loopback();
  options.max_message_size = 100'000;
  Node node(options);
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  Peer peer = Peer::calling(node, protocol);
  peer.send(replaced(peer.request("MESSAGE", "1", "", "x"), "Length: 1", "Length: 100001"));
  CHECK_THAT(peer.receive(), StartsWith(protocol == Protocol::udp ? "SIP/2.0 400" : "SIP/2.0 413"));
  CHECK(node.requests.empty());
}

TEST_CASE("64 kB pass on UDP and 1 MB on TCP, both ways") {
  Node node;
  const auto protocol = GENERATE(Protocol::udp, Protocol::tcp);
  Peer peer = Peer::calling(node, protocol);
  const std::string body = repeated("0123456789", protocol == Protocol::udp ? 6500 : 110'000);
  peer.send(peer.request("MESSAGE", "1", "", body));
  const Received received = node.next_request();
  CHECK((received.request.body == body));
  auto response = received.response(200);
  response.body = body;
  received.transaction->respond(response);
  CHECK((peer.receive() == to_string(response)));
}

TEST_CASE("a stream may be cut anywhere, with empty lines between its messages") {
  Node node;
  Peer peer = Peer::calling(node, Protocol::tcp);
  const auto first = peer.request("MESSAGE", "1", "Subject: one\r\n", "body");
  const auto second = peer.request("OPTIONS", "2");
  const std::string stream = "\r\n" + first + "\r\n\r\n" + second;
  const std::size_t piece = GENERATE(1, 7, 100, 10'000);
  for (std::size_t at = 0; at < stream.size(); at += piece) {
    peer.send(stream.substr(at, piece));
    node.stack().step();
  }
  const std::string rport = ";rport=" + std::to_string(peer.hop().port);
  CHECK(replaced(to_string(node.next_request().request), rport, "") == first);
  CHECK(replaced(to_string(node.next_request().request), rport, "") == second);
}

TEST_CASE("compact names, folded lines and lists of Vias are read") {
  const auto message = sofia::parse_message(
      "OPTIONS sip:bob@example.org SIP/2.0\r\n"
      "v: SIP/2.0/UDP a.example;branch=z9hG4bK1, SIP/2.0/TCP b.example;branch=z9hG4bK2\r\n"
      "f: <sip:a@example.org>;tag=1\r\nt : <sip:b@example.org>\r\ni: x\r\nCSeq: 1 OPTIONS\r\n"
      "s: one\r\n two\r\nl: 0\r\n\r\n");
  REQUIRE(message);
  const auto headers = sofia::to_request(*sip_object(message.get())).headers;
  CHECK(headers.values("Via") ==
        std::vector<std::string_view>{"SIP/2.0/UDP a.example;branch=z9hG4bK1",
                                      "SIP/2.0/TCP b.example;branch=z9hG4bK2"});
  CHECK(headers.get("To") == "<sip:b@example.org>");
  CHECK(headers.get("Subject") == "one   two");
}

TEST_CASE("a method may be any token, and a quoted name may hold NUL") {
  Node node;
  Peer peer = Peer::udp(node);
  peer.send(replaced(peer.request("A+b`c"), "To: ", std::string("To: \"\\\0\" ", 9)));
  CHECK(node.next_request().request.method == "A+b`c");
  CHECK(header(peer.receive("SIP/2.0 500"), "CSeq") == "1 A+b`c");
}

TEST_CASE("a Via of any length keeps its text") {
  for (std::size_t length = 1; length < 300; ++length) {
    auto request = outgoing("OPTIONS");
    request.headers.add("Via", "SIP/2.0/UDP a.example;branch=" + std::string(length, 'x'));
    const auto message = sofia::parse_message(to_string(request));
    REQUIRE(message);
    REQUIRE(to_string(sofia::to_request(*sip_object(message.get()))) == to_string(request));
  }
}

TEST_CASE("nothing is printed on standard error") {
  Node node;
  Peer peer = Peer::udp(node);
  const sip::Hop closed = Peer::tcp_listener(node).hop();
  const sofia::Descriptor original(dup(STDERR_FILENO));
  const sofia::Descriptor captured(memfd_create("stderr", 0));
  REQUIRE(dup2(captured.get(), STDERR_FILENO) == STDERR_FILENO);
  for (const char first : {'\0', '\1', '\xf8', 'x'}) peer.send(first + std::string(30, '\1'));
  const auto transaction = node.send(outgoing("OPTIONS"), closed);
  node.run_for(20ms);
  dup2(original.get(), STDERR_FILENO);
  CHECK(node.next_response().status == 503);
  CHECK(lseek(captured.get(), 0, SEEK_END) == 0);
}

TEST_CASE("damaged requests never stop the stack") {
  Node node;
  node.sip().on_request([](const sip::Request& request, auto transaction) {
    transaction->respond(sip::make_response(request, 404));
  });
  Peer peer = Peer::udp(node);
  std::mt19937 random(1);
  const std::string marks("\0\r\n \t:;,<>\"\\=@[]%/\xff", 19);
  for (int round = 0; round < 2000; ++round) {
    const auto whole = peer.request(round % 2 == 0 ? "INVITE" : "BYE", std::to_string(round),
                                    "Route: <sip:a;lr>,<sip:b>\r\nMax-Forwards: 70\r\n", "body");
    // The top Via stays whole, so that every response comes back to this socket.
    const auto via = whole.find("\r\nVia");
    const auto after_via = whole.find("From");
    auto wire = whole;
    for (int change = 0; change < 3; ++change) {
      const auto at = random() % wire.size();
      if (at < via || at > after_via) wire[at] = marks[random() % marks.size()];
    }
    if (round % 5 == 0) wire.resize(after_via + random() % (wire.size() - after_via));
    peer.send(wire);
    peer.drain();
  }
  Peer next = Peer::udp(node);
  next.send(next.request("OPTIONS", "last"));
  CHECK_THAT(next.receive(), StartsWith("SIP/2.0 404"));
}

// These name hosts of the outside world, so they never meet a socket.
TEST_CASE("valid messages from elsewhere are read", "[.reference]") {
  const std::string name = GENERATE(
      "examples/outside/genaker-publish-poc-settings.sip", "examples/outside/mcptt-sipp-invite.sip",
      "examples/outside/mts-200-ok.sip", "examples/outside/mts-invite-adhoc.sip",
      "rfc4475-valid/dblreq.dat", "rfc4475-valid/esc01.dat", "rfc4475-valid/esc02.dat",
      "rfc4475-valid/escnull.dat", "rfc4475-valid/intmeth.dat", "rfc4475-valid/longreq.dat",
      "rfc4475-valid/lwsdisp.dat", "rfc4475-valid/mpart01.dat", "rfc4475-valid/noreason.dat",
      "rfc4475-valid/semiuri.dat", "rfc4475-valid/transports.dat", "rfc4475-valid/unreason.dat",
      "rfc4475-valid/wsinv.dat");
  CAPTURE(name);
  const std::string wire = read_reference("reference/" + name);
  const auto message = sofia::parse_message(wire);
  REQUIRE(message);
  const sip_t& parsed = *sip_object(message.get());
  const std::string again = parsed.sip_request != nullptr ? to_string(sofia::to_request(parsed))
                                                          : to_string(sofia::to_response(parsed));
  CHECK(start_line(again) == start_line(wire));
  const auto body = [](const std::string& text) { return text.substr(text.find("\r\n\r\n") + 4); };
  CHECK(body(wire).starts_with(body(again)));
  CHECK(sofia::parse_message(again));
}

}  // namespace talkburst::test
