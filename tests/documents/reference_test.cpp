// Bodies that others wrote, and ours against the published schemas.
#include <talkburst/access_document.hpp>
#include <talkburst/group_document.hpp>

#include "documents/conference_info.hpp"
#include "documents/group_advertisement.hpp"
#include "documents/poc_settings.hpp"
#include "documents/reginfo.hpp"
#include "documents/resource_lists.hpp"
#include "documents/search.hpp"

#include "support/common.hpp"
#include "support/reference.hpp"

#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <fstream>

namespace talkburst::documents {
namespace {

// The default namespace gets a prefix, and each prefix another.
std::string with_other_prefixes(std::string_view body) {
  std::string changed;
  while (!body.empty()) {
    const auto tag = std::min(body.find('<'), body.size() - 1);
    changed += body.substr(0, tag + (body.substr(tag).starts_with("</") ? 2 : 1));
    body.remove_prefix(tag + (changed.ends_with('/') ? 2 : 1));
    const auto end = body.find_first_of(":?! \t\r\n/>");
    if (end != body.npos && end != 0 && body[end] != ':') changed += "d:";
  }
  const auto replace = [&](std::string_view from, const std::string& to) {
    for (auto at = changed.find(from); at != changed.npos;
         at = changed.find(from, at + to.size())) {
      changed.replace(at, from.size(), to);
    }
  };
  replace("xmlns=", "xmlns:d=");
  for (const std::string prefix : {"cp", "cr", "rl", "ocp"}) {
    for (const std::string before : {"<", "</", " "})
      replace(before + prefix + ":", before + prefix + "2:");
    replace("xmlns:" + prefix + "=", "xmlns:" + prefix + "2=");
  }
  return changed;
}

// The test that holds one runs twice: on the documents as written, and with other prefixes.
class Examples {
 public:
  std::string operator()(const std::string& name) const {
    std::string body = test::read_reference("reference/examples/" + name);
    if (name.ends_with(".sip")) {
      // The last XML body of the message, up to any multipart boundary.
      const auto start = body.rfind("<?xml");
      body = body.substr(start, body.find("\n--", start) - start);
    }
    if (!changes_prefixes_) return body;
    body = with_other_prefixes(body);
    REQUIRE_THAT(body, Catch::Contains("</d:"));
    return body;
  }

