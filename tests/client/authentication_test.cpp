// Digest authentication. The sums are worked out here, from RFC 7616 3.4, with no library code.
#include "client/rig.hpp"

#include <openssl/evp.h>

namespace talkburst::client_test {
namespace {

std::string hash(const std::string& algorithm, const std::string& data) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> sum{};
  unsigned size = 0;
  EVP_Digest(data.data(), data.size(), sum.data(), &size,
             algorithm == "MD5" ? EVP_md5() : EVP_sha256(), nullptr);
  return fmt::format("{:02x}", fmt::join(sum.begin(), sum.begin() + size, ""));
}

std::string field(const std::string& credentials, const std::string& name) {
  const auto at = credentials.find(" " + name + "=");
  if (at == std::string::npos) return "(none)";
  std::string value = credentials.substr(at + name.size() + 2);
  value = value.substr(0, value.find(','));
  std::erase(value, '"');
  return value;
}

struct Expected {
  std::string nonce = "n1";
  std::string count = "00000001";
  std::string algorithm = "MD5";
  std::string qop = "auth";
  std::string name = "Authorization";
  std::string user = "unit1";
};

void check_credentials(const sip::Request& request, const Expected& expected) {
  const std::string given = header(request, expected.name);
  CAPTURE(given);
  const auto h = [&](const std::string& data) { return hash(expected.algorithm, data); };
  const std::string a1 = expected.user + ":example.org:open sesame";
  std::string a2 = request.method + ":" + request.uri;
  if (expected.qop == "auth-int") a2 += ":" + h(request.body);
  const std::string middle =
      expected.qop == "(none)"
          ? ""
          : expected.count + ":" + field(given, "cnonce") + ":" + expected.qop + ":";
  CHECK(field(given, "response") == h(h(a1) + ":" + expected.nonce + ":" + middle + h(a2)));
  CHECK(field(given, "username") == expected.user);
  CHECK(field(given, "realm") == "example.org");
  CHECK(field(given, "uri") == request.uri);
  CHECK(field(given, "nonce") == expected.nonce);
  CHECK(field(given, "nc") == expected.count);
  CHECK(field(given, "qop") == expected.qop);
  CHECK(field(given, "algorithm") == expected.algorithm);
}

std::string challenge(std::string_view nonce, std::string_view more = ", qop=\"auth,auth-int\"",
                      std::string_view name = "WWW-Authenticate") {
  return fmt::format(R"({}: Digest realm="example.org", nonce="{}"{})", name, nonce, more);
}

TEST_CASE_METHOD(Rig, "The count rises with each use of a nonce, and starts again with a new one",
                 "[field-13]") {
  const std::string algorithm = GENERATE("MD5", "SHA-256");
  const std::string stale = GENERATE("", ", stale=true");
  const std::string more = ", qop=\"auth,auth-int\", opaque=\"o p\", algorithm=" + algorithm;
  create();
  const auto first = server.expect_request("REGISTER");
  CHECK(header(first, "Authorization") == "(none)");
  server.respond(first, 401, challenge("n1", more));
  const auto second = accept_register("Expires: 60");
  check_credentials(second, {.algorithm = algorithm});
  CHECK(field(header(second, "Authorization"), "opaque") == "o p");
  CHECK(header(second, "CSeq") == "2 REGISTER");
  accept_publish();

  const auto third = server.expect_request("REGISTER");
  check_credentials(third, {.count = "00000002", .algorithm = algorithm});
  CHECK(header(third, "CSeq") == "3 REGISTER");
  server.respond(third, 401, challenge("n2", more + stale));
  check_credentials(accept_register(), {.nonce = "n2", .algorithm = algorithm});
  accept_publish();
  CHECK(events() == "Ready");
  CHECK_THAT(info_log, !Contains("sesame"));
}

TEST_CASE_METHOD(Rig, "Each form of challenge is answered in kind", "[field-13]") {
  options.registers = false;
  options.auth_name = "private";
  create();
  const auto publish = server.expect_request("PUBLISH");
  SECTION("auth-int covers the body") {
    server.respond(publish, 401, challenge("n1", ", qop=\"auth-int\""));
    check_credentials(accept_publish(), {.qop = "auth-int", .user = "private"});
  }
  SECTION("no qop") {
    server.respond(publish, 401, challenge("n1", ""));
    check_credentials(accept_publish(), {.count = "(none)", .qop = "(none)", .user = "private"});
  }
  SECTION("the stronger of two") {
    server.respond(publish, 401,
                   challenge("n1") + "\n" + challenge("n1", ", qop=auth, algorithm=SHA-256"));
    check_credentials(accept_publish(), {.algorithm = "SHA-256", .user = "private"});
  }
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(Rig, "A wrong password fails after a few tries, for good", "[field-13]") {
  const auto [rotates, more, tries] = GENERATE(table<bool, std::string, int>({
      {false, ", qop=auth", 2},
      {true, ", qop=auth", 3},
      {true, ", qop=auth, stale=true", 6},
      {false, ", algorithm=ROT13", 1},
  }));
  create();
  int count = 0;
  while (const auto request = server.try_request("REGISTER", 1h)) {
    REQUIRE(++count <= tries);
    server.respond(*request, 401, challenge(std::to_string(rotates ? count : 0), more));
  }
  CHECK(count == tries);
  CHECK(events() == "ServiceLost");
  CHECK(last<event::ServiceLost>().error.status == 401);
  CHECK_THAT(last<event::ServiceLost>().error.message, Contains("password") && !Contains("sesame"));
  CHECK_FALSE(last<event::ServiceLost>().retry_in);
}

TEST_CASE_METHOD(Rig, "A challenged anonymous call still names its user to the proxy",
                 "[field-13][5.2]") {
  start();
  const auto session = client->call(Address("sip:unit2@example.org"), {.anonymous = true});
  const auto first = server.expect_request("INVITE");
  server.respond(first, 407, challenge("n1", ", qop=auth", "Proxy-Authenticate"));
  server.expect_request("ACK");
  const auto second = server.expect_request("INVITE");
  check_credentials(second, {.name = "Proxy-Authorization"});
  CHECK(second.body == first.body);
  CHECK(header(second, "Call-ID") == header(first, "Call-ID"));
  CHECK(header(second, "CSeq") == "2 INVITE");
  server.respond(second, 200, {}, Sdp{}.text());
  const auto ack = server.expect_request("ACK");
  CHECK(header(ack, "CSeq") == "2 ACK");
  CHECK(header(ack, "Proxy-Authorization") == header(second, "Proxy-Authorization"));

  session->leave();
  const auto bye = server.expect_request("BYE");
  CHECK(header(bye, "CSeq") == "3 BYE");
  server.respond(bye, 407, challenge("n2", ", qop=auth", "Proxy-Authenticate"));
  const auto again = server.expect_request("BYE");
  check_credentials(again, {.nonce = "n2", .name = "Proxy-Authorization"});
  CHECK(header(again, "CSeq") == "4 BYE");
}

}  // namespace
}  // namespace talkburst::client_test
