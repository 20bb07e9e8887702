// Our client against our server, with a stranger who overhears them.
#include <talkburst/client.hpp>

#include "security/guarded.hpp"

namespace talkburst::server_test {
namespace {

struct Overheard : Secured {
  Overheard() { client_options.srtp = options.media.srtp; }

  /// Registers with the server at `way`, and joins the chat.
  void join(const sip::Hop& way) {
    start_secure();
    client_options.server = way;
    handheld = Client::create(client_host.ports(), client_options).value();
    handheld->on<event::SessionEnded>([this](const auto&) { ended = true; });
    REQUIRE(network.run_until([&] { return handheld->ready(); }));
    session = handheld->join_chat(groups[1].address).value();
    network.run_for(1s);
    REQUIRE(server->usage().sessions == 1);
  }

  /// The last message of that kind on the wire.
  const testing::Packet& overheard(const std::function<bool(const testing::Packet&)>& fits) {
    return *std::find_if(network.traffic().rbegin(), network.traffic().rend(), fits);
  }

  testing::Host& client_host =
      network.add_host("192.0.2.20", {.label = "client", .tls = true, .log = this});
  ClientOptions client_options{.user = Address(unit1_uri), .password = "secret1"};
  std::optional<Client> handheld;
  Session session;
  bool ended = false;
};

}  // namespace

TEST_CASE_METHOD(Overheard, "a client takes requests only from its server") {
  const auto protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp, sip::Protocol::tls);
  sip::Hop way = secure_host.hop(protocol);
  if (GENERATE(true, false)) way.host = "poc.example.org";
  join(way);
  const sip::Request ack = *overheard([](auto& one) { return one.is_request("ACK"); }).request();
  const ScriptedDialog dialog{.call_id = header(ack, "Call-ID"),
                              .local = header(ack, "To"),
                              .remote = header(ack, "From"),
                              .target = "sip:unit1@192.0.2.20"};
  const std::string refused = "403 this client takes requests only from its own server";
  for (const auto attempt : {sip::Protocol::udp, sip::Protocol::tcp, sip::Protocol::tls}) {
    stranger.server = client_host.hop(attempt);
    for (const auto* method : {"BYE", "INVITE", "UPDATE", "NOTIFY", "INFO"}) {
      CHECK(outcome(stranger.final_response(send_as(stranger, dialog, method))) == refused);
    }
    CHECK(outcome(stranger.final_response(invite_from(stranger))) == refused);
  }
  CHECK(!ended);

  directory.remove(groups[1].address);
  server->group_changed(groups[1].address);
  CHECK(network.run_until([&] { return ended; }, 1s));
  if (protocol == sip::Protocol::tls) {
    CHECK(count_packets([](const testing::Packet& packet) {
            return packet.sender != "stranger" && packet.request() != nullptr &&
                   packet.protocol != sip::Protocol::tls;
          }) == 0);
  }
}

TEST_CASE_METHOD(Overheard, "a client on TLS takes no plain text from its server's address") {
  other.contact = "<sip:s1@198.51.100.7;session=chat;gr>;+g.poc.talkburst;isfocus";
  client_options.server = other.host().hop(sip::Protocol::tls);
  handheld = Client::create(client_host.ports(), client_options).value();
  other.respond(other.expect_request("REGISTER"), 200, "Expires: 3600");
  other.respond(other.expect_request("PUBLISH"), 200, "Expires: 3600\nSIP-ETag: 1");
  network.settle();
  session = handheld->join_chat(groups[1].address).value();
  const Call call =
      other.answer(other.expect_request("INVITE"), "Record-Route: <sip:198.51.100.7;lr>");
  other.server = client_host.hop(sip::Protocol::udp);
  CHECK(other.final_response(send_as(other, call.dialog, "BYE")).status == 403);
  CHECK(other.final_response(invite_from(other)).status == 403);
  session.leave();
  CHECK(other.source(other.accept_bye()).protocol == sip::Protocol::tls);
}

TEST_CASE_METHOD(Overheard, "a client sends nothing for a sips URI in plain text") {
  join(secure_host.hop());
  std::optional<Error> error;
  handheld->on<event::SessionEnded>([&](const auto& end) { error = end.error; });
  REQUIRE(handheld->call_group(Address("sips:fleet@other.example")));
  network.run_for(1s);
  REQUIRE(error);
  CHECK_THAT(error->message, Contains("sips URI Needs TLS"));
  CHECK_THAT(network.ladder(), !Contains("sips:"));
}

TEST_CASE_METHOD(Overheard, "a client leaves from a new address by answering a challenge") {
  options.registrar.digest_covers_body = GENERATE(true, false);
  join(secure_host.hop());
  client_host.change_address("192.0.2.21");
  session.leave();
  CHECK(network.run_until([&] { return server->usage().client_sessions == 0; }, 1s));
  CHECK(count_packets([](const testing::Packet& packet) {
          return packet.is_response(407) && header(*packet.response(), "CSeq").ends_with("BYE");
        }) > 0);
}

TEST_CASE_METHOD(Overheard, "no secret reaches a log or an error") {
  options.registrar.failed_logins.per_user = 1;
  join(secure_host.hop());
  client_options.password = "mistyped1";
  handheld.reset();
  network.run_for(1s);
  client_host.change_address("192.0.2.21");
  handheld = Client::create(client_host.ports(), client_options).value();
  handheld->on<event::ServiceLost>([this](const auto& lost) { log += lost.error.message; });
  network.run_for(2s);
  REQUIRE_THAT(log, Contains("too many failed logins from") && Contains("registered"));

  std::vector<std::string> secrets{"secret1", "mistyped1"};
  for (const testing::Packet& packet : network.traffic()) {
    const std::string sent = packet.request() != nullptr ? to_string(*packet.request()) : "";
    if (const auto at = sent.find("response=\""); at != std::string::npos) {
      secrets.push_back(sent.substr(at + 10, 32));
    }
  }
  REQUIRE(secrets.size() > 4);
  for (const std::string& secret : secrets) CHECK_THAT(log, !Contains(secret));
}

}  // namespace talkburst::server_test