 private:
  bool changes_prefixes_ = GENERATE(false, true);
};

// By the published schemas and docs/talkburst.xsd together.
bool is_valid(const std::string& body) {
  namespace fs = std::filesystem;
  const char* root = std::getenv("TALKBURST_REFERENCE");
  const fs::path published =
      fs::absolute(root != nullptr ? root : "../shared") / "reference/xsd/all.xsd";
  const fs::path schema = fs::temp_directory_path() / fmt::format("talkburst-{}.xsd", getpid());
  std::ofstream(schema) << fmt::format(
      R"(<schema xmlns="http://www.w3.org/2001/XMLSchema"><include schemaLocation="{}"/>)"
      R"(<import namespace="urn:talkburst:xml:poc" schemaLocation="{}"/></schema>)",
      published.string(), TALKBURST_OWN_SCHEMA);
  const std::string command =
      fmt::format("xmllint --nonet --noout --schema '{}' - 2>/dev/null", schema.string());
  FILE* xmllint = popen(command.c_str(), "w");
  REQUIRE(xmllint != nullptr);
  std::fwrite(body.data(), 1, body.size(), xmllint);
  const int status = pclose(xmllint);
  fs::remove(schema);
  return status == 0;
}

// One letter for each entry's copy control, a capital when it is anonymized.
std::string outline(const std::string& body) {
  const auto invitees = read_resource_lists(body);
  if (!invitees) return invitees.error().message;
  std::string letters;
  for (const Invitee& invitee : *invitees) {
    letters += (invitee.anonymize ? "TCB" : "tcb")[static_cast<int>(invitee.copy_control)];
  }
  return letters;
}

TEST_CASE("The settings of RFC 4354 and of another client are read", "[.reference]") {
  const Examples example;
  using Entities = std::vector<SettingsEntity>;
  CHECK(read_poc_settings(example("rfc/rfc4354-poc-settings-1.xml")).value() ==
        Entities{{"do39s8zksn2d98x", {AnswerMode::automatic, true, false, true, false}}});
  CHECK(read_poc_settings(example("outside/genaker-publish-poc-settings.sip")).value() ==
        Entities{{"alice@example.com", {AnswerMode::manual, false, false, true, false}}});
}

TEST_CASE("The lists of the RFCs are read", "[.reference]") {
  const Examples example;
  const auto [rfc, number, expected] = GENERATE(table<int, int, std::string>({
      {5318, 1, "bbb"},
      {5318, 2, "bbb"},
      {5318, 3, "bb"},
      {5364, 1, "tTTcCbb"},
      {5364, 2, "ttcc"},
      {5365, 1, "tTTcCbb"},
      {5365, 2, "ttcc"},
      {5366, 1, "tcb"},
      {5366, 2, "tTTcCbb"},
      {5366, 3, "ttcc"},
      {5368, 1, "tcb"},
      {5368, 2, "bbb"},
  }));
  CHECK(outline(example(fmt::format("rfc/rfc{}-resource-lists-{}.xml", rfc, number))) == expected);
}

TEST_CASE("Other lists are read, or refused for the right entry", "[.reference]") {
  const Examples example;
  CHECK(outline(example("outside/mcptt-sipp-invite.sip")) == "t");
  CHECK_THAT(outline(example("outside/mts-invite-adhoc.sip")),
             Catch::Contains(R"("bob" is not a valid address)"));
  CHECK_THAT(outline(example("rfc/rfc4826-resource-lists-1.xml")),
             Catch::Contains(R"(<entry-ref> "resource-lists/users/)"));
}

TEST_CASE("The history of each list is the one that its RFC shows", "[.reference]") {
  const Examples example;
  for (const int rfc : {5364, 5365, 5366}) {
    const int number = rfc == 5366 ? 2 : 1;
    const auto list = [&](int which) {
      return read_resource_lists(
                 example(fmt::format("rfc/rfc{}-resource-lists-{}.xml", rfc, which)))
          .value();
    };
    CHECK(history_of(list(number)) == list(number + 1));
    CHECK(list(number + 1).at(1).count == 2);
    CHECK(list(number).at(5).address == Address("sip:ted@example.net"));
  }
}

TEST_CASE("The conference state of RFC 4575 is read", "[.reference]") {
  const Examples example;
  const auto full = read_conference_info(example("rfc/rfc4575-conference-info-1.xml")).value();
  CHECK(full.entity == "sips:conf233@example.com");
  CHECK(full.version == 1U);
  CHECK_FALSE(full.partial);
  const RosterEntry bob{{Address("sip:bob@example.com"), "Bob Hoskins"},
                        ParticipantStatus::disconnected};
  CHECK(full.users.at(0).entry == bob);
  Roster roster;
  full.apply_to(roster);
  CHECK(roster == Roster{{{Address("sip:alice@example.com"), "Alice"}}});

  const auto partial = read_conference_info(example("rfc/rfc4575-conference-info-2.xml")).value();
  CHECK(partial.version == 5U);
  CHECK(partial.partial);
  REQUIRE(partial.users.size() == 1);
  CHECK(partial.users[0].entry == bob);
  // Its <users> has no state, and so is full.
  partial.apply_to(roster);
  CHECK(roster.empty());
}

TEST_CASE("The reference group is read", "[.reference]") {
  const Examples example;
  const Address alice("sip:alice@example.com");
  const Group expected{
      .address = Address("sip:crew@example.com"),
      .name = "Crew",
      .members = {{alice, "Alice"},
                  {Address("sip:bob@example.com"), "Bob"},
                  {Address("tel:+12025550103")}},
      .max_participants = 10,
      .originator_may_expel = false,
      .rules = std::vector<GroupRule>{
          {.members_only = true, .grants = {.initiate = true, .join = true, .subscribe = true}},
          {.identities = {{.users = {alice}}}, .grants = {.add = true, .anonymity = true}},
          {.others_only = true},
          {.grants = {.speech = true}}}};
  CHECK(read_group_document(example("own/group-prearranged.xml")).value() == std::vector{expected});
}

TEST_CASE("The reference access policy is read", "[.reference]") {
  const Examples example;
  CHECK(with_access_document({}, example("own/pocrules.xml")).value().rules ==
        std::vector<AccessRule>{
            {.name = "auto-answer",
             .identities = {{.users = {Address("sip:alice@example.com"),
                                       Address("sip:crew@example.com")}}},
             .grants = {.auto_answer = true, .manual_answer_override = true}},
            {.name = "blocked",
             .identities = {{.users = {Address("sip:carol@example.net")}}},
             .grants = {.reject = true}},
            {.name = "anonymous", .anonymous_only = true, .grants = {.reject = true}},
            {.name = "everyone-else", .others_only = true}});
}

TEST_CASE("The registrations of RFC 3680 and RFC 5628 are read", "[.reference]") {
  const Examples example;
  const auto [name, expected] = GENERATE(table<std::string, std::string>({
      {"3680-reginfo-1", "0 full user: +76 -77"},
      {"3680-reginfo-2", "0 full joe:"},
      {"3680-reginfo-3", "1 partial joe: +76"},
      {"5628-reginfo-1", "0 full user: +76;+sip.instance"},
      {"5628-reginfo-2",
       "1 full user_aor_1: +92;+sip.instance user_aor_2: +93;+sip.instance +358504821437: "
       "+94;+sip.instance"},
  }));
  const Reginfo info = read_reginfo(example("rfc/rfc" + name + ".xml")).value();
  std::string found = fmt::format("{} {}", info.version, info.full ? "full" : "partial");
  for (const auto& registration : info.registrations) {
    found += " " + registration.user.user() + ":";
    for (const RegisteredContact& contact : registration.contacts) {
      found += (contact.active ? " +" : " -") + contact.id;
      for (const auto& parameter : contact.parameters) found += ";" + parameter.first;
    }
  }
  CHECK(found == expected);
}

std::string in_a_group(const std::string& content) {
  return "<g:group xmlns:g='urn:oma:xml:poc:list-service'><g:list-service uri='sip:g@h'>" +
         content + "</g:list-service></g:group>";
}

TEST_CASE("The rulesets of RFC 4745 are read in a group", "[.reference]") {
  using namespace std::chrono_literals;
  using Rules = std::vector<GroupRule>;
  const Examples example;
  const auto rules = [&](int number) {
    const std::string ruleset = example(fmt::format("rfc/rfc4745-ruleset-{}.xml", number));
    Rules read = *read_group_document(in_a_group(ruleset.substr(ruleset.find("?>") + 2)))
                      .value()
                      .at(0)
                      .rules;
    read.pop_back();  // Speech for all.
    return read;
  };
  const auto applying = [](const IdentitySet& set) { return GroupRule{.identities = {set}}; };
  const auto in_a_sphere = [](const IdentitySet& set) {
    return GroupRule{.identities = {set}, .validity = std::vector<GroupRule::Period>{}};
  };
  const Address alice("sip:alice@example.com");
  const Address bob("sip:bob@example.com");
  const Address phone("tel:+12125551234");
  CHECK(rules(1) == Rules{applying({.users = {alice, phone}})});
  CHECK(rules(2) == Rules{applying({.many = {IdentitySet::Many{}}})});
  CHECK(rules(3) ==
        Rules{in_a_sphere({.many = {{"",
                                     {Address("sip:alice@bad.example.net"),
                                      Address("sip:bob@good.example.net"), phone, alice},
                                     {"example.com", "example.org"}}}})});
  CHECK(rules(4) == Rules{applying({.many = {{"example.com", {alice, bob}}}})});
  CHECK(rules(5) == Rules{in_a_sphere({.users = {Address("sip:andrew@example.com")}}),
                          in_a_sphere({.users = {Address("sip:allison@example.com")}}),
                          in_a_sphere({.users = {Address("sip:john@doe.example.com")}})});
  const auto from = std::chrono::sys_days(2003y / 8 / 15) + 15h + 20min;
  CHECK(rules(6) ==
        Rules{{.validity = std::vector<GroupRule::Period>{{from, from + std::chrono::days(31)}}}});
  CHECK(rules(7) == Rules{in_a_sphere({.users = {bob}})});
}

TEST_CASE("The references in the list of RFC 4826 are followed", "[.reference]") {
  const Examples example;
  std::string friends = example("rfc/rfc4826-resource-lists-1.xml");
  // The RFC wraps its long URIs to fit the page.
  for (const std::string_view line_end : {"/~~/\n", "sip:pet\n", "/users/\n", "%22mkti\n"}) {
    const auto at = friends.find(line_end) + line_end.size() - 1;
    friends.erase(at, friends.find_first_not_of("\n ", at) - at);
  }
  const std::string users = "http://xcap.example.org/resource-lists/users/";
  const auto list = [](std::string_view name, std::string_view user) {
    return fmt::format(
        "<resource-lists xmlns='{}'><list name='{}'><entry "
        "uri='sip:{}@example.com'/></list></resource-lists>",
        resource_lists_space, name, user);
  };
  const auto groups =
      read_group_document(in_a_group("<g:list><g:external anchor='" + users +
                                     "me/index/~~/resource-lists/list'/></g:list>"),
                          {{users + "me/index", friends},
                           {users + "sip:bill@example.com/index", list("list1", "petri")},
                           {users + "sip:a@example.org/index", list("mkting", "ad")}});
  std::string names;
  for (const Member& member : groups.value().at(0).members)
    names += member.address.user() + "=" + member.name + ",";
  CHECK(names == "bill=Bill Doe,petri=,joe=Joe Smith,nancy=Nancy Gross,ad=,");
}

TEST_CASE("What we write is valid by the schemas", "[.reference]") {
  CHECK(is_valid(write_poc_settings({})));
  CHECK(is_valid(write_poc_settings({{"urn:uuid:1", {AnswerMode::manual, true, true, true}},
                                     {"<\"&>", {}, {.answer_mode = false}}})));
  CHECK(is_valid(write_resource_lists({})));
  CHECK(is_valid(write_resource_lists(
      {{Address("sip:a%20b@h;session=chat?x=1&y=2"), R"(Unit "7" <N&E>)", CopyControl::to, true},
       {Address("tel:*7#;phone-context=+1"), "Zoë\r\n\xff\xef\xbf\xbe", CopyControl::cc},
       {Address("sips:c@192.0.2.1:5061")}})));
  CHECK(is_valid(write_poc_settings({{"a",
                                      {.text_content = true,
                                       .included_media = true,
                                       .referenced_media = true,
                                       .invited_parties = true}}})));
  CHECK(is_valid(
      write_poc_settings({{.id = "a",
                           .settings = {.incoming_barring_profile = BarringProfile::personal,
                                        .outgoing_barring_profile = BarringProfile::business,
                                        .incoming_content_barring = true,
                                        .incoming_stream_barring = true},
                           .privacy = true},
                          {.id = "b", .privacy = false}})));
  std::ostringstream policy;
  policy << std::ifstream(TALKBURST_ACCESS_EXAMPLE).rdbuf();
  CHECK(is_valid(policy.str()));
  CHECK(is_valid(
      write_resource_lists(history_of({{Address("sip:a@h"), "", CopyControl::to, true, 2}}))));

  ConferenceInfo info{.entity = "sip:g@h;session=chat", .version = UINT32_MAX};
  CHECK(is_valid(write_conference_info(info)));
  using enum ParticipantStatus;
  for (const ParticipantStatus status : {disconnected, dialing_out, alerting, on_hold, connected}) {
    info.users.push_back({{{Address::sip(to_string(status), "h"), "<\"&>\xff"},
                           status,
                           true,
                           Address("sip:anonymous@anonymous.invalid"),
                           status == connected}});
  }
  CHECK(is_valid(write_conference_info(info)));
  info.partial = true;
  CHECK(is_valid(write_conference_info(info)));
  CHECK(is_valid(write_limited_request("sip:g@h")));
  for (const char* element : {"schema-validation-error", "constraint-failure"}) {
    CHECK(is_valid(write_xcap_error(element, "<\"&>\xff")));
  }
  CHECK(is_valid(R"(<group xmlns="urn:oma:xml:poc:list-service"><list-service uri="sip:g@h">
      <fleet xmlns="urn:talkburst:xml:poc"><see-each-other>true</see-each-other></fleet>
      <dynamic xmlns="urn:talkburst:xml:poc"><conditions>a</conditions></dynamic>
      </list-service></group>)"));
  CHECK(is_valid(write_advertisement({{Address("sip:g@h")}})));
  CHECK(is_valid(
      write_advertisement({{Address("sip:g@h"), "<&>"}, SessionType::prearranged, "Yö\r\n"})));

  CHECK_FALSE(
      is_valid("<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='a'>"
               "<text-content-support xmlns='urn:talkburst:xml:poc'/></entity></poc-settings>"));
  CHECK_FALSE(
      is_valid("<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity/>"
               "</poc-settings>"));
}

}  // namespace
}  // namespace talkburst::documents
