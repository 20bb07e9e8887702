#include "stacks.hpp"

namespace talkburst::testing {
namespace {

using Catch::StartsWith;

TEST_CASE_METHOD(StackFixture, "A request goes to the next hop with a new Via and nothing else") {
  auto request = request_for("MESSAGE");
  request.uri = "sip:bob@elsewhere.example";
  request.headers.add("Via", "SIP/2.0/UDP up.example;branch=z9hG4bKup");
  request.headers.add("Route", "<sip:203.0.113.9;lr>");
  request.body = "hello";
  const auto first = send(request, {.host = "EXAMPLE.org"});
  const auto second = send(request, peer.hop());
  auto received = peer.expect_request("MESSAGE");

  const auto vias = network.traffic()[0].request()->headers.values("Via");
  REQUIRE(vias.size() == 2);
  CHECK_THAT(std::string(vias[0]), StartsWith("SIP/2.0/UDP 192.0.2.1:5060;rport;branch=z9hG4bK"));
  CHECK(vias[1] == "SIP/2.0/UDP up.example;branch=z9hG4bKup");
  CHECK(network.traffic()[1].request()->headers.get("Via") != vias[0]);
  received.headers.remove("Via");
  request.headers.remove("Via");
  CHECK(to_string(received) == to_string(request));
}

TEST_CASE_METHOD(StackFixture, "An unanswered request is repeated on UDP and ends in 408") {
  const auto [method, times] = GENERATE(table<std::string, Numbers>({
      {"INVITE", {0, 500, 1500, 3500, 7500, 15500, 31500}},
      {"BYE", {0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500}},
  }));
  const auto transaction = send(method);
  REQUIRE(network.run_until([&] { return !statuses.empty(); }));
  CHECK(network.elapsed() == 32s);
  network.run_for(60s);
  CHECK(statuses == Numbers{408});
  CHECK(times_of(network, requests(method)) == times);
}

TEST_CASE_METHOD(StackFixture, "A request on TCP is sent once, and still times out") {
  const auto transaction = send(request_for("INVITE"), peer_by_tcp());
  network.run_for(32s);
  CHECK(times_of(network, requests("INVITE")) == Numbers{0});
  CHECK(statuses == Numbers{408});
}

TEST_CASE_METHOD(StackFixture, "After 100, an INVITE waits without repeats or time-out") {
  const auto transaction = send("INVITE");
  const auto invite = peer.expect_request();
  peer.respond(invite, 100);
  network.run_for(10min);
  CHECK(statuses.empty());
  CHECK(times_of(network, requests("INVITE")) == Numbers{0});
  peer.respond(invite, 180);
  peer.respond(invite, 200);
  peer.respond(invite, 183);
  network.settle();
  CHECK(statuses == Numbers{180, 200});
}

TEST_CASE_METHOD(StackFixture, "After 100, another request is repeated every T2 until time-out") {
  const auto transaction = send("BYE");
  peer.respond(peer.expect_request(), 100);
  network.run_for(32s);
  CHECK(times_of(network, requests("BYE")) ==
        Numbers{0, 500, 4500, 8500, 12500, 16500, 20500, 24500, 28500});
  CHECK(statuses == Numbers{408});
}

TEST_CASE_METHOD(StackFixture, "Repeated and stray responses are absorbed") {
  const auto transaction = send("BYE");
  const auto bye = peer.expect_request();
  peer.respond(bye, 404, "Via: SIP/2.0/UDP 192.0.2.1:5060;branch=z9hG4bKother");
  peer.respond(bye, 404, "CSeq: 7 INVITE");
  peer.send(peer.respond(bye, 200));
  network.run_for(60s);
  CHECK(statuses == Numbers{200});
  CHECK(times_of(network, requests("BYE")) == Numbers{0});
}

TEST_CASE_METHOD(StackFixture, "Each copy of a refusal is acknowledged, and one is reported") {
  auto request = request_for("INVITE");
  request.headers.add("Route", "<sip:proxy.example;lr>");
  auto transaction = send(request, peer.hop());
  const auto invite = peer.expect_request();
  const auto busy = peer.respond(invite, 486);
  const auto ack = peer.expect_request("ACK");
  CHECK(ack.uri == invite.uri);
  CHECK(ack.headers.get("Via") == invite.headers.get("Via"));
  CHECK(ack.headers.get("To") == busy.headers.get("To"));
  CHECK(ack.headers.get("Route") == "<sip:proxy.example;lr>");
  CHECK(ack.headers.get("CSeq") == "7 ACK");

  transaction.reset();
  network.run_for(31s);
  peer.send(busy);
  network.run_for(2s);
  peer.send(busy);
  network.settle();
  CHECK(times_of(network, requests("ACK")) == Numbers{0, 31000});
  CHECK(statuses == Numbers{486});
}

TEST_CASE_METHOD(StackFixture, "Every 2xx is reported for 64*T1, and none is acknowledged") {
  const auto transaction = send("INVITE");
  const auto invite = peer.expect_request();
  const auto ok = peer.respond(invite, 200);
  network.run_for(31s);
  peer.send(ok);
  peer.respond(invite, 202, "To: <sip:bob@example.org>;tag=fork");
  peer.respond(invite, 486);
  network.run_for(2s);
  peer.send(ok);
  CHECK(peer.received_nothing(10s));
  CHECK(statuses == Numbers{200, 200, 202});
}

TEST_CASE_METHOD(StackFixture, "The ACK of a 2xx is sent once, with a new Via") {
  transport.send_ack(request_for("ACK"), peer.hop());
  transport.send_ack(request_for("ACK"), {.host = "unknown.example"});
  network.run_for(60s);
  CHECK(times_of(network, requests("ACK")) == Numbers{0});
  CHECK_THAT(*header_parameter(peer.expect_request().headers.get("Via"), "branch"),
             StartsWith("z9hG4bK"));
}

TEST_CASE_METHOD(StackFixture, "CANCEL waits for a provisional response and follows the INVITE") {
  const int outcome = GENERATE(487, 200, 408);
  auto request = request_for("INVITE");
  request.body.assign(2000, 'x');
  const auto transaction = send(request, peer.hop());
  transaction->cancel();
  const auto invite = peer.expect_request();
  CHECK(peer.received_nothing(1s));
  peer.respond(invite, 100);
  const auto cancel = peer.expect_request("CANCEL");
  CHECK(peer.source(cancel).protocol == sip::Protocol::tcp);
  CHECK(cancel.headers.get("Via") == invite.headers.get("Via"));
  CHECK(cancel.headers.get("To") == invite.headers.get("To"));
  CHECK(cancel.headers.get("CSeq") == "7 CANCEL");
  transaction->cancel();
  peer.respond(cancel, 200);

  if (outcome != 408) peer.respond(invite, outcome);
  network.run_for(32s);
  CHECK(statuses == Numbers{outcome});
  CHECK(times_of(network, requests("CANCEL")) == Numbers{1000});
}

TEST_CASE_METHOD(StackFixture, "A lost CANCEL is repeated") {
  const auto transaction = send("INVITE");
  peer.respond(peer.expect_request(), 180);
  network.settle();
  network.drop_next(requests("CANCEL"));
  transaction->cancel();
  peer.respond(peer.expect_request("CANCEL"), 200);
  network.run_for(10s);
  CHECK(times_of(network, requests("CANCEL")) == Numbers{0, 500});
}

TEST_CASE_METHOD(StackFixture, "cancel() does nothing after a final response, or for a BYE") {
  const auto [method, status] = GENERATE(table<std::string, int>({{"INVITE", 200}, {"BYE", 180}}));
  const auto transaction = send(method);
  peer.respond(peer.expect_request(), status);
  network.settle();
  transaction->cancel();
  CHECK(peer.received_nothing(60s));
}

TEST_CASE_METHOD(StackFixture, "A destroyed client transaction reports and sends nothing") {
  auto transaction = send("INVITE");
  transaction->cancel();
  const auto invite = peer.expect_request();
  transaction.reset();
  network.run_for(2s);
  peer.respond(invite, 180);
  peer.respond(invite, 200);
  network.run_for(60s);
  CHECK(statuses.empty());
  CHECK(network.traffic().size() == 3);
}

TEST_CASE_METHOD(StackFixture, "A client transaction may be destroyed by its own handler") {
  const int status = GENERATE(180, 200, 486, 408);
  std::unique_ptr<sip::ClientTransaction> transaction;
  std::vector<std::string> calls;
  transaction = transport.send(request_for("INVITE"), peer.hop(),
                               [&, held = std::string(40, 'x')](const sip::Response&) {
                                 transaction.reset();
                                 calls.push_back(held);
                               });
  if (status != 408) peer.send(peer.respond(peer.expect_request(), status));
  network.run_for(100s);
  CHECK(calls.size() == 1);
  CHECK(network.usage() == Usage{});
}

TEST_CASE_METHOD(StackFixture, "A transport error gives 503, from outside the call") {
  const std::string cause = GENERATE("an unknown name", "another address family", "no TCP listener",
                                     "a closed TCP port", "a failing link");
  CAPTURE(cause);
  sip::Hop to = peer.hop();
  if (cause == "an unknown name") {
    to.host = "unknown.example";
  }
  if (cause == "another address family") {
    to = network.add_host("2001:db8::1").hop();
  }
  if (cause == "no TCP listener") {
    to = network.add_host("192.0.2.3", {.tcp = false}).hop(sip::Protocol::tcp);
  }
  if (cause == "a closed TCP port") {
    to = {sip::Protocol::tcp, "192.0.2.2", 5070};
  }
  if (cause == "a failing link") {
    host.set_link(Link::failing);
  }
  const auto transaction = send(request_for("OPTIONS"), to);
  CHECK(statuses.empty());
  network.settle();
  CHECK(statuses == Numbers{503});
  CHECK(network.traffic().empty());
}

TEST_CASE_METHOD(StackFixture, "A link that fails at a retransmission gives 503") {
  const auto transaction = send("OPTIONS");
  host.set_link(Link::failing);
  network.run_for(500ms);
  CHECK(statuses == Numbers{503});
}

TEST_CASE_METHOD(StackFixture, "A request above 1300 bytes tries TCP, then UDP") {
  auto request = request_for("MESSAGE");
  request.body.assign(1000, 'x');
  send(request, peer.hop());
  request.body.append(1300 - to_string(*network.traffic().back().request()).size(), 'x');
  const auto sent_by = [&](const sip::Hop& to) {
    send(request, to);
    const Packet& packet = network.traffic().back();
    return fmt::format("{} {}", to_string(packet.protocol),
                       packet.request()->headers.get("Via").substr(0, 11));
  };
  CHECK(sent_by(peer.hop()) == "udp SIP/2.0/UDP");
  request.body += 'x';
  CHECK(sent_by(peer.hop()) == "tcp SIP/2.0/TCP");
  CHECK(sent_by(network.add_host("192.0.2.3", {.tcp = false}).hop()) == "udp SIP/2.0/UDP");
}

TEST_CASE_METHOD(StackFixture, "local_hop() is the listener for the peer's protocol") {
  CHECK(transport.local_hop({.host = "example.org"}).to_string() == "udp://192.0.2.1:5060");
  CHECK(transport.local_hop(peer_by_tcp()).to_string() == "tcp://192.0.2.1:5060");
  Host& other = network.add_host("2001:db8::1", {.port = 5070, .udp = false});
  CHECK(other.ports().sip.local_hop(peer.hop()).to_string() == "tcp://[2001:db8::1]:5070");
  CHECK(other.hop().to_string() == "tcp://[2001:db8::1]:5070");
}

}  // namespace
}  // namespace talkburst::testing
