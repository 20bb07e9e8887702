// Who sent a request (5.2): by digest (RFC 3261 22, RFC 8760), or as a trusted peer asserts it.
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

struct Challenged : Scene {
  /// Sends a REGISTER that asks for the bindings.
  sip::Response query(const std::string& headers = {}) {
    last_query = handset(1).send_plain("REGISTER", "sip:example.org",
                                       merged("To: <sip:unit1@example.org>\nContact:", headers));
    return handset(1).final_response(last_query);
  }

  /// "200", "401" or "stale" for an answer to `challenge` with that nonce count.
  std::string answer(const sip::Response& challenge, std::string count = "00000001") {
    handset(1).credentials.count = std::move(count);
    const auto response = query(handset(1).credentials.answer(challenge, last_query));
    const bool stale = header(response, "WWW-Authenticate").find("stale=true") != std::string::npos;
    return stale ? "stale" : outcome(response);
  }

  sip::Request last_query;
};

const std::string unauthenticated = not_allowed + "an unauthenticated originator";
const std::string from_unit1 = R"(
    P-Asserted-Identity: <tel:+15550100>, <sip:unit1@example.org>
    Contact: <sip:unit1@10.0.0.2>;+g.poc.talkburst)";

}  // namespace

TEST_CASE_METHOD(Challenged, "a challenge offers each configured algorithm", "[digest]") {
  SECTION("both") {
    const auto challenge = query();
    const auto lines = challenge.headers.lines("WWW-Authenticate");
    REQUIRE(lines.size() == 2);
    const std::string start =
        R"(Digest realm="example\.org", nonce="\w{32,}", qop="auth", algorithm=)";
    CHECK_THAT(std::string(lines[0]), Catch::Matches(start + "MD5"));
    CHECK_THAT(std::string(lines[1]), Catch::Matches(start + "SHA-256"));
    CHECK(header(query(), "WWW-Authenticate") != header(challenge, "WWW-Authenticate"));
    CHECK(answer(query()) == "200");
  }
  SECTION("SHA-256 alone") {
    options.registrar.digest = {DigestAlgorithm::sha256};
    CHECK_THAT(header(query(), "WWW-Authenticate"), !Contains("MD5"));
    CHECK(answer(query()) == "401");
  }
  handset(1).credentials.algorithm = "SHA-256";
  CHECK(answer(query()) == "200");
  CHECK(call_out().client.ok.status == 200);
}

TEST_CASE_METHOD(Challenged, "an unknown user looks like a wrong password",
                 "[digest][5.2][field-13]") {
  users[1].password.clear();
  handset(1).credentials.password = "guess";
  handset(2).credentials.password = "";
  for (const int number : {1, 2, 9}) {
    Handset& unit = handset(number);
    const auto refused = unit.register_contact();
    CHECK(outcome(refused) == "401");
    CHECK_THAT(header(refused, "WWW-Authenticate"), !Contains("stale"));
    CHECK(outcome(unit.final_response(unit.invite(far_group))) == "407");
    CHECK(outcome(unit.publish({}, unit.settings())) == "407");
  }
  CHECK(remote.received_nothing(1s));
  CHECK(events().empty());
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Challenged, "a nonce serves each count once", "[digest][field-13]") {
  const auto challenge = query();
  CHECK(answer(challenge, "00000001") == "200");
  CHECK(answer(challenge, "00000001") == "stale");
  CHECK(answer(challenge, "00000003") == "200");
  CHECK(answer(challenge, "00000002") == "200");  // It was overtaken.
  CHECK(answer(challenge, "00000002") == "stale");
  CHECK(answer(challenge, "00000100") == "200");
  CHECK(answer(challenge, "00000004") == "stale");
  CHECK(answer(query(), "00000001") == "200");

  const auto without_qop = query();
  CHECK(answer(without_qop, "") == "200");
  CHECK(answer(without_qop, "") == "stale");
}

