// Logging in: hashed passwords, nonces, and the throttle.
#include "security/guarded.hpp"
#include "server/registrar/login_throttle.hpp"

#include <openssl/evp.h>

namespace talkburst::server_test {
namespace {

std::string hex_digest(const EVP_MD* function, const std::string& text) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> sum{};
  unsigned size = 0;
  EVP_Digest(text.data(), text.size(), sum.data(), &size, function, nullptr);
  return fmt::format("{:02x}", fmt::join(std::span(sum).first(size), ""));
}

const PasswordHashes unit1_hashes{hex_digest(EVP_md5(), "unit1:example.org:secret1"),
                                  hex_digest(EVP_sha256(), "unit1:example.org:secret1")};

struct LoggingIn : Guarded {
  /// Asks for the bindings of `name`.
  sip::Response query(Peer& sender, const std::string& name, const std::string& headers = {}) {
    start();
    const std::string own =
        fmt::format("From: <sip:{0}@example.org>\nTo: <sip:{0}@example.org>\nContact:", name);
    last_query =
        sender.send(sender.server, "REGISTER sip:example.org SIP/2.0\n" + merged(own, headers));
    return sender.final_response(last_query);
  }

  sip::Response log_in(Peer& sender, const std::string& name, const std::string& password,
                       const std::string& headers = {}) {
    const auto challenge = query(sender, name, headers);
    return query(sender, name,
                 merged(headers, Credentials{name, password}.answer(challenge, last_query)));
  }

  void guess(Peer& sender, const std::string& name, int times, const std::string& headers = {}) {
    for (int done = 0; done < times; ++done) {
      REQUIRE(log_in(sender, name, "guess", headers).status == 401);
    }
  }

  static bool is_stale(const sip::Response& response) {
    return to_string(response).find("stale=true") != std::string::npos;
  }

  sip::Request last_query;
};

}  // namespace

TEST_CASE_METHOD(LoggingIn, "a hash stands in for the password", "[digest]") {
  users[0].password.clear();
  users[0].ha1 = unit1_hashes;
  std::ranges::transform(users[0].ha1.md5, users[0].ha1.md5.begin(), ::toupper);
  Handset& unit1 = handset(1);
  for (const auto* algorithm : {"MD5", "SHA-256"}) {
    unit1.credentials = {"unit1", "secret1", algorithm};
    CHECK(unit1.register_contact().status == 200);
    for (const std::string& wrong : {std::string(), unit1_hashes.md5, unit1_hashes.sha256}) {
      unit1.credentials.password = wrong;
      CHECK(unit1.register_contact().status == 401);
    }
  }
}

TEST_CASE_METHOD(LoggingIn, "a missing hash is no empty password, and the log names it",
                 "[digest]") {
  users[0].password.clear();
  users[0].ha1.md5 = unit1_hashes.md5;
  for (const auto* password : {"", "secret1"}) {
    handset(1).credentials = {"unit1", password, "SHA-256"};
    CHECK(handset(1).register_contact().status == 401);
  }
  CHECK_THAT(log, Contains("sip:unit1@example.org has no ha1 for SHA-256"));
  CHECK_THAT(log, !Contains(unit1_hashes.md5));
}

TEST_CASE("a hash that cannot be one is refused without being quoted", "[digest]") {
  const auto refusal = [](const std::string& password, const PasswordHashes& ha1) {
    const User user{.address = Address(unit1_uri), .password = password, .ha1 = ha1};
    return MemoryDirectory().add(user).error().message.substr(unit1_uri.size() + 2);
  };
  CHECK(refusal("", {"secret1"}) == "ha1.md5 must be 32 hexadecimal digits");
  CHECK(refusal("", {std::string(32, 'g')}) == "ha1.md5 must be 32 hexadecimal digits");
  CHECK(refusal("", {"", unit1_hashes.md5}) == "ha1.sha256 must be 64 hexadecimal digits");
  CHECK(refusal("secret1", unit1_hashes) == "give a password or ha1, but not both");
}

