// The keys of the Participating Function's policies, and the manual's account of every key.
#include <talkburst/configuration.hpp>

#include "model/text.hpp"
#include "support/common.hpp"

#include <fstream>
#include <set>

namespace talkburst {
namespace {

using namespace std::chrono_literals;

std::string project_file(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(TALKBURST_SOURCE "/" + path).rdbuf();
  REQUIRE(!text.str().empty());
  return text.str();
}

Result<std::vector<NamedFile>> read_policy_files(const std::string& path) {
  const auto file = [&](std::string text) {
    return std::vector<NamedFile>{{path, std::move(text)}};
  };
  if (path == "unit1-access.xml") return file(project_file("examples/server/" + path));
  if (path == "lists.xml") {
    return file(R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list><entry uri="sip:listed@far"/></list></resource-lists>)");
  }
  if (path == "listed.xml") {
    return file(R"(<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"><rule><conditions>
        <external-list xmlns="urn:oma:xml:xdm:common-policy">
        <entry anc="http://x/i/~~/resource-lists/list"/></external-list></conditions></rule></ruleset>)");
  }
  if (path == "folder") return std::vector<NamedFile>(2);
  return failure(Error::Kind::unavailable, "cannot read " + path);
}

Result<Configuration> site_with(std::string_view keys) {
  return parse_configuration(fmt::format(R"({{"domain": "example.org", {}}})", keys), "site.json",
                             read_policy_files);
}

std::string a_user(std::string_view keys) {
  return fmt::format(R"("users": [{{"address": "sip:unit1@example.org", {}}}])", keys);
}

std::string a_rule(std::string_view keys) {
  return a_user(fmt::format(R"("rules": [{{{}}}])", keys));
}

// The summary, or else the mistake.
std::string outcome_of(std::string_view keys) {
  const auto site = site_with(keys);
  return site ? describe(*site) : site.error().message;
}

TEST_CASE("Each policy of the Participating Function has a key") {
  const Configuration site = site_with(R"(
      "registrar": {"needs_core_report": true},
      "pre_established": {"max_per_user": 0, "manual_answer": false},
      "simultaneous": {"max_sessions": 3, "allows_locking": false, "conversation_time": 0.5},
      "qoe": {"pre_emption": false, "pre_emption_texts": {"FI": "Syrjäytetty"},
              "max_sessions": 100, "max_client_sessions": 900,
              "load_percent": {"basic": 10, "professional": 85}, "retry_after": 30,
              "dscp": {"premium": 10, "government": 63}},
      "user_based_settings": ["privacy", "answer-mode", "incoming_stream_barring"],
      "speech_buffer": 1.5,
      "groups": [{"address": "sip:g@example.org", "qoe": "Premium"}])")
                                 .value();
  const ServerOptions& server = site.server;
  CHECK(server.registrar.needs_core_report);
  CHECK(server.pre_established.max_per_user == 0);
  CHECK_FALSE(server.pre_established.manual_answer);
  CHECK(server.pre_established.fast_setup);
  CHECK(server.simultaneous.max_sessions == 3);
  CHECK_FALSE(server.simultaneous.allows_locking);
  CHECK(server.simultaneous.conversation_time == 500ms);
  CHECK(server.qoe.enabled);
  CHECK_FALSE(server.qoe.pre_emption);
  CHECK(server.qoe.pre_emption_texts.at("fi") == "Syrjäytetty");
  CHECK(server.qoe.max_sessions == 100);
  CHECK(server.qoe.max_client_sessions == 900);
  CHECK(server.qoe.load_percent == std::array{10, 80, 85, 100});
  CHECK(server.qoe.retry_after == 30s);
  CHECK(server.qoe.dscp == DscpMarks{0, 10, 46, 63});
  CHECK(server.user_based_settings ==
        std::set{Setting::answer_mode, Setting::incoming_stream_barring, Setting::privacy});
  CHECK(server.speech_buffer == 1500ms);
  CHECK(site.groups.at(0).qoe == QoeProfile::premium);
  CHECK_THAT(describe(site), Catch::Contains(" answer_mode, incoming_stream_barring, privacy\n") &&
                                 Catch::EndsWith("prearranged, qoe premium\n"));

  const auto off =
      site_with(R"("qoe": {"enabled": false}, "pre_established": {"fast_setup": false})");
  CHECK_FALSE(off.value().server.qoe.enabled);
  CHECK_FALSE(off.value().server.pre_established.fast_setup);
}

TEST_CASE("Presence has its keys") {
  const Configuration site = site_with(R"("presence": {"server": "tcp://192.0.2.5:5070",
      "publishes": {"participation": false}, "watched": ["sip:a@far", "tel:+12"],
      "watcher": "sip:eye@example.org", "expiry": 600})")
                                 .value();
  const PresenceOptions& presence = site.server.presence;
  CHECK(presence.server == sip::Hop{sip::Protocol::tcp, "192.0.2.5", 5070});
  CHECK(presence.publishes == PresenceElements{.participation = false});
  CHECK(presence.watched == std::vector{Address("sip:a@far"), Address("tel:+12")});
  CHECK(presence.watcher == Address("sip:eye@example.org"));
  CHECK(presence.expiry == 600s);
  CHECK_THAT(describe(site), Catch::Contains(" sip:a@far, tel:+12\n"));
}

TEST_CASE("A user has a subscription, a Bit Map and rules") {
  const Configuration site = site_with(a_user(R"("qoe": {"profile": "government", "wps_level": 1},
      "bit_map": ["sip:a@far", null, "tel:+12"],
      "rules": [{"name": "Night", "peers": ["sip:a@far", "*@Example.NET"],
                 "except": ["sip:b@example.net"], "anonymous_only": true, "qoe": ["basic", "premium"],
                 "validity": [{"from": "2030-01-01T02:00:00+02:00", "until": "2030-01-01T06:00:00"}],
                 "profile": "private", "actions": ["bar_incoming", "bar_outgoing"]},
                {"except": ["*@far"], "media": ["Image/*", "speech"],
                 "actions": ["bar_content", "bar_stream"]},
                {"others_only": true, "actions": ["reject", "reject_anonymous"]},
                {"peers": ["*"], "actions": []}])"))
                                 .value();
  const auto day = std::chrono::sys_days(2030y / 1 / 1);
  const Address far("sip:a@far");
  CHECK(site.users.at(0) ==
        User{.address = Address("sip:unit1@example.org"),
             .rules = {{.name = "Night",
                        .identities = {{{far}, {{"example.net", {Address("sip:b@example.net")}}}}},
                        .anonymous_only = true,
                        .validity = std::vector<GroupRule::Period>{{day, day + 6h}},
                        .qoe = std::vector{QoeProfile::basic, QoeProfile::premium},
                        .profile = BarringProfile::personal,
                        .grants = {.bar_incoming = true, .bar_outgoing = true}},
                       {.identities = {{.many = {{.except_domains = {"far"}}}}},
                        .media = std::vector<std::string>{"image/*", "speech"},
                        .grants = {.bar_content = true, .bar_stream = true}},
                       {.others_only = true, .grants = {.reject = true, .reject_anonymous = true}},
                       {.identities = {{.many = {IdentitySet::Many{}}}}}},
             .qoe = {QoeProfile::government, 1},
             .bit_map = {far, {}, Address("tel:+12")}});
  CHECK_THAT(describe(site),
             Catch::Contains(
                 R"(, qoe government at wps_level 1, bit_map sip:a@far, nobody, tel:+12
    rule "Night" for sip:a@far, anyone in example.net (except sip:b@example.net), when anonymous, from 2030-01-01T00:00:00Z until 2030-01-01T06:00:00Z, at qoe basic or premium, in the private profile: bar_incoming, bar_outgoing
    rule for anyone (except far), with image/* or speech: bar_content, bar_stream
    rule for those whom no rule names: reject, reject_anonymous
    rule for anyone: nothing
)"));
  CHECK(site_with(a_user(R"("qoe": "premium")")).value().users.at(0).qoe ==
        Qoe{QoeProfile::premium});
}

TEST_CASE("What a user's own keys allow stays allowed beside rules and a document") {
  const User user = site_with(a_user(R"("allows_manual_answer_override": true,
      "auto_answer_callers": ["sip:a@far"], "access_document": "listed.xml",
      "rules": [{"name": "own", "actions": ["auto_answer", "manual_answer_override"]}])") +
                              R"(, "external_lists": {"http://x/i": "lists.xml"})")
                        .value()
                        .users.at(0);
  CHECK(user.allows_manual_answer_override);
  CHECK(user.auto_answer_callers == std::vector{Address("sip:a@far")});
  REQUIRE(user.rules.size() == 2);
  CHECK(user.rules[0].name == "own");
  CHECK(user.rules[1].identities.at(0).users == std::vector{Address("sip:listed@far")});
}

TEST_CASE("A mistake in a policy is refused with its place and what was expected") {
  const std::string rule = "users[0].rules[0]";
  const auto barring = [](const std::string& keys) {
    return a_rule(keys + R"(, "actions": ["reject"])");
  };
  const std::vector<std::pair<std::string, std::string>> cases{
      {R"("simultaneous": {"max_sessions": 0})", "simultaneous.max_sessions: expected a whole"},
      {R"("presence": {"watched": ["sip:a@far"]})", "presence.watched needs presence.server"},
      {R"("presence": {"expiry": 0})", "presence.expiry: expected a whole"},
      {R"("speech_buffer": 61)", "speech_buffer must be from 0 to 60"},
      {R"("qoe": {"dscp": {"basic": 64}})", "qoe.dscp.basic: expected a whole number from 0 to 63"},
      {R"("qoe": {"dscp": [0, 26, 46, 44]})", "qoe.dscp: expected an object"},
      {R"("qoe": {"load_percent": {"goverment": 1}})", R"(did you mean "government"?)"},
      {R"("qoe": {"load_percent": {"basic": 95}})",
       "qoe: expected load_percent.basic (95) to be at most load_percent.premium (80)"},
      {R"("user_based_settings": ["privacy", "Privacy"])", "[1]: repeats user_based_settings[0]"},
      {R"("user_based_settings": ["answermod"])", R"(did you mean "answer_mode"?)"},
      {R"("groups": [{"address": "sip:g@example.org", "qoe": 2}])",
       "qoe: unknown value 2; expected"},
      {a_user(R"("qoe": "gold")"), "users[0].qoe: unknown value \"gold\"; expected one of basic"},
      {a_user(R"("qoe": {"wps_level": 0})"), R"(users[0].qoe: expected "profile" to be)"},
      {a_user(R"("qoe": {"profile": "government", "wps_level": 5})"), "from 0 to 4"},
      {a_user(R"("bit_map": ["sip:a@far", null, "sip:a@FAR"])"), "repeats users[0].bit_map[0]"},
      {a_user(R"("bit_map": ["sip:unit2@example.org"])"),
       "bit_map[0]: sip:unit2@example.org is in"},
      {a_user(R"("access_document": "gone")"), "users[0].access_document: cannot read gone"},
      {a_user(R"("access_document": "folder")"), "access_document: expected one file"},
      {a_user(R"("access_document": "lists.xml")"), "(lists.xml): ruleset: the root element"},
      {a_user(R"("access_document": "listed.xml")"), "(listed.xml): rule 1: <external-list>"},
      {a_rule(R"("name": "n")"), rule + ".actions: missing"},
      {a_rule(R"("actions": ["rejct"])"), R"(did you mean "reject"?)"},
      {a_rule(R"("actions": ["bar_content"], "media": ["speech"])"), "to have a media type"},
      {barring(R"("peers": ["example.net"])"), rule + R"(.peers[0]: expected an address, "*@)"},
      {barring(R"("peers": ["sip:*@example.net"])"),
       rule + R"(.peers[0]: expected an address, "*@)"},
      {barring(R"("peers": ["*@a b"])"), rule + ".peers[0]: expected"},
      {barring(R"("peers": ["sip:unti1@example.org"])"), R"(mean "sip:unit1@example.org"?)"},
      {barring(R"("peers": ["sip:a@far"], "except": ["sip:b@far"])"), "to except from"},
      {barring(R"("peers": ["sip:a@far", "*"], "except": ["sip:a@far"])"), R"(also in "peers")"},
      {barring(R"("except": ["*"])"), rule + R"(.except: "*" would leave nobody)"},
      {barring(R"("peers": ["*"], "others_only": true)"),
       rule + R"(: expected "others_only" with)"},
      {barring(R"("profile": "business")"), "bar_outgoing, not reject"},
      {barring(R"("media": ["image/*"])"), rule + ": reject would never apply"},
      {barring(R"("media": ["video"])"), rule + R"(.media[0]: expected "speech", or a media type)"},
      {barring(R"("qoe": [])"), rule + ".qoe: the list is empty"},
      {barring(R"("validity": [{"from": "2030-01-01"}])"), ".from: expected a time such as"},
      {barring(R"("validity": [{"from": "2030-01-01T00:00:00Z"}])"), ".until: missing"},
      {barring(
           R"("validity": [{"from": "2030-01-01T00:00:00Z", "until": "2029-01-01T00:00:00Z"}])"),
       R"(validity[0]: expected "from" to be before "until")"},
  };
  for (const auto& [keys, words] : cases) {
    CAPTURE(keys);
    CHECK_THAT(outcome_of(keys), Catch::StartsWith("site.json: ") && Catch::Contains(words));
  }
}

std::string between(const std::string& page, const std::string& start, std::string_view end) {
  const auto at = page.find(start);
  REQUIRE(at != npos);
  return page.substr(at + start.size(), page.find(end, at + start.size()) - at - start.size());
}

TEST_CASE("The manual's access policy means the same in JSON and as a document") {
  const std::string page = project_file("docs/access.md");
  CHECK(between(page, "```xml\n", "```") == project_file("examples/server/unit1-access.xml"));
  const auto site = [](const std::string& user) {
    return site_with(R"("users": [)" + user + R"(, {"address": "sip:chief@example.org"}])").value();
  };
  const Configuration from_json = site(between(page, "```json\n", "```"));
  CHECK(
      from_json.users ==
      site(R"({"address": "sip:unit1@example.org", "access_document": "unit1-access.xml"})").users);
  CHECK_THAT(describe(from_json), Catch::Contains(between(page, "either as:\n\n```\n", "```")));
}

// One table of docs/configuration.md, and where in a file its keys go.
struct KeyTable {
  std::string heading;
  std::string frame;

  // With `value` under a key such as "qoe.dscp.basic".
  std::string outcome(std::string_view key, std::string value) const {
    const auto steps = text::split(key, '.');
    for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
      value = fmt::format(R"({}"{}": {}{})", step + 1 == steps.rend() ? "" : "{", *step, value,
                          step + 1 == steps.rend() ? "" : "}");
    }
    std::string keys = frame;
    return outcome_of(keys.replace(keys.find('$'), 1, value));
  }

  // The parser lists an object's keys when it meets a strange one.
  void add_keys(const std::string& prefix, std::set<std::string>& keys) const {
    const std::string message = outcome(prefix + "zzzzzzzzzzzz", "1") + "\n";
    const std::string lead = "unknown key; expected one of ";
    if (message.find(lead) == npos) {
      keys.insert(prefix.substr(0, prefix.size() - 1));
      return;
    }
    const std::string names = between(message, lead, "\n");
    for (const auto name : text::split(names, ','))
      add_keys(prefix + std::string(name) + ".", keys);
  }

  // Each key with its default.
  std::map<std::string, std::string> documented() const {
    const std::string section =
        between(project_file("docs/configuration.md"), "\n## " + heading + "\n", "\n## ");
    std::istringstream lines(section);
    std::map<std::string, std::string> rows;
    for (std::string line; std::getline(lines, line);) {
      if (!line.starts_with("| `")) continue;
      std::erase(line, '`');
      const auto [names, rest] = text::cut(std::string_view(line).substr(1), '|');
      const std::string_view cell = text::cut(rest, '|').first;
      const auto keys = text::split(names, ',');
      const auto values = text::split(cell, ',');
      for (std::size_t i = 0; i < keys.size(); ++i) {
        rows.emplace(keys[i], keys.size() > 1 && values.size() == keys.size() ? values[i] : cell);
      }
    }
    return rows;
  }
};

TEST_CASE("The manual lists the parser's keys, with their defaults") {
  const KeyTable table =
      GENERATE(KeyTable{"Server", "$"}, KeyTable{"Users", a_user("$")},
               KeyTable{"Rules", a_rule(R"("actions": [], $)")},
               KeyTable{"Groups", R"("groups": [{"address": "sip:g@example.org", $}])"},
               KeyTable{"Members", R"("groups": [{"address": "sip:g@example.org",
                                         "members": [{"address": "sip:m@far", $}]}])"});
  std::set<std::string> parsed;
  table.add_keys("", parsed);
  for (const char* reserved : {"database", "plain_phone"}) parsed.erase(reserved);

  std::set<std::string> listed;
  for (const auto& [key, usual] : table.documented()) {
    CAPTURE(table.heading, key, usual);
    listed.insert(key);
    const bool is_flag = usual == "true" || usual == "false";
    const bool is_number = text::to_number<int>(usual).has_value();
    if (!is_flag && !is_number && !usual.starts_with('[') && usual != "{}") continue;
    const std::string summary = table.outcome(key, "null");
    CHECK(table.outcome(key, usual) == summary);
    // The summary shows the key, so the check above can fail.
    if (is_flag) CHECK(table.outcome(key, usual == "true" ? "false" : "true") != summary);
    if (is_number) CHECK(table.outcome(key, usual == "1" ? "0" : "1") != summary);
  }
  CHECK(listed == parsed);
}

}  // namespace
}  // namespace talkburst
