#include <talkburst/configuration.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view md5_hash = "27182818284590452353602874713526";
constexpr std::string_view sha256_hash =
    "271828abcdef0000111122223333444455556666777788889999aaaabbbbcccc";

Result<Configuration> secure_site(std::string_view keys) {
  return parse_configuration(fmt::format(R"({{"domain": "h", {}}})", keys), "site.json");
}

// One user for each value of `ha1`, in which M and S stand for a hash.
std::string hashed_users(const std::vector<std::string>& values) {
  std::string users;
  for (std::size_t i = 0; i < values.size(); ++i) {
    std::string value;
    for (const char c : values[i]) {
      value += c == 'M' ? md5_hash : c == 'S' ? sha256_hash : std::string_view(&c, 1);
    }
    users += fmt::format(R"({}{{"address": "sip:u{}@h", "ha1": {}}})", i == 0 ? "" : ",", i, value);
  }
  return R"("users": [)" + users + "]";
}

TEST_CASE("Encryption and logins have their keys") {
  const Configuration site = secure_site(R"(
      "listen": ["TLS://0.0.0.0"], "http": {"listen": "HTTPS://[::1]:8443", "max_connections": 7},
      "tls": {"certificate": "c.pem", "key": "/k.pem", "authorities": "a b.pem",
              "client_certificates": "required"},
      "trusted_names": ["PoC.example.net.", "far"],
      "media": {"srtp": "required", "peer_networks": ["10.0.0.0/8", "2001:db8::1"]},
      "registrar": {"nonce_life": 30, "digest_covers_body": true,
                    "failed_logins": {"per_user": 3, "per_address": 0, "period": 60}})")
                                 .value();
  CHECK(site.listen == std::vector<sip::Hop>{{sip::Protocol::tls, "0.0.0.0", 5061}});
  CHECK(site.http.tls);
  CHECK(site.http.max_connections == 7);
  CHECK(site.tls.certificate == "c.pem");
  CHECK(site.tls.key == "/k.pem");
  CHECK(site.tls.authorities == "a b.pem");
  CHECK(site.tls.client_certificates == TlsOptions::ClientCertificates::required);
  CHECK(site.server.trusted_names == std::vector<std::string>{"poc.example.net", "far"});
  CHECK(site.server.media.srtp == SrtpPolicy::required);
  const RegistrarOptions& registrar = site.server.registrar;
  CHECK(registrar.nonce_life == 30s);
  CHECK(registrar.digest_covers_body);
  CHECK(registrar.failed_logins.per_user == 3);
  CHECK(registrar.failed_logins.per_address == 0);
  CHECK(registrar.failed_logins.period == 60s);
  for (const char* words :
       {" https://[::1]:8443\n", " c.pem\n", " /k.pem\n", " a b.pem\n", " poc.example.net, far\n",
        " 10.0.0.0/8, 2001:db8::1/128\n", "media.srtp                      required\n"}) {
    CHECK_THAT(describe(site), Catch::Contains(words));
  }
  CHECK(secure_site(R"("media": {"srtp": "never"})")->server.media.srtp == SrtpPolicy::never);
  CHECK_FALSE(secure_site(R"("http": "http://127.0.0.1:80")")->http.tls);
}

TEST_CASE("Trust by name makes the listener ask for certificates") {
  CHECK(secure_site(R"("listen": ["tls://[::1]"], "tls": {"certificate": "c"},
                       "trusted_names": ["far"])")
            ->tls.client_certificates == TlsOptions::ClientCertificates::optional);
}

TEST_CASE("The challenges are those that every user's hashes can answer") {
  using enum DigestAlgorithm;
  const auto offered = [](const std::vector<std::string>& values) {
    const Configuration site = secure_site(hashed_users(values)).value();
    CHECK_THAT(describe(site), Catch::Contains("sip:u0@h, ha1 ") && !Catch::Contains("271828"));
    return site.server.registrar.digest;
  };
  const std::string both = R"({"md5": "M", "sha256": "S"})";
  CHECK(offered({both}) == std::vector{md5, sha256});
  CHECK(offered({both, R"("M")"}) == std::vector{md5});
  CHECK(offered({R"(" S ")", both}) == std::vector{sha256});
  CHECK(secure_site(hashed_users({both}))->users.at(0).ha1 ==
        PasswordHashes{std::string(md5_hash), std::string(sha256_hash)});
}

TEST_CASE("The summary points out a blank round a password") {
  CHECK_THAT(describe(*secure_site(R"("users": [{"address": "sip:a@h", "password": "x "}])")),
             Catch::Contains("sip:a@h, a password that starts or ends with a blank\n"));
}

TEST_CASE("Each limit has its key") {
  const Configuration site = secure_site(R"("limits": {
      "header_size": 3000, "body_size": 5000000, "body_parts": 3, "xml_depth": 9, "list_length": 4,
      "clients_per_user": 5, "sessions_per_user": 6, "ports_per_user": 7,
      "subscriptions_per_user": 8, "subscriptions_per_roster": 2, "embedded_groups": 11,
      "past_participants": 12, "reserved_ports_percent": 13, "calls": {"count": 14, "period": 0.5},
      "requests_per_source": {"count": 15}, "requests_per_user": {"period": 16},
      "requests_per_dialog": 0, "crises_per_user": {"count": 17},
      "member_queries_per_user": {"count": 18}, "floor_messages": {"count": 19},
      "media_packets": {"count": 200}},
    "connections": {"total": 21, "per_address": 20, "buffered_bytes": 30000000,
      "handshake_timeout": 0.25, "message_timeout": 24, "idle_timeout": 25})")
                                 .value();
  CHECK(site.server.limits == Limits{.header_size = 3000,
                                     .body_size = 5000000,
                                     .body_parts = 3,
                                     .xml_depth = 9,
                                     .list_length = 4,
                                     .clients_per_user = 5,
                                     .sessions_per_user = 6,
                                     .ports_per_user = 7,
                                     .subscriptions_per_user = 8,
                                     .subscriptions_per_roster = 2,
                                     .embedded_groups = 11,
                                     .past_participants = 12,
                                     .reserved_ports_percent = 13,
                                     .calls = {14, 500ms},
                                     .requests_per_source = {15, 10s},
                                     .requests_per_user = {2000, 16s},
                                     .requests_per_dialog = {0, 20s},
                                     .crises_per_user = {17, 60s},
                                     .member_queries_per_user = {18, 60s},
                                     .floor_messages = {19, 5s},
                                     .media_packets = {200, 4s}});
  const sofia::ConnectionLimits& open = site.connections;
  CHECK(std::vector{open.total, open.per_address, open.buffered_bytes} ==
        std::vector<std::size_t>{21, 20, 30000000});
  CHECK(std::vector{open.handshake_timeout, open.message_timeout, open.idle_timeout} ==
        std::vector{250ms, 24000ms, 25000ms});
  CHECK(site.max_message_size == 10000000);
  CHECK(secure_site(R"("connections": {"max_message_size": 70000}, "limits": {})")
            ->max_message_size == 70000);
  CHECK_THAT(describe(site), Catch::Contains(" 14 in 0.5 s\n") &&
                                 Catch::Contains("limits.requests_per_dialog      none\n"));
}

TEST_CASE("A mistake in security or a limit names its key, and shows no secret") {
  const std::string listener = R"("listen": ["tls://[::1]"], )";
  const std::vector<std::pair<std::string, std::string>> cases{
      {listener + R"("tls": {})", "tls.certificate: missing; the listener tls://[::1]:5061"},
      {R"("http": "https://127.0.0.1:0")", "tls.certificate: missing; the listener https://"},
      {R"("tls": {"key": "k"})", R"(tls: expected a "certificate")"},
      {R"("tls": {"authorities": ""})", "tls.authorities: expected the path"},
      {R"("tls": {"key": "-----BEGIN 271828"})", "tls.key: expected the path"},
      {R"("tls": {"client_certificates": true})", "tls.client_certificates: unknown value true"},
      {R"("tls": {"verify": false})", "tls.verify: unknown key"},
      {R"("trusted_names": ["*.example.net"])", "trusted_names[0]: expected a name"},
      {R"("trusted_names": ["192.0.2.7"])", "trusted_names[0]: expected a host name; IP"},
      {R"("trusted_names": ["far", "FAR"])", "trusted_names[1]: repeats"},
      {R"("trusted_names": ["far"])", "trusted_names: expected a tls:// listener"},
      {listener + R"("trusted_names": ["far"],
                     "tls": {"certificate": "c", "client_certificates": "none"})",
       R"(tls.client_certificates: expected "optional" or "required")"},
      {R"("media": {"srtp": true})", "media.srtp: unknown value true; expected one of never"},
      {R"("media": {"peer_networks": ["10.0.0.1/8"]})", "media.peer_networks[0]: "},
      {R"("registrar": {"nonce_life": 0})", "registrar.nonce_life: expected a whole number"},
      {R"("registrar": {"failed_logins": {"period": 0}})", "registrar.failed_logins.period: "},
      {hashed_users({R"("Mf")"}), "users[0].ha1: expected 32 or 64"},
      {hashed_users({"271828"}), "users[0].ha1: expected 32 or 64"},
      {hashed_users({R"({"md5": "S"})"}), "users[0].ha1.md5: expected 32"},
      {hashed_users({R"({"sha256": 271828})"}), "users[0].ha1.sha256: expected 64"},
      {hashed_users({R"("M", "password": "271828")"}), "users[0]: sip:u0@h: give a password or"},
      {hashed_users({R"("M")", R"("S")"}), "users[1].ha1: sip:u1@h lacks the hash for MD5"},
      {hashed_users({R"("M")"}) + R"(, "registrar": {"digest": ["MD5", "SHA-256"]})",
       "users[0].ha1: sip:u0@h lacks the hash for SHA-256, which registrar.digest names"},
      {R"("limits": {"calls": 5})", "limits.calls: expected a rate"},
      {R"("limits": {"calls": {"period": 0}})", "limits.calls.period: expected a number"},
      {R"("limits": {"body_size": "1 MB"})", "limits.body_size: expected a whole number"},
      {R"("limits": {"xml_depth": 33})", "limits.xml_depth"},
      {R"("connections": {"buffered_bytes": 9})", "connections.buffered_bytes: expected at least"},
      {R"("connections": {"idle_timeout": 1e6})", "connections.idle_timeout: expected at most"},
      {R"("connections": {"total": 0})", "connections.total: expected a whole number from 1"},
      {R"("connections": {"max_message_size": 9})", "connections.max_message_size: expected"},
  };
  for (const auto& [keys, start] : cases) {
    CAPTURE(keys);
    const auto site = secure_site(keys);
    CHECK_THAT(site ? "accepted" : site.error().message,
               Catch::StartsWith("site.json: " + start) && !Catch::Contains("271828"));
  }
}

}  // namespace
}  // namespace talkburst
