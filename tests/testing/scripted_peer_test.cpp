#include "stacks.hpp"

namespace talkburst::testing {
namespace {

using Catch::Contains;
using Catch::StartsWith;
using Values = std::vector<std::string_view>;

struct Peers {
  Network network;
  ScriptedPeer alice{network, "192.0.2.1", {.label = "alice"}};
  ScriptedPeer bob{network, "192.0.2.2", {.label = "bob"}};

  sip::Request call(const std::string& headers = {}) {
    return alice.send(bob.hop(), "INVITE sip:bob@example.org SIP/2.0\n" + headers);
  }
};

TEST_CASE("An indented message is read, with folded headers and a body") {
  const auto request = read_request(R"(
      MESSAGE sip:bob@example.org SIP/2.0
      f: <sip:alice@example.org>
        ;tag=1
      Content-Length: 999

      <a>
        <b/>

      </a>
  )");
  const std::string wire =
      "MESSAGE sip:bob@example.org SIP/2.0\r\nFrom: <sip:alice@example.org> ;tag=1\r\n"
      "Content-Length: 21\r\n\r\n<a>\r\n  <b/>\r\n\r\n</a>\r\n";
  CHECK(to_string(request) == wire);
  CHECK(to_string(read_request(wire)) == wire);

  const auto response = read_response("SIP/2.0 486 Busy Here\r\nTo: x\r\n\r\n raw\n\n");
  CHECK(response.status == 486);
  CHECK(response.reason == "Busy Here");
  CHECK(response.body == " raw\n\n");
  CHECK(unindent("v=0\n    s=-\n    ") == "v=0\r\ns=-\r\n");
}

TEST_CASE("Bad notation is refused by name") {
  CHECK_THROWS_WITH(read_request(""), Contains("not a request line"));
  CHECK_THROWS_WITH(read_request("INVITE sip:a@b"), Contains("\"INVITE sip:a@b\" is not"));
  CHECK_THROWS_WITH(read_response("SIP/2.0 99 Low"), Contains("not a status line"));
  CHECK_THROWS_WITH(read_headers("To: a\nno colon"), Contains("\"no colon\" is not a header"));
  CHECK_THROWS_WITH(from_hex("80 c"), Contains("\"c\" is not a pair"));
  CHECK_THROWS_WITH(from_hex("8g"), Contains("\"8g\" is not a pair"));
}

TEST_CASE("Hexadecimal, URIs and parameters are read") {
  CHECK(from_hex("80 CC # header\n  0002") == Octets{0x80, 0xcc, 0, 2});
  CHECK(hex(Octets{0x80, 0xcc, 0}) == "80 cc 00");
  const auto* header = R"("A <;tag=x>" <sip:a@b;lr>;Tag=1;isfocus;text="a;b")";
  CHECK(header_uri(header) == "sip:a@b;lr");
  CHECK(header_uri("sip:a@b;tag=1") == "sip:a@b");
  CHECK(header_parameter(header, "tag") == "1");
  CHECK(header_parameter(header, "text") == "a;b");
  CHECK(header_parameter(header, "isfocus").value().empty());
  CHECK_FALSE(header_parameter(header, "lr"));
}

TEST_CASE_METHOD(Peers, "A request gets the headers that it lacks, and keeps those it has") {
  const auto invite = alice.send(bob.hop(), R"(INVITE sip:bob@example.org SIP/2.0
                                               From: <sip:alice@example.org>)",
                                 "\n  v=0\n  s=-");
  CHECK_THAT(std::string(invite.headers.get("Via")),
             StartsWith("SIP/2.0/UDP 192.0.2.1:5060;rport;branch=z9hG4bK"));
  CHECK_THAT(std::string(invite.headers.get("From")), StartsWith("<sip:alice@example.org>;tag="));
  CHECK(invite.headers.get("To") == "<sip:bob@example.org>");
  CHECK(invite.headers.get("CSeq") == "1 INVITE");
  CHECK(invite.headers.get("Max-Forwards") == "70");
  CHECK(invite.headers.get("Contact") == "<sip:peer@192.0.2.1:5060>");
  CHECK(invite.headers.get("Content-Type") == "application/sdp");
  CHECK(bob.expect_request().body == "v=0\r\ns=-\r\n");

