#include <talkburst/configuration.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;
using Catch::Contains;

constexpr std::string_view smallest = R"({
  "domain": "example.org",
  "listen": ["udp://127.0.0.1:5060", "tcp://127.0.0.1:5060"],
  "media": {"address": "127.0.0.1", "ports": [20000, 29999]},
  "conference_factory": "sip:factory@example.org",
  "trusted_peers": [],
  "users": [
    {"address": "sip:unit1@example.org", "name": "Unit 1", "password": "change-me"},
    {"address": "sip:unit2@example.org", "name": "Unit 2", "password": "change-me-too"}
  ],
  "groups": [
    {"address": "sip:ops@example.org", "name": "Operations", "type": "prearranged",
     "members": ["sip:unit1@example.org", "sip:unit2@example.org"], "dispatchers": [], "max_participants": 50}
  ]
})";

constexpr std::string_view everything = R"({
  "groups": [
    {"address": "sip:ops@example.org", "name": "Operations", "max_participants": 7, "open": true,
     "allows_anonymity": true, "originator_may_expel": false, "dispatchers": [],
     "release": {"auto_release": true, "min_participants": 3, "max_duration": 600,
                 "max_inactivity": 0},
     "members": [{"address": "sip:chief@example.org", "name": "Boss", "priority": "high",
                  "may_initiate": false, "required": true, "may_add": false, "may_subscribe": false,
                  "may_expel": true, "may_advertise": false},
                 "sip:lounge@example.org", "sip:guest@example.net", "tel:+15550100"]},
    {"address": "sip:lounge@example.org", "type": "chat"}],
  "users": [
    {"address": "sip:chief@example.org", "name": "Chief", "password": " hunter2 ",
     "priority": "pre_emptive", "may_override_manual_answer": true, "plain_phone": false,
     "allows_manual_answer_override": false, "allows_anonymous_callers": false,
     "blocked_callers": ["sip:lounge@example.org"], "auto_answer_callers": []}],
  "domain": "Example.ORG",
  "listen": ["tcp://[::1]:5070", "udp://0.0.0.0:0"],
  "conference_factory": "sip:conference@example.org",
  "trusted_peers": ["192.0.2.7", "2001:db8::7"],
  "routes": {"Example.NET": "tcp://poc.example.net:5062"},
  "core": "udp://192.0.2.7",
  "media": {"address": "192.0.2.1", "advertised": "198.51.100.1", "ports": [4000, 4999],
            "codecs": ["opus", "amr_wb"], "latching": false, "stays_on_path": false},
  "registrar": {"digest": ["SHA-256"], "min_expiry": 30, "max_expiry": 900},
  "floor_timers": {"end_of_media": 2.5, "max_talk": 0, "grace": 0.75, "inactivity": 12,
                   "idle_resend": 1.1, "revoke_resend": 1.2, "retry_after": 9,
                   "granted_resend": 1.3},
  "queuing": false,
  "release": {"auto_release": true, "remaining_participants": 0, "max_duration": 3600,
              "session_release": false},
  "max_adhoc_participants": 12,
  "allows_adhoc_anonymity": false,
  "exploder": "sip:lists@example.org",
  "adhoc_anyone_adds": false,
  "adhoc_anyone_expels": true,
  "past_participants_time": 45,
  "max_group_depth": 2,
  "roster": {"interval": 0.5, "burst_delay": 0, "watches_remote": true},
  "content": {"limits": {"subject": 80, "attachments": 0}, "types": ["Image/*", "text/x-a+b"],
              "references": false, "refuses": true},
  "advertisements": false,
  "nick_names": false,
  "warning_texts": {"FI-x1": {"102": " Täynnä ", "131": "Väärä osoite {}"}},
  "offers_by_update": true,
  "unconfirmed_answers": false,
  "reliable_progress": true,
  "session_interval": 90,
  "invitation_timeout": 20.5,
  "directory_timeout": 0.25,
  "database": false
})";

Configuration load(std::string_view text) {
  auto result = parse_configuration(text, "site.json");
  if (!result) FAIL(result.error().message);
  return std::move(*result);
}