TEST_CASE_METHOD(Challenged, "a nonce goes stale", "[digest][field-13]") {
  auto challenge = query();
  CHECK(answer(challenge) == "200");
  SECTION("after an hour") {
    network.run_for(59min);
    CHECK(answer(challenge, "00000002") == "200");
    network.run_for(2min);
  }
  SECTION("after 32 newer ones") {
    for (int count = 0; count < 32; ++count) CHECK(answer(query()) == "200");
  }
  SECTION("after a restart") {
    server.reset();
    server = Server::create(host.ports(), directory, options).value();
    CHECK(answer(challenge, "00000002") == "stale");
  }
  SECTION("if it was never ours") {
    challenge.headers.set(
        "WWW-Authenticate",
        fmt::format(R"(Digest realm="example.org", nonce="{}")",
                    GENERATE("", "z", "00000000000000000001ffffffffffffffffffffffff")));
    CHECK(answer(challenge) == "stale");
  }
  CHECK(answer(challenge, "00000003") == "stale");
  handset(1).credentials.password = "guess";
  CHECK(answer(query()) == "401");
  handset(1).credentials.password = "secret1";
  CHECK(answer(query()) == "200");
}

TEST_CASE_METHOD(Challenged, "credentials count only for their realm and method", "[digest]") {
  const auto challenge = query();
  const std::string good = handset(1).credentials.answer(challenge, last_query);
  const std::string other =
      R"(Authorization: Digest username="x", realm="other", nonce="1", response="2")";
  for (const std::string& bad :
       {other, std::string("Authorization: Digest"), std::string("Authorization: Basic dW5pdDE="),
        std::string(R"(Authorization: Digest username="unit1", realm="example.org")")}) {
    CHECK(outcome(query(bad)) == "401");
  }
  Handset& unit1 = handset(1);
  CHECK(unit1.final_response(unit1.send_plain("PUBLISH", "sip:example.org", good)).status == 407);
  CHECK(query(other + "\n" + good).status == 200);
}

TEST_CASE_METHOD(Scene, "a user's credentials prove only that user", "[digest][5.2]") {
  for (const auto* claim : {"From", "P-Preferred-Identity"}) {
    CHECK(refusal_out(claim + std::string(": <sip:unit2@example.org>")) ==
          not_allowed + "credentials of another user");
  }
  handset(1).invite(far_group, "P-Asserted-Identity: <sip:unit2@example.org>");
  CHECK(header(remote.expect_request("INVITE"), "P-Asserted-Identity") ==
        R"("Unit 1" <sip:unit1@example.org>)");
}

TEST_CASE_METHOD(Scene, "behind an anonymous From the credentials name the user", "[digest][5.2]") {
  const std::string anonymous =
      "From: \"Anonymous\" <sip:anonymous@anonymous.invalid>\nPrivacy: id";
  handset(1).invite(far_group, anonymous);
  const auto invite = remote.expect_request("INVITE");
  CHECK(header_uri(header(invite, "P-Asserted-Identity")) == unit1_uri);
  CHECK_THAT(header(invite, "From"), !Contains("nit"));
  handset(1).credentials.user = "unit2";
  CHECK(refusal_out(anonymous) == "407");
}

TEST_CASE_METHOD(Scene, "only a trusted peer's assertion is believed", "[5.2]") {
  SECTION("another peer") {
    options.trusted_peers.clear();
    online(1);
    CHECK(refusal_in({}) == unauthenticated);
    CHECK(refusal_in(merged(from_unit1,
                            "From: <sip:unit1@example.org>\nRoute: <sip:192.0.2.1;lr;orig>")) ==
          "407");
  }
  SECTION("no assertion") {
    online(1);
    CHECK(refusal_in("P-Asserted-Identity:") == unauthenticated);
    CHECK(refusal_in("P-Asserted-Identity: nonsense") == unauthenticated);
    CHECK(refusal_in("P-Asserted-Identity:\nFrom: <sip:unit2@example.org>") == "407");
  }
  SECTION("a REGISTER") {
    online(1);
    const auto status_from = [&](const std::string& from) {
      const std::string names = "To: <sip:unit1@example.org>\nFrom: <" + from + ">";
      const std::string text = "REGISTER sip:example.org SIP/2.0\n" + merged(from_unit1, names);
      return remote.final_response(remote.send(remote.server, text)).status;
    };
    CHECK(status_from(unit1_uri) == 401);
    CHECK(status_from("sip:remote.example") == 200);  // A third party's, which binds nothing.
    CHECK(server->usage().registrations == 1);
    CHECK(header(handset(1).register_contact("Contact:"), "Contact") ==
          handset(1).contact + ";expires=3600");
  }
  CHECK(handset(1).received_nothing(1s));
}