  const auto other = call("Contact:\nCSeq: 9 INVITE\nFrom: <sip:a@b>;tag=1");
  CHECK_FALSE(other.headers.has("Contact"));
  CHECK(other.headers.lines("CSeq") == Values{"9 INVITE"});
  CHECK(other.headers.get("From") == "<sip:a@b>;tag=1");
  CHECK(other.headers.get("Call-ID") != invite.headers.get("Call-ID"));
}

TEST_CASE_METHOD(Peers, "Responses share a To tag, and those that make a dialog have a Contact") {
  call("Record-Route: <sip:p.example;lr>");
  const auto invite = bob.expect_request();
  CHECK(bob.respond(invite, 100).headers.get("To") == "<sip:bob@example.org>");
  const auto ringing = bob.respond(invite, 180);
  CHECK(header_parameter(ringing.headers.get("To"), "tag"));
  CHECK(ringing.headers.get("Contact") == "<sip:peer@192.0.2.2:5060>");
  CHECK(ringing.headers.get("Record-Route") == "<sip:p.example;lr>");
  CHECK(bob.respond(invite, 183, "Contact: <sip:x@y>").headers.lines("Contact") ==
        Values{"<sip:x@y>"});
  const auto busy = bob.respond(invite, 486);
  CHECK(busy.headers.get("To") == ringing.headers.get("To"));
  CHECK_FALSE(busy.headers.has("Contact"));
}

TEST_CASE_METHOD(Peers, "A cancelled INVITE is acknowledged in its own transaction") {
  const auto invite = call("Route: <sip:p.example;lr>");
  const auto cancel = alice.cancel(invite, "Reason: SIP;cause=200");
  bob.respond(bob.expect_request("CANCEL"), 200);
  bob.respond(bob.expect_request("INVITE"), 487);
  const auto refusal = alice.expect_response(invite, 487);
  CHECK(alice.expect_response(cancel).headers.get("To") == refusal.headers.get("To"));
  const auto ack = alice.ack(refusal);
  for (const auto& request : {cancel, ack}) {
    CHECK(request.uri == invite.uri);
    CHECK(request.headers.get("Via") == invite.headers.get("Via"));
    CHECK(request.headers.get("Route") == "<sip:p.example;lr>");
    CHECK(request.headers.get("CSeq") == "1 " + request.method);
  }
  CHECK(cancel.headers.get("Reason") == "SIP;cause=200");
  CHECK(ack.headers.get("To") == refusal.headers.get("To"));
}

TEST_CASE_METHOD(Peers, "Both sides of a dialog count CSeq and follow the route set") {
  ScriptedPeer proxy(network, "192.0.2.3", {.names = {"near.example", "far.example"}});
  const auto sent = alice.send(proxy.hop(), "INVITE sip:bob@example.org SIP/2.0\nCSeq: 5 INVITE");
  auto passing = proxy.expect_request();
  passing.headers.add("Record-Route", "<sip:far.example;lr>, <sip:near.example;lr>");
  proxy.forward(bob.hop(), passing);
  const auto invite = bob.expect_request();
  CHECK(invite.headers.values("Via").size() == 2);
  CHECK(invite.headers.get("Max-Forwards") == "69");
  const auto answer = bob.respond(invite, 200);
  proxy.forward(proxy.expect_response(invite));
  const auto ok = alice.expect_response(sent, 200);
  CHECK(ok.headers.values("Via").size() == 1);

  const auto ack = alice.ack(ok);
  CHECK(ack.uri == "sip:peer@192.0.2.2:5060");
  CHECK(ack.headers.get("CSeq") == "5 ACK");
  CHECK(ack.headers.get("Via") != sent.headers.get("Via"));
  CHECK(ack.headers.values("Route") == Values{"<sip:near.example;lr>", "<sip:far.example;lr>"});
  const auto again = alice.dialog(sent, ok).send("INVITE");
  CHECK(again.headers.get("CSeq") == "6 INVITE");
  CHECK(again.headers.get("To") == ok.headers.get("To"));
  proxy.respond(proxy.expect_request("INVITE"), 200, "Contact: <sip:moved@192.0.2.2>");
  const auto second_ack = alice.ack(alice.expect_response(again));
  CHECK(second_ack.uri == "sip:moved@192.0.2.2");
  CHECK(second_ack.headers.values("Route") == ack.headers.values("Route"));
  CHECK(alice.dialog(sent, ok).send("INFO").headers.get("CSeq") == "7 INFO");

  bob.dialog(invite, answer).send("BYE", "Reason: Q.850;cause=16");
  const auto bye = proxy.expect_request("BYE");
  CHECK(bye.uri == "sip:peer@192.0.2.1:5060");
  CHECK(bye.headers.values("Route") == Values{"<sip:far.example;lr>", "<sip:near.example;lr>"});
  CHECK(bye.headers.get("From") == ok.headers.get("To"));
  CHECK(bye.headers.get("To") == sent.headers.get("From"));
  CHECK(bye.headers.get("Call-ID") == sent.headers.get("Call-ID"));
  CHECK(bye.headers.get("CSeq") == "1 BYE");
}

TEST_CASE_METHOD(Peers,
                 "A dialog goes to its target, or to its neighbour if that name is unknown") {
  const auto invite = call();
  const auto received = bob.expect_request();
  CHECK(
      alice.dialog(invite, bob.respond(received, 180, "Contact: <sip:192.0.2.9:5070>")).next_hop ==
      sip::Hop{.host = "192.0.2.9", .port = 5070});
  CHECK(alice.dialog(invite, bob.respond(received, 200, "Contact: <sip:b.example>")).next_hop ==
        bob.hop());
}

TEST_CASE_METHOD(Peers, "Trying and retransmissions are hidden unless asked for") {
  const auto invite = call();
  alice.resend(invite);
  const auto received = bob.expect_request();
  CHECK(bob.received_nothing(60s));
  CHECK(network.traffic().size() == 2);
  bob.show_retransmissions();
  alice.resend(invite);
  CHECK_FALSE(bob.received_nothing(0s));
  bob.clear();
  CHECK_FALSE(bob.try_request());

  bob.respond(received, 100);
  CHECK(alice.received_nothing(1s));
  CHECK(alice.try_response(invite, 100));
  bob.respond(received, 180);
  bob.respond(received, 200);
  CHECK(alice.expect_response(invite).status == 200);
  CHECK(alice.received_nothing(1s));
}

TEST_CASE_METHOD(Peers, "A failed expectation throws with the ladder") {
  const auto invite = call();
  CHECK_THROWS_WITH(bob.expect_request("BYE", 1s),
                    "bob expected BYE, but none came\n"
                    "    time  alice     bob\n"
                    "   0.000  |-------->|  INVITE sip:bob@example.org\n");
  CHECK(network.elapsed() == 1s);
  CHECK_THROWS_WITH(alice.expect_response(invite),
                    StartsWith("alice expected a final response to its INVITE, but none came"));
  const auto ringing = bob.respond(bob.expect_request(), 180);
  bob.respond(invite, 486);
  CHECK_THROWS_WITH(alice.expect_response(invite, 200), Contains("but 486 came"));
  CHECK(alice.try_response(invite, 486));
  CHECK_THROWS_WITH(alice.ack(ringing), Contains("only a final response"));
  CHECK_THROWS_WITH(alice.respond(invite, 200), Contains("has received no request"));
  CHECK_THROWS_WITH(bob.cancel(invite), Contains("has sent no request"));
  CHECK_THROWS_WITH(alice.send({.host = "unknown.example"}, invite), Contains("could not send"));
  CHECK_THROWS_WITH(alice.socket(4000).expect(), StartsWith("no datagram came to 192.0.2.1:4000"));
}

TEST_CASE_METHOD(Peers, "The ladder shows SIP, floor messages and folded RTP") {
  CHECK(network.ladder() == "(no traffic)\n");
  network.conditions().delay = 10ms;
  const auto invite = call();
  const auto received = bob.expect_request();
  network.drop_next(responses(200));
  bob.send(bob.respond(received, 200));
  alice.expect_response(invite);

  ScriptedPeer carol(network, "192.0.2.3", {.label = "carol"});
  const Endpoint to_bob = bob.socket(5000).local();
  const Endpoint to_carol = carol.socket(5000).local();
  const auto rtp = from_hex("80 61 0001 000000a0 11223344 f0");
  alice.socket(4000).send(to_bob, from_hex("80 cc 0002 11223344 506f4331"));
  network.drop_next([](const Packet& packet) { return packet.receiver == "carol"; });
  for (int i = 0; i < 50; ++i) {
    network.run_for(20ms);
    alice.socket(4000).send(to_bob, rtp);
    alice.socket(4000).send(to_carol, rtp);
  }
  carol.socket(5000).send(alice.socket(4000).local(), from_hex("80 c9 0001 55667788"));
  alice.socket(4000).send(to_bob, rtp);
  bob.socket(5000).send(to_bob, from_hex("00"));
  carol.send({.host = "192.0.2.9"}, "OPTIONS sip:192.0.2.9 SIP/2.0");
  network.settle();
  bob.send(carol.host().hop(sip::Protocol::tcp), "MESSAGE sip:carol@example.org SIP/2.0");

  CHECK("\n" + network.ladder() == R"(
    time  alice     bob       carol     192.0.2.9
   0.000  |-------->|         |         |  INVITE sip:bob@example.org
   0.010  |x--------|         |         |  200 OK (INVITE) [dropped]
   0.010  |<--------|         |         |  200 OK (INVITE)
   0.020  |-------->|         |         |  Request
   0.040  |-------->|         |         |  RTP x50
   0.040  |------------------>|         |  RTP x50 [1 lost]
   1.020  |<------------------|         |  RTCP, 8 bytes
   1.020  |-------->|         |         |  RTP x1
   1.020  |         o         |         |  data, 1 byte
   1.020  |         |         |--------x|  OPTIONS sip:192.0.2.9 [undeliverable]
   1.030  |         |-------->|         |  MESSAGE sip:carol@example.org [tcp] [in flight]
)");
}

}  // namespace
}  // namespace talkburst::testing