// The message after the file's name.
std::string refusal(std::string_view text, Error::Kind kind = Error::Kind::invalid_argument) {
  const auto result = parse_configuration(text, "site.json");
  REQUIRE_FALSE(result);
  CHECK(result.error().kind == kind);
  REQUIRE_THAT(result.error().message, Catch::StartsWith("site.json: "));
  return result.error().message.substr(11);
}

std::string file_with(std::string_view keys) {
  return fmt::format(R"({{"domain": "example.org", {}}})", keys);
}

std::string user_with(std::string_view keys) {
  return fmt::format(R"("users": [{{"address": "sip:a@example.org", {}}}])", keys);
}

std::string group_with(std::string_view keys) {
  return fmt::format(R"("users": [{{"address": "sip:unit1@example.org"}}],
                        "groups": [{{"address": "sip:g@example.org", {}}}])",
                     keys);
}

struct Case {
  std::string keys;
  std::string path;
  std::string words;
};

void check_refused(const std::vector<Case>& cases) {
  for (const Case& each : cases) {
    CAPTURE(each.keys);
    CHECK_THAT(refusal(file_with(each.keys)),
               Catch::StartsWith(each.path + ": ") && Contains(each.words));
  }
}

Directory::Entry find(Configuration& configuration, std::string_view uri) {
  Directory::Entry found;
  configuration.directory.find(Address(uri), [&](const auto& entry) { found = entry.value(); });
  return found;
}

template <class Unit>
std::string bytes_of(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (std::size_t i = 0; i < sizeof(Unit); ++i) {
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof(Unit) - 1 - i : i));
    }
  }
  return bytes;
}

TEST_CASE("The smallest useful file fills the directory") {
  Configuration configuration = load(smallest);
  CHECK(configuration.listen == std::vector<sip::Hop>{{sip::Protocol::udp, "127.0.0.1", 5060},
                                                      {sip::Protocol::tcp, "127.0.0.1", 5060}});
  const auto user = find(configuration, "sip:unit2@example.org").user;
  REQUIRE(user);
  CHECK(*user == User{Address("sip:unit2@example.org"), "Unit 2", "change-me-too"});
  const auto group = find(configuration, "sip:ops@example.org").group;
  REQUIRE(group);
  CHECK(*group ==
        Group{.address = Address("sip:ops@example.org"),
              .name = "Operations",
              .members = {{Address("sip:unit1@example.org")}, {Address("sip:unit2@example.org")}},
              .max_participants = 50});
}

TEST_CASE("Only the domain is required, and null means the default") {
  const Configuration configuration = load(file_with(R"("core": null, "database": null)"));
  CHECK(configuration.listen.at(0).to_string() == "udp://127.0.0.1:5060");
  CHECK(configuration.server.conference_factory == Address("sip:factory@example.org"));
  CHECK(configuration.server.exploder == Address("sip:exploder@example.org"));
  CHECK_FALSE(configuration.server.core);
  CHECK_THAT(refusal("{}"), Catch::StartsWith("domain: missing"));
}

TEST_CASE("Media may take any free ports") {
  CHECK(load(file_with(R"("media": {"ports": [0, 0]})")).server.media.ports.last == 0);
}