TEST_CASE_METHOD(Scene, "a SIP core marks the requests that are originating",
                 "[7.1.1][5.2][7.3.1.4]") {
  users[0].password.clear();
  start();
  const std::string mark = GENERATE("Route: <sip:192.0.2.1;lr;orig>",
                                    "P-Served-User: <sip:unit1@example.org>;sescase=orig");
  CHECK(refusal_in(mark, {}, far_group) == not_allowed + "a user who is not served here");
  CHECK_THAT(refusal_in(from_unit1, {}, far_group), StartsWith("404"));
  CHECK_THAT(refusal_in(merged(from_unit1, "Route: <sip:192.0.2.1;lr>, <sip:core;lr;orig>"), {},
                        far_group),
             StartsWith("404"));

  const auto invite =
      remote.invite(far_group, merged(from_unit1, mark + "\nRecord-Route: <sip:198.51.100.1;lr>"));
  const auto onward = remote.expect_request("INVITE");
  CHECK(header(onward, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
  CHECK_THAT(to_string(onward), !Contains("orig"));
  const Call focus = remote.answer(
      onward, "Privacy: id\nP-Asserted-Identity: <sip:far1@remote.example>", {.port = 41000});
  const Call client = remote.confirm(invite);
  remote.forward(remote.server, remote.expect_request("ACK"));  // It has followed the route set.
  CHECK(header(client.ok, "Record-Route") == "<sip:198.51.100.1;lr>");
  CHECK(header(client.ok, "P-Asserted-Identity") == "<sip:far1@remote.example>");
  check_media({client, focus});
  focus.hang_up();
  CHECK(remote.accept_bye().uri == "sip:unit1@10.0.0.2");
}

TEST_CASE_METHOD(Scene, "the core is the way to all that is not here",
                 "[7.3.2.2][7.3.1.14][7.3.1.4]") {
  Peer core(*this, "192.0.2.2", {.label = "core"});
  options.core = core.hop();
  options.trusted_peers.push_back(core.host().address());

  SECTION("a domain without a route, and a group that another server has") {
    for (const auto* target : {"sip:fleet@elsewhere.example", "sip:other@example.org"}) {
      handset(1).invite(target);
      CHECK(core.expect_request("INVITE").uri == target);
    }
    handset(1).invite(far_group);
    CHECK(remote.try_request("INVITE", 1s));
  }
  SECTION("a user who is registered with it") {
    CHECK_THAT(refusal_in({}), StartsWith("480"));
    const auto publish = [&](std::string_view user) {
      return outcome(core.final_response(core.send(
          core.server,
          fmt::format("PUBLISH {0} SIP/2.0\nP-Asserted-Identity: <{0}>\nEvent: poc-settings\n"
                      "Content-Type: application/poc-settings+xml",
                      user),
          handset(1).settings())));
    };
    CHECK(publish("sip:unit9@example.org") == not_allowed + "a user who is not served here");
    CHECK(publish(unit1_uri) == "200");
    remote.invite(unit1_uri, "Privacy: id");
    const auto invite = core.expect_request("INVITE");
    CHECK(invite.uri == unit1_uri);
    CHECK(header(invite, "Privacy") == "id");
    CHECK(header_uri(header(invite, "P-Asserted-Identity")) == "sip:far1@remote.example");
  }
}

}  // namespace talkburst::server_test
