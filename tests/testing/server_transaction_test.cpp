#include "stacks.hpp"

#include <map>

namespace talkburst::testing {
namespace {

const Numbers until_time_out{0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500};

bool has_to_tag(const sip::Response& response) {
  return header_parameter(response.headers.get("To"), "tag").has_value();
}

TEST_CASE_METHOD(StackFixture, "A request is handed over once, and repeats get the last response") {
  const auto message = deliver("MESSAGE");
  peer.resend(message);
  CHECK(peer.received_nothing(1s));
  REQUIRE(inbox.size() == 1);
  CHECK(inbox[0].transaction->source() == peer.hop());
  inbox[0].respond(202);
  inbox[0].respond(486);
  inbox.clear();
  network.run_for(31s);
  peer.resend(message);
  network.settle();
  CHECK(inbox.empty());
  CHECK(times_of(network, [](const Packet& packet) { return packet.response(); }) ==
        Numbers{1000, 32000});
  CHECK(times_of(network, responses(202)).size() == 2);

  network.run_for(1s);  // Timer J has ended the transaction.
  peer.resend(message);
  network.settle();
  CHECK(inbox.size() == 1);
}

TEST_CASE_METHOD(StackFixture,
                 "Requests without the magic cookie are told apart by other headers") {
  const auto first = deliver("OPTIONS", "Via: SIP/2.0/UDP 192.0.2.2");
  peer.resend(first);
  deliver("OPTIONS", "Via: SIP/2.0/UDP 192.0.2.2");
  CHECK(inbox.size() == 2);
}

TEST_CASE_METHOD(StackFixture, "The top Via is marked, and decides where responses go") {
  const auto [via, marked, port] = GENERATE(table<std::string, std::string, int>({
      {"192.0.2.2:5070;branch=z9hG4bK1", "192.0.2.2:5070;branch=z9hG4bK1", 5070},
      {"pc.example;branch=z9hG4bK1", "pc.example;branch=z9hG4bK1;received=192.0.2.2", 5060},
      {"192.0.2.2:5070;rport;branch=z9hG4bK1",
       "192.0.2.2:5070;rport=5060;branch=z9hG4bK1;received=192.0.2.2", 5060},
  }));
  deliver("OPTIONS", "Via: SIP/2.0/UDP " + via + ", SIP/2.0/UDP up.example;branch=z9hG4bK0");
  const auto vias = inbox.at(0).request.headers.values("Via");
  REQUIRE(vias.size() == 2);
  CHECK(vias[0] == "SIP/2.0/UDP " + marked);
  CHECK(vias[1] == "SIP/2.0/UDP up.example;branch=z9hG4bK0");
  inbox[0].respond(200);
  CHECK(network.traffic().back().to == Endpoint{peer.host().address(), std::uint16_t(port)});
}

TEST_CASE_METHOD(StackFixture, "A TCP connection carries responses and requests back") {
  const auto options = deliver("OPTIONS", "", sip::Protocol::tcp);
  const sip::Hop source = inbox.at(0).transaction->source();
  CHECK(source.protocol == sip::Protocol::tcp);
  CHECK(source.port != 5060);
  inbox[0].respond(200);
  peer.expect_response(options, 200);
  const auto transaction = send(request_for("NOTIFY"), source);
  peer.respond(peer.expect_request("NOTIFY"), 200);
  network.settle();
  CHECK(statuses == Numbers{200});
}

TEST_CASE_METHOD(StackFixture, "A request without an essential header is not handed over") {
  const std::string header =
      GENERATE("From:", "To:", "Call-ID:", "CSeq:", "CSeq: one OPTIONS", "CSeq: 1 BYE");
  peer.expect_response(deliver("OPTIONS", header), 400);
  deliver("OPTIONS", "Via:");
  deliver("ACK");
  CHECK(peer.received_nothing(1s));
  CHECK(inbox.empty());
}

TEST_CASE_METHOD(StackFixture, "100 goes only to an INVITE that is not answered at once") {
  CHECK_FALSE(has_to_tag(peer.expect_response(deliver("INVITE"), 100)));
  deliver("OPTIONS");
  transport.on_request([this](sip::Request request, auto transaction) {
    inbox.push_back({std::move(request), std::move(transaction)});
    inbox.back().respond(180);
  });
  peer.expect_response(deliver("INVITE"), 180);
  CHECK(times_of(network, responses(100)).size() == 1);
}

TEST_CASE_METHOD(StackFixture, "Without a handler, requests get 503") {
  transport.on_request([this, held = std::string(40, 'x')](const sip::Request&, auto) {
    transport.on_request(nullptr);
    CHECK(held.back() == 'x');
  });
  peer.expect_response(deliver("OPTIONS"), 500);
  CHECK(has_to_tag(peer.expect_response(deliver("INVITE"), 503)));
}

TEST_CASE_METHOD(StackFixture, "A transaction destroyed without a final response sends 500") {
  const auto invite = deliver("INVITE");
  inbox.at(0).respond(180);
  inbox.clear();
  CHECK(peer.expect_response(invite, 500).headers.get("To") == "<sip:bob@example.org>;tag=b");
}

TEST_CASE_METHOD(StackFixture, "A refusal is repeated on UDP until its ACK") {
  const std::string fate = GENERATE("destroyed", "acknowledged");
  CAPTURE(fate);
  const auto invite = deliver("INVITE");
  bool reported = false;
  inbox.at(0).transaction->on_ack([&](const auto&) { reported = true; });
  inbox[0].respond(486);
  Numbers expected = until_time_out;
  if (fate == "destroyed") {
    inbox.clear();
  }
  if (fate == "acknowledged") {
    network.run_for(2s);
    peer.ack(peer.expect_response(invite));
    peer.resend(invite);
    expected.resize(3);
  }
  network.run_for(60s);
  CHECK(times_of(network, responses(486)) == expected);
  CHECK_FALSE(reported);
}

TEST_CASE_METHOD(StackFixture, "A refusal is sent once on TCP") {
  deliver("INVITE", "", sip::Protocol::tcp);
  inbox.at(0).respond(486);
  network.run_for(60s);
  CHECK(times_of(network, responses(486)) == Numbers{0});
}

TEST_CASE_METHOD(StackFixture, "A 2xx is repeated until its ACK, while the object lives") {
  const std::string fate = GENERATE("acknowledged", "never acknowledged", "destroyed");
  CAPTURE(fate);
  const auto protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  const auto invite = deliver("INVITE", "", protocol);
  std::vector<std::string> reports;
  inbox.at(0).transaction->on_ack([&](const std::optional<sip::Request>& ack) {
    reports.push_back(fmt::format("{} at {}", ack ? ack->body : "none", network.elapsed() / 1s));
  });
  inbox[0].respond(200);
  const auto ok = peer.expect_response(invite, 200);
  peer.resend(invite);
  peer.ack(ok, "To: <sip:bob@example.org>;tag=other");
  peer.ack(ok, "CSeq: 2 ACK");
  network.run_for(2s);

  Numbers times{0, 500, 1500};
  std::vector<std::string> expected;
  if (fate == "acknowledged") {
    peer.ack(ok, "", "first");
    peer.ack(ok, "", "second");
    expected = {"first at 2"};
  }
  if (fate == "never acknowledged") {
    times = until_time_out;
    expected = {"none at 32"};
  }
  if (fate == "destroyed") {
    inbox[0].transaction.reset();
    network.run_for(10s);
    peer.ack(ok);
  }
  network.run_for(60s);
  CHECK(times_of(network, responses(200)) == times);
  CHECK(reports == expected);
  CHECK(inbox.size() == 1);
}

TEST_CASE_METHOD(StackFixture, "The stack answers a CANCEL, and leaves the 487 to the handler") {
  const auto invite = deliver("INVITE");
  int cancels = 0;
  inbox.at(0).transaction->on_cancel([&] { ++cancels; });
  inbox[0].respond(180);
  const auto cancel = peer.cancel(invite);
  peer.resend(cancel);
  CHECK(peer.expect_response(cancel, 200).headers.get("To") == "<sip:bob@example.org>;tag=b");
  CHECK_FALSE(peer.try_response(invite, 0, 60s));
  CHECK(cancels == 1);
  CHECK(inbox.size() == 1);
}

TEST_CASE_METHOD(StackFixture,
                 "A CANCEL that is too late has no effect, and a stray one gets 481") {
  const auto invite = deliver("INVITE");
  bool cancelled = false;
  inbox.at(0).transaction->on_cancel([&] { cancelled = true; });
  peer.expect_response(peer.cancel(invite, "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKx"), 481);
  inbox[0].respond(200);
  peer.expect_response(peer.cancel(invite), 200);
  peer.expect_response(peer.cancel(deliver("OPTIONS")), 200);
  CHECK_FALSE(cancelled);
}

TEST_CASE_METHOD(StackFixture,
                 "A handler set after its event runs later, and may destroy its owner") {
  const std::string event = GENERATE("CANCEL", "ACK");
  CAPTURE(event);
  const auto invite = deliver("INVITE");
  int calls = 0;
  const auto destroy = [&](const auto&...) {
    inbox.clear();
    ++calls;
  };
  if (event == "CANCEL") {
    peer.expect_response(peer.cancel(invite), 200);
    inbox.at(0).transaction->on_cancel(destroy);
  }
  if (event == "ACK") {
    inbox.at(0).respond(200);
    peer.ack(peer.expect_response(invite));
    network.settle();
    inbox[0].transaction->on_ack(destroy);
  }
  CHECK(calls == 0);
  network.run_for(60s);
  CHECK(calls == 1);
  CHECK(network.usage() == Usage{});
}

struct Outcome {
  std::map<std::string, int> requests;
  std::map<std::string, int> acks;
  std::map<std::string, int> finals;
  std::string wire;
};

// Thirty transactions between two stacks: accepted, cancelled and not INVITE in turn.
Outcome run_over_bad_network(std::uint64_t seed) {
  Network network(seed);
  network.conditions() = {.delay = 20ms, .jitter = 300ms, .loss = 0.15, .duplication = 0.2};
  sip::Transport& caller = network.add_host("2001:db8::1").ports().sip;
  Host& callee = network.add_host("2001:db8::2");
  Outcome outcome;
  std::deque<Incoming> inbox;
  callee.ports().sip.on_request([&](const sip::Request& request, auto transaction) {
    const std::string id(request.headers.get("Call-ID"));
    ++outcome.requests[id];
    auto& incoming = inbox.emplace_back(Incoming{std::move(request), std::move(transaction)});
    incoming.transaction->on_cancel([&incoming] { incoming.respond(487); });
    incoming.transaction->on_ack([&, id](const auto& ack) { outcome.acks[id] += ack ? 1 : 100; });
    if (!id.starts_with("cancel")) incoming.respond(200);
  });

  std::vector<std::unique_ptr<sip::ClientTransaction>> transactions;
  for (int i = 0; i < 10; ++i) {
    for (const std::string kind : {"accept", "cancel", "other"}) {
      const auto id = kind + std::to_string(i);
      const auto on_response = [&, id, kind](const sip::Response& response) {
        if (kind != "accept") {
          outcome.finals[id] += response.status;
          return;
        }
        outcome.finals[id] = response.status;
        auto ack = request_for("ACK", id);
        ack.headers.set("To", response.headers.get("To"));
        caller.send_ack(ack, callee.hop());
      };
      transactions.push_back(caller.send(request_for(kind == "other" ? "BYE" : "INVITE", id),
                                         callee.hop(), on_response));
      if (kind == "cancel") transactions.back()->cancel();
    }
  }
  network.run_for(100s);
  outcome.wire = network.ladder();
  for (const Packet& packet : network.traffic()) {
    if (packet.request()) outcome.wire += to_string(*packet.request());
  }
  return outcome;
}

TEST_CASE("Transactions survive loss, duplication and reordering") {
  const auto outcome = run_over_bad_network(GENERATE(1, 2, 3));
  CHECK_THAT(outcome.wire, Catch::Contains("[lost]") && Catch::Contains("[duplicate]"));
  REQUIRE(outcome.requests.size() == 30);
  CHECK(outcome.acks.size() == 10);
  for (const auto& [id, count] : outcome.requests) {
    CAPTURE(id);
    CHECK(count == 1);
    CHECK(outcome.finals.at(id) == (id.starts_with("cancel") ? 487 : 200));
    if (id.starts_with("accept")) CHECK(outcome.acks.at(id) == 1);
  }
}

TEST_CASE("A seed replays exactly, and another seed differs") {
  const auto wire = run_over_bad_network(7).wire;
  CHECK(wire == run_over_bad_network(7).wire);
  CHECK(wire != run_over_bad_network(8).wire);
}

}  // namespace
}  // namespace talkburst::testing