TEST_CASE_METHOD(LoggingIn, "no header may name another user", "[digest][5.2]") {
  const std::string own = "\nP-Preferred-Identity: <sip:unit1@example.org>";
  const std::string other_from = not_allowed + "a From that is not the authenticated user";
  for (const std::string from : {"sip:unit2@example.org", "sip:unit1@remote.example",
                                 "tel:+15550100", "mailto:unit2@example.org"}) {
    CHECK(refusal_out(fmt::format("From: <{}>{}", from, own)) == other_from);
  }
  CHECK(outcome(handset(1).register_contact("From: <sip:unit2@example.org>")) == other_from);
  CHECK(refusal_out(own + ", <sip:unit2@example.org>") ==
        not_allowed + "a P-Preferred-Identity that is not the authenticated user");
  CHECK(remote.received_nothing(1s));
  CHECK(server->usage().registrations == 0);

  handset(1).invite(far_group,
                    "From: <sip:anonymous@anonymous.invalid>" + own + ", <tel:+15550100>");
  CHECK_THAT(to_string(remote.expect_request("INVITE")), !Contains("15550100"));
}

TEST_CASE_METHOD(LoggingIn, "a nonce is good for a time, and at one address", "[digest]") {
  options.registrar.nonce_life = 30s;
  Handset& unit1 = handset(1);
  const auto challenge = query(unit1, "unit1");
  const auto answer = [&](const char* password, const char* count) {
    return Credentials{"unit1", password, "MD5", count}.answer(challenge, last_query);
  };
  // The same reply to a right and to a wrong password, or guesses would go uncounted.
  CHECK(is_stale(query(stranger, "unit1", answer("secret1", "00000001"))));
  CHECK(is_stale(query(stranger, "unit1", answer("guess", "00000001"))));
  CHECK(!is_stale(query(unit1, "unit1", answer("guess", "00000001"))));
  network.run_for(29s);
  CHECK(query(unit1, "unit1", answer("secret1", "00000001")).status == 200);
  CHECK(is_stale(query(unit1, "unit1", answer("secret1", "00000001"))));
  network.run_for(2s);
  CHECK(is_stale(query(unit1, "unit1", answer("secret1", "00000002"))));
  CHECK(is_stale(query(unit1, "unit1", answer("guess", "00000002"))));
}

TEST_CASE_METHOD(LoggingIn, "credentials do not move to another target", "[digest]") {
  Handset& unit1 = handset(1);
  sip::Request first = unit1.send_plain("MESSAGE", "sip:far1@remote.example", poc_tag);
  const auto challenge = unit1.expect_response(first, 407);
  const auto send_to = [&](std::string_view target) {
    return unit1.send_plain("MESSAGE", target,
                            poc_tag + unit1.credentials.answer(challenge, first));
  };
  CHECK(outcome(unit1.final_response(send_to("sip:far2@remote.example"))) ==
        "400 the credentials are for another Request-URI");
  CHECK(remote.received_nothing(1s));
  first.uri = GENERATE("sip:far1@remote.example", "sip:192.0.2.1:5060");
  send_to("sip:far1@remote.example");
  CHECK(remote.try_request("MESSAGE", 1s));
}

TEST_CASE_METHOD(LoggingIn, "a digest can be made to cover the body", "[digest]") {
  options.registrar.digest_covers_body = true;
  Handset& unit1 = handset(1);
  const std::string target = "sip:far1@remote.example";
  const std::string fields = poc_tag + "Content-Type: text/plain\n";
  CHECK(unit1.final_response(unit1.request("MESSAGE", target, fields, "go")).status == 407);

  const std::string challenge =
      header(unit1.final_response(unit1.send_plain("MESSAGE", target)), "Proxy-Authenticate");
  CHECK_THAT(challenge, Contains(R"(qop="auth-int")"));
  const std::size_t start = challenge.find("nonce=\"") + 7;
  const std::string nonce = challenge.substr(start, challenge.find('"', start) - start);
  const auto md5 = std::bind_front(hex_digest, EVP_md5());
  const std::string proof = fmt::format(
      R"(Proxy-Authorization: Digest username="unit1", realm="example.org", nonce="{}", uri="{}", )"
      R"(qop=auth-int, nc=00000001, cnonce="c", response="{}")",
      nonce, target,
      md5(unit1_hashes.md5 + ":" + nonce +
          ":00000001:c:auth-int:" + md5("MESSAGE:" + target + ":" + md5("go"))));
  CHECK(unit1.final_response(unit1.send_plain("MESSAGE", target, fields + proof, "no")).status ==
        407);
  unit1.send_plain("MESSAGE", target, fields + proof, "go");
  CHECK(remote.try_request("MESSAGE", 1s));
}