TEST_CASE("Every server option has a key") {
  const Configuration configuration = load(everything);
  CHECK(configuration.listen == std::vector<sip::Hop>{{sip::Protocol::tcp, "::1", 5070},
                                                      {sip::Protocol::udp, "0.0.0.0", 0}});
  const ServerOptions& server = configuration.server;
  CHECK(server.domain == "example.org");
  CHECK(server.conference_factory == Address("sip:conference@example.org"));
  CHECK(server.trusted_peers ==
        std::vector{*IpAddress::parse("192.0.2.7"), *IpAddress::parse("2001:db8::7")});
  CHECK(server.routes.at("example.net") == sip::Hop{sip::Protocol::tcp, "poc.example.net", 5062});
  CHECK(server.core == sip::Hop{sip::Protocol::udp, "192.0.2.7", 5060});
  CHECK(server.media.address.to_string() == "192.0.2.1");
  CHECK(server.media.advertised.to_string() == "198.51.100.1");
  CHECK(server.media.ports.first == 4000);
  CHECK(server.media.ports.last == 4999);
  CHECK(server.media.codecs == std::vector{Codec::opus, Codec::amr_wb});
  CHECK_FALSE(server.media.latching);
  CHECK(server.registrar.digest == std::vector{DigestAlgorithm::sha256});
  CHECK(server.registrar.min_expiry == 30s);
  CHECK(server.registrar.max_expiry == 900s);
  CHECK(server.floor_timers.end_of_media == 2500ms);
  CHECK(server.floor_timers.max_talk == 0s);
  CHECK(server.floor_timers.grace == 750ms);
  CHECK(server.floor_timers.inactivity == 12s);
  CHECK(server.floor_timers.idle_resend == 1100ms);
  CHECK(server.floor_timers.revoke_resend == 1200ms);
  CHECK(server.floor_timers.retry_after == 9s);
  CHECK(server.floor_timers.granted_resend == 1300ms);
  CHECK_FALSE(server.queuing);
  CHECK(server.release.auto_release);
  CHECK(server.release.remaining_participants == 0);
  CHECK(server.release.max_duration == 1h);
  CHECK(server.max_adhoc_participants == 12);
  CHECK_FALSE(server.allows_adhoc_anonymity);
  CHECK(server.exploder == Address("sip:lists@example.org"));
  CHECK_FALSE(server.media.stays_on_path);
  CHECK_FALSE(server.release.session_release);
  CHECK_FALSE(server.adhoc_anyone_adds);
  CHECK(server.adhoc_anyone_expels);
  CHECK(server.past_participants_time == 45s);
  CHECK(server.max_group_depth == 2);
  CHECK(server.roster.interval == 500ms);
  CHECK(server.roster.burst_delay == 0s);
  CHECK(server.roster.watches_remote);
  CHECK(server.content.limits.subject == 80);
  CHECK(server.content.limits.attachments == 0);
  CHECK(server.content.types == std::vector{"image/*"s, "text/x-a+b"s});
  CHECK_FALSE(server.content.references);
  CHECK(server.content.refuses);
  CHECK_FALSE(server.advertisements);
  CHECK_FALSE(server.nick_names);
  CHECK(server.warning_texts == WarningTexts{{"fi-x1",
                                              {{WarningCode::too_many_participants, "Täynnä"},
                                               {WarningCode::invalid_uri, "Väärä osoite {}"}}}});
  CHECK(server.offers_by_update);
  CHECK_FALSE(server.unconfirmed_answers);
  CHECK(server.reliable_progress);
  CHECK(server.session_interval == 90s);
  CHECK(server.invitation_timeout == 20500ms);
  CHECK(server.directory_timeout == 250ms);
}

TEST_CASE("Every field of a user, a group and a member has a key") {
  const Configuration configuration = load(everything);
  CHECK(configuration.users.at(0) == User{.address = Address("sip:chief@example.org"),
                                          .name = "Chief",
                                          .password = " hunter2 ",
                                          .priority = Priority::pre_emptive,
                                          .may_override_manual_answer = true,
                                          .allows_manual_answer_override = false,
                                          .allows_anonymous_callers = false,
                                          .blocked_callers = {Address("sip:lounge@example.org")},
                                          .auto_answer_callers = std::vector<Address>{}});
  const Member chief{.address = Address("sip:chief@example.org"),
                     .name = "Boss",
                     .priority = Priority::high,
                     .may_initiate = false,
                     .may_add = false,
                     .may_subscribe = false,
                     .may_expel = true,
                     .may_advertise = false,
                     .required = true};
  CHECK(configuration.groups.at(0) == Group{.address = Address("sip:ops@example.org"),
                                            .name = "Operations",
                                            .members = {chief,
                                                        {Address("sip:lounge@example.org")},
                                                        {Address("sip:guest@example.net")},
                                                        {Address("tel:+15550100")}},
                                            .max_participants = 7,
                                            .open = true,
                                            .allows_anonymity = true,
                                            .originator_may_expel = false,
                                            .release = {true, 3, 600s, 0s}});
  CHECK(configuration.groups.at(1).type == SessionType::chat);
}

