// The far end is OpenSSL on a socket, with none of the adapter's code, unless it is a Node too.
#include "certificates.hpp"
#include "fixture.hpp"
#include "sip/refusal.hpp"

#include <catch2/catch.hpp>

#include <fstream>

namespace talkburst::test {
namespace {

using Catch::Contains;
using Catch::StartsWith;
using Names = std::vector<std::string>;
using ClientCertificates = TlsOptions::ClientCertificates;

/// Verifies its peer if `options` has authorities.
std::shared_ptr<SSL_CTX> openssl(const TlsOptions& options, int version = TLS1_3_VERSION) {
  std::shared_ptr<SSL_CTX> owned(SSL_CTX_new(TLS_method()), SSL_CTX_free);
  SSL_CTX* context = owned.get();
  SSL_CTX_set_security_level(context, 0);
  SSL_CTX_set_min_proto_version(context, version);
  SSL_CTX_set_max_proto_version(context, version);
  if (!options.certificate.empty()) {
    REQUIRE(SSL_CTX_use_certificate_chain_file(context, options.certificate.c_str()) == 1);
    REQUIRE(SSL_CTX_use_PrivateKey_file(context, options.key.c_str(), SSL_FILETYPE_PEM) == 1);
  }
  if (!options.authorities.empty()) {
    REQUIRE(SSL_CTX_load_verify_locations(context, options.authorities.c_str(), nullptr) == 1);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  }
  return owned;
}

TlsOptions showing(const Certificate& certificate) {
  return {certificate.file, certificate.key_file};
}

sofia::Options tls_only(TlsOptions tls) {
  return {.listen = {{Protocol::tls, "127.0.0.1", 0}}, .tls = std::move(tls)};
}

sip::Hop by_tls(const Peer& listener, const std::string& host = "localhost") {
  return {Protocol::tls, host, listener.hop().port};
}

/// What the application is told.
std::string next_error(Node& node) {
  const Error error = sip::error_of(node.next_response());
  CHECK(error.status == 503);
  CHECK(error.kind == Error::Kind::unavailable);
  return error.message;
}

}  // namespace

TEST_CASE("a request leaves only for a peer with a good certificate", "[field-14]") {
  struct Case {
    std::string host;
    Wish wish;
    std::string error{};
  };
  const Case test = GENERATE(
      Case{"localhost", {}}, Case{"127.0.0.1", {}}, Case{"LocalHost", {"DNS:a.test,DNS:LOCALHOST"}},
      Case{"localhost", {"URI:sip:localhost;transport=tls"}},
      Case{"localhost", {"URI:sip:user@other.test,DNS:localhost"}},
      Case{"localhost", {"DNS:other.test"}, "wrong name: other.test instead of localhost"},
      Case{"localhost", {"IP:127.0.0.1"}, "wrong name: 127.0.0.1 instead of localhost"},
      Case{"127.0.0.1", {"DNS:localhost,IP:127.0.0.2"}, "wrong name"},
      Case{"127.0.0.1", {"DNS:127.0.0.1"}, "has no host"},
      // RFC 5922 7.1 and 7.2
      Case{"localhost", {"URI:sip:other.test,DNS:localhost"}, "wrong name"},
      Case{"localhost", {"URI:sip:user@localhost,URI:sips:localhost"}, "has no host"},
      Case{"localhost", {"DNS:*,DNS:local*,DNS:a.localhost"}, "wrong name"},
      Case{"localhost", {""}, "has no host"},
      Case{"localhost", {.first_day = -2, .last_day = -1}, "certificate has expired"},
      Case{"localhost", {.first_day = 1, .last_day = 2}, "is not yet valid"},
      Case{"localhost", {.usage = "clientAuth"}, "certificate purpose"});
  CAPTURE(test.host, test.wish.names, test.error);
  Authority authority;
  auto options = on_loopback();
  options.tls = authority.trusted();
  Node node(options);
  Peer listener = Peer::tcp_listener(node);
  Peer udp = Peer::udp(node, "127.0.0.1", listener.hop().port);

  node.sip().send_ack(outgoing("ACK"), by_tls(listener, test.host));
  const auto transaction = node.send(outgoing("OPTIONS"), by_tls(listener, test.host));
  Peer peer = listener.accept();
  const auto context =
      openssl(showing(authority.issue(test.wish)), GENERATE(TLS1_2_VERSION, TLS1_3_VERSION));
  REQUIRE(peer.secure(context.get(), true) == test.error.empty());
  if (test.error.empty()) {
    CHECK((SSL_get_servername(peer.tls(), TLSEXT_NAMETYPE_host_name) == nullptr) ==
          (test.host == "127.0.0.1"));
    CHECK_THAT(peer.receive(), StartsWith("ACK "));
    const auto request = peer.receive();
    CHECK_THAT(header(request, "Via"), StartsWith("SIP/2.0/TLS 127.0.0.1:"));
    peer.send(answer(request, "200 OK"));
    CHECK(node.next_response().status == 200);
  } else {
    CHECK_THAT(next_error(node), Contains("TLS: ") && Contains(test.error));
    CHECK(peer.await_end().empty());
  }
  CHECK(udp.drain().empty());
  CHECK_FALSE(listener.is_called());
  CHECK(node.disconnects.empty());
}

TEST_CASE("only the authorities that were named are believed", "[field-14]") {
  Authority ours;
  Authority theirs;
  const Certificate intermediate = theirs.issue({.names = "", .is_authority = true});
  const Certificate leaf = theirs.issue({}, &intermediate);
  const auto outcome = [&](const TlsOptions& believed) {
    Node server(tls_only(showing(leaf)));
    Node client(tls_only(believed));
    client.partner = &server;
    server.sip().on_request(
        [](const auto& request, auto reply) { reply->respond(make_response(request, 200)); });
    const auto transaction = client.send(outgoing("OPTIONS"), server.stack().listeners().front());
    return client.next_response().reason;
  };
  CHECK(outcome(theirs.trusted()) == "OK");
  CHECK(outcome({.authorities = intermediate.file}) == "OK");
  CHECK_THAT(outcome(ours.trusted()), Contains("unknown authority"));
  CHECK_THAT(outcome({}), Contains("unknown authority"));
  in_child_process([&] {
    setenv("SSL_CERT_FILE", theirs.trusted().authorities.c_str(), 1);  // The system's own.
    REQUIRE(outcome({}) == "OK");
    REQUIRE_THAT(outcome(ours.trusted()), Contains("unknown authority"));
    return true;
  });
}

TEST_CASE("a peer with old TLS, none, or nothing to say gets no request", "[field-14]") {
  Authority authority;
  auto options = tls_only(authority.trusted());
  const std::string manner = GENERATE("TLS 1.1", "plain text", "silence");
  if (manner == "silence") options.connections.handshake_timeout = 400ms;
  Node node(options);
  Peer listener = Peer::tcp_listener(node);
  const auto transaction = node.send(outgoing("OPTIONS"), by_tls(listener));
  Peer peer = listener.accept();
  if (manner == "TLS 1.1") {
    CHECK_FALSE(peer.secure(openssl(showing(authority.issue()), TLS1_1_VERSION).get(), true));
    CHECK_THAT(next_error(node), Contains("protocol version"));
  } else if (manner == "plain text") {
    peer.send("SIP/2.0 400 Bad Request\r\n\r\n");
    CHECK_THAT(next_error(node), Contains("does not speak TLS"));
  } else {
    CHECK_THAT(next_error(node), Contains("handshake took too long"));
  }
  CHECK_THAT(peer.await_end(), !Contains("OPTIONS"));
  CHECK_FALSE(listener.is_called());
}

TEST_CASE("TLS to a TCP listener of ours fails at once") {
  Authority authority;
  Node server;
  Node client(tls_only(authority.trusted()));
  client.partner = &server;
  const auto transaction =
      client.send(outgoing("OPTIONS"), {Protocol::tls, "127.0.0.1", server.port()});
  CHECK_THAT(next_error(client), Contains("TLS: no handshake"));
}

TEST_CASE("an open connection serves only the names that it has proven", "[field-14]") {
  Authority authority;
  Node node(tls_only(authority.trusted()));
  Peer listener = Peer::tcp_listener(node);
  const bool proves_both = GENERATE(true, false);
  const auto context =
      openssl(showing(authority.issue(proves_both ? Wish{} : Wish{"DNS:localhost"})));
  const auto first = node.send(outgoing("OPTIONS"), by_tls(listener));
  Peer peer = listener.accept();
  REQUIRE(peer.secure(context.get(), true));
  peer.receive("OPTIONS");

  const auto second = node.send(outgoing("INFO"), by_tls(listener, "127.0.0.1"));
  if (proves_both) {
    CHECK_THAT(peer.receive(), StartsWith("INFO "));
  } else {
    CHECK_FALSE(listener.accept().secure(context.get(), true));
    CHECK_THAT(next_error(node), Contains("wrong name"));
    CHECK(peer.drain().empty());
  }
}

TEST_CASE("a caller's address does not make it the peer that we were told to reach") {
  Authority authority;
  Node node(tls_only(authority.trusted(authority.issue())));
  Peer caller = Peer::calling(node, Protocol::tcp);
  REQUIRE(caller.secure(openssl(authority.trusted()).get(), false));
  caller.send(caller.request("REGISTER"));
  const sip::Hop source = node.next_request().transaction->source();
  REQUIRE(source == caller.hop());
  caller.receive("SIP/2.0 500");

  const auto configured = node.send(outgoing("INFO"), caller.hop());
  CHECK_THAT(next_error(node), Contains("Connection refused"));
  const auto back = node.send(outgoing("OPTIONS"), source);
  CHECK_THAT(caller.receive(), StartsWith("OPTIONS "));
}

TEST_CASE("a listener asks for certificates as it is told, and gives their names") {
  Authority authority;
  Authority stranger;
  const auto policy = GENERATE(ClientCertificates::none, ClientCertificates::optional,
                               ClientCertificates::required);
  const std::string shown = GENERATE("nothing", "good", "expired", "unknown");
  CAPTURE(policy, shown);
  Lines log;
  auto options = tls_only(authority.trusted(authority.issue()));
  options.tls.client_certificates = policy;
  options.log = &log;
  Node node(options);

  const Wish wish{"DNS:Peer.Test,IP:::1,email:a@b.test", -2, shown == "expired" ? -1 : 1};
  const Certificate own =
      shown == "nothing" ? Certificate{} : (shown == "unknown" ? stranger : authority).issue(wish);
  Peer peer = Peer::calling(node, Protocol::tcp);
  const auto context = openssl(authority.trusted(own), GENERATE(TLS1_2_VERSION, TLS1_3_VERSION));
  if (peer.secure(context.get(), false)) peer.offer(peer.request("OPTIONS"));

  if (policy == ClientCertificates::none || shown == "good" ||
      (policy == ClientCertificates::optional && shown == "nothing")) {
    const Received received = node.next_request();
    const bool certified = policy != ClientCertificates::none && shown == "good";
    CHECK(received.transaction->certified_names() ==
          (certified ? Names{"peer.test", "::1"} : Names{}));
    received.respond(200);
    CHECK(start_line(peer.receive()) == "SIP/2.0 200 OK");
  } else {
    CHECK(peer.await_end().empty());
    CHECK(node.requests.empty());
    CHECK_THAT(log.text, Contains(shown == "nothing" ? "did not return a certificate" : shown));
  }
}

TEST_CASE("a listener refuses old TLS and plain text, and does not wait for a slow caller") {
  Authority authority;
  auto options = tls_only(authority.trusted(authority.issue()));
  Node node(options);
  Peer slow = Peer::calling(node, Protocol::tcp);
  slow.send(std::string("\x16\x03\x01\x02\x00\x01", 6));
  CHECK_FALSE(Peer::calling(node, Protocol::tcp).secure(openssl({}, TLS1_1_VERSION).get(), false));
  Peer plain = Peer::calling(node, Protocol::tcp);
  plain.send(plain.request("INVITE"));
  CHECK_THAT(plain.await_end(), !Contains("SIP"));

  Peer good = Peer::calling(node, Protocol::tcp);
  REQUIRE(good.secure(openssl(authority.trusted()).get(), false));
  good.send(good.request("OPTIONS"));
  CHECK(node.next_request().request.method == "OPTIONS");
  CHECK_FALSE(slow.has_ended());

  options.connections.handshake_timeout = 20ms;
  Node impatient(options);
  CHECK(Peer::calling(impatient, Protocol::tcp).await_end().empty());
}

TEST_CASE("an INVITE by TLS takes no ACK in plain text") {
  Authority authority;
  auto options = tls_only(authority.trusted(authority.issue()));
  options.listen.push_back({Protocol::udp, "127.0.0.1", 0});
  Node node(options);
  Peer caller = Peer::calling(node, Protocol::tcp);
  REQUIRE(caller.secure(openssl({}).get(), false));
  caller.send(caller.request("INVITE"));
  const Received invite = node.next_request();
  std::string answered_by;
  invite.transaction->on_ack([&](const auto& ack) { answered_by = ack.value().body; });
  invite.respond(200);

  Node other;
  auto forged = outgoing("ACK", "plain");
  forged.headers.set("From", "<sip:alice@example.org>;tag=theirs")
      .set("To", "<sip:bob@example.org>;tag=ours")
      .set("Call-ID", "call-1")
      .set("CSeq", "1 ACK");
  other.sip().send_ack(forged, node.stack().listeners().back());
  const auto after_it = other.send(outgoing("OPTIONS"), node.stack().listeners().back());
  node.next_request();
  caller.send(caller.request("ACK", "2", "", "secure"));
  node.wait_for([&] { return !answered_by.empty(); });
  CHECK(answered_by == "secure");
}

TEST_CASE("a client without a certificate is called over its own connection") {
  Authority authority;
  auto server_options = tls_only(authority.trusted(authority.issue({"DNS:localhost"})));
  std::optional<Node> server(server_options);
  Node client(tls_only(authority.trusted()));
  client.partner = &*server;
  server->partner = &client;
  const sip::Hop named{Protocol::tls, "localhost", server->port()};
  CHECK(client.sip().local_hop(named) == client.stack().listeners().front());
  const auto registration = client.send(outgoing("REGISTER"), named);
  const sip::Hop flow = server->next_request().transaction->source();
  client.next_response();

  const std::string body(1'000'000, 'x');
  auto call = server->send(outgoing("MESSAGE", body), flow);
  const Received received = client.next_request();
  CHECK((received.request.body == body));
  CHECK(received.transaction->certified_names() == Names{"localhost"});
  received.respond(200);
  CHECK(server->next_response().status == 200);
  call = server->send(outgoing("OPTIONS"), client.stack().listeners().front());
  CHECK_THAT(next_error(*server), Contains("Connection refused"));

  // The source is an address, which the certificate lacks. It still leads to the restarted server.
  call.reset();
  server_options.listen.front().port = named.port;
  server.emplace(server_options).partner = &client;
  client.wait_for([&] { return !client.disconnects.empty(); });
  CHECK(client.disconnects == std::vector{received.transaction->source()});
  const auto bye = client.send(outgoing("BYE"), received.transaction->source());
  CHECK(server->next_request().request.method == "BYE");
}

TEST_CASE("a server shows its certificate to another, or learns that it should have") {
  Authority authority;
  auto options = tls_only(authority.trusted(authority.issue()));
  options.tls.client_certificates = ClientCertificates::required;
  Node callee(options);
  const bool has_one = GENERATE(true, false);
  Node caller(
      tls_only(authority.trusted(has_one ? authority.issue({"DNS:a.test"}) : Certificate{})));
  caller.partner = &callee;
  callee.partner = &caller;
  const auto transaction = caller.send(outgoing("OPTIONS"), callee.stack().listeners().front());
  if (has_one) {
    CHECK(callee.next_request().transaction->certified_names() == Names{"a.test"});
  } else {
    CHECK_THAT(next_error(caller), Contains("refused us") && Contains("certificate required"));
  }
}

TEST_CASE("a TLS file that cannot be used is named, with the cause") {
  Authority authority;
  const Certificate good = authority.issue();
  const std::string missing = good.file + ".missing";
  const std::string junk = authority.write("no PEM");
  const std::string locked = authority.write_encrypted_key(good);
  const std::string other_key = authority.issue().key_file;
  const auto check = [](const TlsOptions& tls, const std::string& named, const char* cause) {
    const auto stack =
        sofia::Stack::create({.listen = {{Protocol::udp, "127.0.0.1", 0}}, .tls = tls});
    REQUIRE_FALSE(stack);
    CHECK(stack.error().kind == Error::Kind::invalid_argument);
    CHECK_THAT(stack.error().message, Contains(named) && Contains(cause));
  };
  check({missing, good.key_file}, "certificate \"" + missing, "No such file");
  check({junk, good.key_file}, "certificate \"" + junk, "no usable PEM certificate");
  check({good.file, missing}, "key \"" + missing, "No such file");
  check({good.file, junk}, "key \"" + junk, "no PEM private key");
  check({good.file}, "key \"" + good.file, "no PEM private key");
  check({good.file, locked}, "key \"" + locked, "encrypted");
  check({good.file, other_key}, "key \"" + other_key, "does not match");
  check({.key = good.key_file}, "key \"" + good.key_file, "no certificate");
  check({.authorities = missing}, "authorities \"" + missing, "No such file");
  check({.authorities = junk}, "authorities \"" + junk, "no usable PEM certificate");
  CHECK_THAT(sofia::Stack::create({.listen = {{Protocol::tls, "127.0.0.1", Node().port()}},
                                   .tls = authority.trusted()})
                 .error()
                 .message,
             Contains("no TLS certificate"));

  std::ofstream(good.file, std::ios::app) << std::ifstream(good.key_file).rdbuf();
  CHECK(sofia::Stack::create(tls_only(authority.trusted({.file = good.file}))));
}

}  // namespace talkburst::test