TEST_CASE_METHOD(LoggingIn, "guessing is throttled alike for every name", "[digest]") {
  const std::string name = GENERATE("unit1", "nobody");
  guess(stranger, name, 9);
  CHECK(log.empty());
  guess(stranger, name, 1);
  CHECK(log == "too many failed logins from 203.0.113.66, the last as \"" + name +
                   "\"; refusing for 30 s\n");
  for (const auto* password : {"guess", "secret1"}) {
    const auto refused = log_in(stranger, name, password);
    CHECK(outcome(refused) == "503 too many failed logins");
    CHECK(header(refused, "Retry-After") == "30");
  }
  CHECK(log_in(stranger, "unit2", "secret2").status == 200);
  CHECK(call_out().client.ok.status == 200);  // The real unit1, elsewhere.

  network.run_for(30s);
  guess(stranger, name, 1);
  CHECK(log_in(stranger, name, "guess").status == 503);
  network.run_for(5min);
  guess(stranger, name, 10);
}

TEST_CASE_METHOD(LoggingIn, "a neighbour behind the same NAT locks out no client that is logged in",
                 "[digest]") {
  options.registrar.failed_logins = {.per_user = 3, .per_address = 5};
  start();
  Handset unit1(*this, 1, {.nat = "203.0.113.1"}, "10.0.0.1");
  Peer neighbour(*this, "10.0.0.2", {.nat = "203.0.113.1"});
  unit1.go_online();
  const auto challenge = query(unit1, "unit1");
  guess(neighbour, "unit1", 3);
  guess(neighbour, "a", 1);
  guess(neighbour, "b", 1);
  CHECK(log_in(neighbour, "c", "guess").status == 503);
  CHECK(log_in(neighbour, "unit1", "secret1").status == 503);
  CHECK(unit1.confirm(unit1.invite(chat_uri)).ok.status == 200);

  // From a new port, its nonce vouches for it.
  unit1.server.protocol = sip::Protocol::tcp;
  CHECK(query(unit1, "unit1", unit1.credentials.answer(challenge, last_query)).status == 200);
  unit1.server.protocol = sip::Protocol::udp;
  guess(unit1, "unit1", 3);
  CHECK(log_in(unit1, "unit1", "guess").status == 503);
}

TEST_CASE_METHOD(LoggingIn, "behind a trusted proxy, failures count against the first sender",
                 "[digest]") {
  int branch = 0;
  const auto try_from = [&](Peer& proxy, const char* host, const char* password) {
    const auto vias = [&] {
      return fmt::format(
          "Via: SIP/2.0/UDP {};branch=z9hG4bK{}\nVia: SIP/2.0/UDP "
          "10.0.0.1;branch=z9hG4bKx;received={}",
          proxy.hop().host, ++branch, host);
    };
    const auto challenge = query(proxy, "unit1", vias());
    const std::string proof = Credentials{"unit1", password}.answer(challenge, last_query);
    return query(proxy, "unit1", merged(vias(), proof)).status;
  };
  for (Peer* proxy : {static_cast<Peer*>(&remote), &stranger}) {
    for (int done = 0; done < 10; ++done) CHECK(try_from(*proxy, "203.0.113.2", "guess") == 401);
    CHECK(try_from(*proxy, "203.0.113.2", "secret1") == (proxy == &remote ? 500 : 503));
    CHECK(try_from(*proxy, "203.0.113.3", "secret1") == (proxy == &remote ? 200 : 503));
  }
}

TEST_CASE("the throttle has a largest size, and takes an IPv6 /64 for one address") {
  const TimePoint now{1h};
  server::LoginThrottle throttle({.per_user = 1, .per_address = 0, .period = 60s}, 100);
  throttle.note_failure({"2001:db8:0:1::1", "a"}, now);
  throttle.note_failure({"::ffff:192.0.2.1", "a"}, now);
  CHECK(throttle.wait({"2001:db8:0:1::2", "a"}, now) == 60s);
  CHECK(throttle.wait({"2001:db8:0:2::1", "a"}, now) == 0s);
  CHECK(throttle.wait({"::ffff:192.0.2.2", "a"}, now) == 0s);
  for (int name = 0; name < 1000; ++name)
    throttle.note_failure({"192.0.2.9", std::to_string(name)}, now);
  CHECK(throttle.size() == 100);
  CHECK(throttle.wait({"192.0.2.9", "999"}, now + 59s) == 1s);
  throttle.note_failure({"192.0.2.9", "late"}, now + 60s);
  CHECK(throttle.size() == 1);

  server::LoginThrottle unlimited({.per_user = 0, .per_address = 0});
  unlimited.note_failure({"192.0.2.9", "a"}, now);
  CHECK(unlimited.size() == 0);
}

}  // namespace talkburst::server_test