TEST_CASE("The summary shows the settings and no password") {
  const std::string summary = describe(load(everything));
  for (const char* words :
       {" tcp://[::1]:5070, udp://0.0.0.0:0\n", " tcp://poc.example.net:5062\n", " 4000 to 4999\n",
        " opus, AMR-WB\n", " 0.75 s\n", R"(sip:chief@example.org "Chief")",
        ", priority pre_emptive",
        R"("Boss", priority high, may_initiate false, may_add false, may_subscribe false)",
        "may_expel true, may_advertise false, required true", "originator_may_expel false",
        " sip:lists@example.org\n", " image/*, text/x-a+b\n",
        "warning_texts.fi-x1.102         Täynnä\n", "release.min_participants 3",
        "sip:lounge@example.org, chat", "auto_answer_callers none"}) {
    CHECK_THAT(summary, Contains(words));
  }
  CHECK_THAT(summary, !Contains("hunter2"));
}

TEST_CASE("A file is taken as editors save it") {
  const std::string name = "Zo\u00eb \u65e5 \U0001f692";
  const std::string plain = file_with(user_with(R"("name": ")" + name + '"'));
  std::vector<std::string> files{"\ufeff" + plain, "// Ours\r\n/* 1 */\r\n" + plain + "\r\n\x1a"};
  const std::u16string_view utf16 =
      u"\ufeff{\"domain\": \"example.org\", \"users\": [{\"address\": \"sip:a@example.org\","
      u"\"name\": \"Zo\u00eb \u65e5 \U0001f692\"}]}";
  const std::u32string_view utf32 =
      U"\ufeff{\"domain\": \"example.org\", \"users\": [{\"address\": \"sip:a@example.org\","
      U"\"name\": \"Zo\u00eb \u65e5 \U0001f692\"}]}";
  for (const bool big_endian : {false, true}) {
    for (const std::size_t skipped_mark : {0, 1}) {
      files.push_back(bytes_of(utf16.substr(skipped_mark), big_endian));
      files.push_back(bytes_of(utf32.substr(skipped_mark), big_endian));
    }
  }
  for (const std::string& file : files) CHECK(load(file).users.at(0).name == name);
}

TEST_CASE("Text that is not JSON is refused with its place") {
  const auto [text, words] = GENERATE(table<std::string, std::string>({
      {"", "the file is empty"},
      {"\ufeff \r\n", "the file is empty"},
      {"{\n  \"domain\": \"a\",\n}", "line 3, column 1: remove the comma"},
      {"{\r\n  \"d\u00e9\": 1\r\n  \"b\": 2}", "line 3, column 5: a comma is missing"},
      {"{\r\"\u00e9\": x}",
       "line 2, column 6: expected a number, true, false or plain double quotes"},
      {"{\u201cdomain\u201d: 1}",
       "line 1, column 2: expected a number, true, false or plain double quotes"},
      {"{\"a\": \u00a01}", "line 1, column 7: remove this no-break space (U+00A0)"},
      {"# Ours\n{}", "line 1, column 1: a comment starts with //"},
      {"{\"a\": \"Zo\xeb\"}", "save the file as UTF-8"},
      {"{\"a\": \"b\n}", "line 1, column 9: a string lacks its closing quote"},
      {R"({"a": "C:\data"})", "backslash"},
      {"{\"a\": 1e999}", "too large"},
      {"{\"a\": 1", "line 1, column 8: unexpected end of input"},
      {"{} {}", "expected end of input"},
      {"{}\0{}"s, "line 1, column 3: a zero byte"},
      {"\xff\xfe{", "damaged UTF-16"},
      {"\xff\xfe\x00\xd8{\0"s, "damaged UTF-16"},
      {std::string(100'000, '['), "nested"},
  }));
  CHECK_THAT(refusal(text, Error::Kind::malformed), Contains(words));
}

TEST_CASE("A misspelt key or value brings a suggestion") {
  check_refused({
      {R"("lisen": [])", "lisen", R"(unknown key; did you mean "listen"?)"},
      {R"("trustedPeers": [])", "trustedPeers", R"("trusted_peers"?)"},
      {R"("media": {"prots": []})", "media.prots", R"("ports"?)"},
      {R"("users": [{"adress": "sip:a@example.org"}])", "users[0].adress", R"("address"?)"},
      {R"("media": {"colour": 1})", "media.colour", "one of address, advertised, ports"},
      {R"("\u001b[2J": 1)", R"("?[2J")", "unknown key"},
      {R"("media": {"codecs": ["AMR", "opsu"]})", "media.codecs[1]", R"("opus"?)"},
      {R"("media": {"codecs": ["G729"]})", "media.codecs[0]", "AMR, AMR-WB, opus, PCMU, PCMA"},
      {R"("registrar": {"digest": ["sha265"]})", "registrar.digest[0]", R"("SHA-256"?)"},
      {user_with(R"("priority": "hihg")"), "users[0].priority", R"("high"?)"},
      {user_with(R"("priority": 2)"), "users[0].priority", "listen_only, normal, high"},
      {user_with(R"("blocked_callers": ["sip:b@example.org"])"), "users[0].blocked_callers[0]",
       "none of the users and groups"},
      {group_with(R"("type": "prearanged")"), "groups[0].type", R"("prearranged"?)"},
      {group_with(R"("type": "adhoc")"), "groups[0].type", "one of prearranged, chat"},
      {group_with(R"("members": ["sip:unti1@example.org"])"), "groups[0].members[0]",
       R"(none of the users and groups; did you mean "sip:unit1@example.org"?)"},
  });
}

TEST_CASE("Features that do not exist are refused, not ignored") {
  check_refused({
      {R"("database": "users.db")", "database", "does not support a database"},
      {user_with(R"("plain_phone": true)"), "users[0].plain_phone", "does not support"},
  });
}

TEST_CASE("Nothing may be said twice") {
  check_refused({
      {R"("domain": "example.net")", "domain", "repeated"},
      {user_with(R"("name": "A", "name": "B")"), "users[0].name", "repeated"},
      {R"("listen": ["udp://127.0.0.1", "UDP://127.0.0.1:5060"])", "listen[1]", "listen[0]"},
      {R"("media": {"codecs": ["AMR", "amr"]})", "media.codecs[1]", "repeats media.codecs[0]"},
      {R"("routes": {"a.net": "udp://a", "A.net": "udp://b"})", "routes.A.net", "repeated"},
      {R"("users": [{"address": "sip:a@example.org"}, {"address": "sip:%61@EXAMPLE.org"}])",
       "users[1].address", "repeats users[0].address"},
      {user_with(R"("name": "A")") + R"(, "groups": [{"address": "sip:a@example.org"}])",
       "groups[0].address", "repeats users[0].address"},
      {R"("users": [{"address": "sip:factory@example.org"}])", "users[0].address",
       "conference_factory"},
      {R"("groups": [{"address": "sip:exploder@example.org"}])", "groups[0].address", "exploder"},
      {R"("warning_texts": {"fi": {}, "FI": {}})", "warning_texts.FI", "repeated"},
      {R"("content": {"types": ["a/b", "A/B"]})", "content.types[1]", "repeats"},
      {group_with(R"("members": ["sip:x@example.net", {"address": "sip:x@example.net"}])"),
       "groups[0].members[1].address", "repeats groups[0].members[0]"},
      {group_with(R"("members": ["sip:g@example.org"])"), "groups[0].members[0]", "own member"},
  });
}

TEST_CASE("A wrong value is refused with what was expected") {
  CHECK(refusal("[]") == "expected an object in braces, found a list");
  for (const char* domain : {"", "sip:example.org", "example.org:5060", "a@b", "two words"}) {
    CHECK_THAT(refusal(fmt::format(R"({{"domain": "{}"}})", domain)),
               Catch::StartsWith("domain: expected a domain"));
  }
  check_refused({
      {R"("listen": "udp://127.0.0.1")", "listen", "a list of listeners"},
      {R"("listen": [])", "listen", "at least one"},
      {R"("listen": ["127.0.0.1:5060"])", "listen[0]", "udp://, tcp:// or tls://"},
      {R"("listen": ["udp://127.0.0.1:70000"])", "listen[0]", "up to 65535"},
      {R"("listen": ["udp://localhost"])", "listen[0]", "a numeric host"},
      {R"("core": "udp://192.0.2.1:0")", "core", "from 1 to 65535"},
      {R"("routes": {"a b": "udp://a"})", R"(routes."a b")", "a domain"},
      {R"("routes": {"example.org": "udp://a"})", "routes.example.org", "another domain"},
      {R"("trusted_peers": ["192.0.2.0/24"])", "trusted_peers[0]", "one numeric IP address"},
      {R"("trusted_peers": ["0.0.0.0"])", "trusted_peers[0]", "one peer"},
      {R"("conference_factory": "tel:+1555")", "conference_factory", "a sip address"},
      {R"("media": [])", "media", "an object"},
      {R"("media": {"ports": "2-9"})", "media.ports", "a list of two ports"},
      {R"("media": {"ports": [4000]})", "media.ports", "the first and the last"},
      {R"("media": {"ports": [0, 9]})", "media.ports", "from 1 to 65535, or [0, 0]"},
      {R"("media": {"ports": [4000, 65536]})", "media.ports[1]", "found 65536"},
      {R"("media": {"ports": [5000, 4000]})", "media.ports", "the lower port first"},
      {R"("media": {"ports": [4001, 4003]})", "media.ports", "an even port"},
      {R"("media": {"codecs": []})", "media.codecs", "at least one"},
      {R"("queuing": "yes")", "queuing", R"(true or false, without quotes, found "yes")"},
      {R"("session_interval": 89)", "session_interval", "from 90"},
      {R"("session_interval": 90.5)", "session_interval", "a whole number"},
      {R"("invitation_timeout": 0)", "invitation_timeout", "seconds from 0.001"},
      {R"("floor_timers": {"max_talk": -1})", "floor_timers.max_talk", "0 or a number"},
      {R"("floor_timers": {"grace": 1e300})", "floor_timers.grace", "seconds"},
      {R"("floor_timers": {"grace": "3s"})", "floor_timers.grace", R"(found "3s")"},
      {R"("registrar": {"max_expiry": 10})", "registrar", "min_expiry (60) to be at most"},
      {R"("release": {"remaining_participants": 2})", "release.remaining_participants", "0 to 1"},
      {R"("max_adhoc_participants": 1)", "max_adhoc_participants", "from 2"},
      {R"("exploder": "tel:+1555")", "exploder", "a sip address"},
      {R"("max_group_depth": 33)", "max_group_depth", "0 to 32"},
      {R"("content": {"types": ["*/*"]})", "content.types[0]", "a media type"},
      {R"("content": {"types": ["text/plain;charset=utf-8"]})", "content.types[0]", "a media type"},
      {R"("qoe": {"pre_emption_texts": {"fi": " "}})", "qoe.pre_emption_texts.fi", "a text"},
      {R"("warning_texts": {"fi_FI": {}})", "warning_texts.fi_FI", "a language tag"},
      {R"("warning_texts": {"fi": {"199": "A"}})", "warning_texts.fi.199", "code of a PoC warning"},
      {R"("warning_texts": {"fi": {"0102": "A"}})", "warning_texts.fi.0102",
       "code of a PoC warning"},
      {R"("warning_texts": {"fi": {"102": "A\r\nB"}})", "warning_texts.fi.102", "control"},
      {R"("warning_texts": {"fi": {"102": " "}})", "warning_texts.fi.102", "a text"},
      {R"("warning_texts": {"fi": {"131": "{} {}"}})", "warning_texts.fi.131", "Invalid URI {}"},
      {R"("users": [{}])", "users[0].address", "missing"},
      {R"("users": [{"address": "a@example.org"}])", "users[0].address", "an address such as"},
      {R"("users": [{"address": "sip:a@example.net"}])", "users[0].address", "our domain"},
      {R"("groups": [{"address": "sip:example.org"}])", "groups[0].address", "a user part"},
      {user_with(R"("name": "A\r\nB")"), "users[0].name", "without control characters"},
      {user_with(R"("name": ")" + std::string(256, 'a') + '"'), "users[0].name", "255 bytes"},
      {user_with(R"("password": "")"), "users[0].password", "expected a password"},
      {group_with(R"("max_participants": "50")"), "groups[0].max_participants", "without quotes"},
      {group_with(R"("members": [7])"), "groups[0].members[0]", "an address"},
  });
}

TEST_CASE("validate() checks the service addresses, rosters, content and translations") {
  const ServerOptions good{.domain = "h"};
  ServerOptions options = good;
  const auto refuses = [&](const std::string& name, auto& option,
                           std::remove_reference_t<decltype(option)> value) {
    option = std::move(value);
    const auto valid = validate(std::exchange(options, good));
    CHECK_THAT(valid ? "valid" : valid.error().message, Catch::StartsWith(name + " must"));
  };
  refuses("exploder", options.exploder, Address("sip:factory@h"));
  refuses("exploder", options.conference_factory, Address("sip:exploder@h"));
  refuses("exploder", options.exploder, Address("tel:+1"));
  refuses("conference_factory", options.conference_factory, Address("tel:+1"));
  refuses("past_participants_time", options.past_participants_time, -1s);
  refuses("max_group_depth", options.max_group_depth, 33);
  refuses("roster.interval", options.roster.interval, -1s);
  refuses("roster.burst_delay", options.roster.burst_delay, -1s);
  refuses("content.types", options.content.types, {"Text/Plain"});
  refuses("qoe.pre_emption_texts", options.qoe.pre_emption_texts, {{"fi", "A\r\nB"}});
  refuses("warning_texts", options.warning_texts, {{"FI", {}}});
  refuses("warning_texts.fi.125", options.warning_texts,
          {{"fi", {{WarningCode::no_messages, "\xff"}}}});
  CHECK_THAT(refusal(file_with(R"("exploder": "sip:factory@example.org")")),
             Catch::StartsWith("exploder must"));
}

TEST_CASE("No error shows a password") {
  for (const std::string& keys : {
           user_with(R"("password": 271828)"),
           user_with(R"("password": ["271828"])"),
           user_with(R"("pasword": "271828")"),
           user_with(R"("password" "271828")"),
           user_with(R"("password": "271828\q")"),
           user_with(R"("password": "271828" x)"),
           user_with(R"("password": "271828)"),
           user_with(R"("password": 271828e999)"),
           user_with(R"("password": "271828", "password": "271828")"),
           R"("users": ["271828"])"s,
           R"("users": [{"address": "sip:a:271828@example.org"}])"s,
           R"("users": [{"address": "a:271828@example.org"}])"s,
           R"("core": "udp://a:271828@192.0.2.1")"s,
       }) {
    const auto result = parse_configuration(file_with(keys), "site.json");
    REQUIRE_FALSE(result);
    CHECK_THAT(result.error().message, !Contains("271828"));
  }
}

TEST_CASE("A damaged file never crashes the reader") {
  std::mt19937 random(1);
  for (int round = 0; round < 500; ++round) {
    std::string text(everything);
    text[random() % text.size()] = static_cast<char>(random());
    text.erase(random() % text.size(), random() % 3);
    const auto result = parse_configuration(text, "site.json");
    CHECK_THAT(result ? describe(*result) : result.error().message,
               Catch::StartsWith(result ? "domain " : "site.json: "));
  }
}

}  // namespace
}  // namespace talkburst
