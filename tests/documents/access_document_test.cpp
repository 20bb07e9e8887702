#include <talkburst/access_document.hpp>

#include "documents/group_advertisement.hpp"
#include "support/common.hpp"

namespace talkburst {
namespace {

using Actions = AccessActions;

std::string ruleset_xml(const std::string& rules) {
  return R"(<ruleset xmlns="urn:ietf:params:xml:ns:common-policy" xmlns:x="urn:vendor"
      xmlns:o="urn:oma:xml:xdm:common-policy" xmlns:p="urn:oma:xml:poc:poc-rules">)" +
         rules + "</ruleset>";
}

std::string rule_xml(std::string_view conditions, std::string_view actions) {
  return fmt::format("<rule id='r'><conditions>{}</conditions><actions>{}</actions></rule>",
                     conditions, actions);
}

std::string invite_rule(std::string_view conditions, std::string_view value) {
  return rule_xml(conditions, fmt::format("<p:allow-invite>{}</p:allow-invite>", value));
}

std::string anonymity_rule(std::string_view conditions, bool value) {
  return rule_xml(conditions, fmt::format("<x:allow-anonymity>{}</x:allow-anonymity>", value));
}

constexpr const char* ann = "<identity><one id='sip:ann@h'/></identity>";
constexpr const char* home = "<identity><many domain='h'/></identity>";
constexpr const char* friends =
    "<o:external-list><o:entry anc='http://x/i/~~/resource-lists/list'/></o:external-list>";
constexpr const char* others = "<o:other-identity/>";
constexpr const char* hidden = "<o:anonymous-request/>";
constexpr const char* rejecting = "<x:allow-reject-invite>true</x:allow-reject-invite>";

// Ann and Bob are friends.
Result<User> user_under(const std::string& rules, User user = {}) {
  return with_access_document(
      std::move(user), ruleset_xml(rules),
      {{"http://x/i", R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
          <entry uri="sip:ann@h"/><entry uri="sip:bob@h"/></list></resource-lists>)"}});
}

AccessRule sole_rule(std::string_view conditions, std::string_view actions = rejecting) {
  const auto rules = user_under(rule_xml(conditions, actions)).value().rules;
  REQUIRE(rules.size() == 1);
  return rules.front();
}

// For Ann, Bob, Cy and an outsider: rejected, 433, automatic or manual.
std::string fates(const std::string& rules, bool anonymous = false) {
  const User user = user_under(rules).value();
  std::string letters;
  for (const char* peer : {"sip:ann@h", "sip:bob@h", "sip:cy@h", "sip:di@far"}) {
    const auto has = [&](bool Actions::* action) {
      return find_rule(user.rules, action, {Address(peer), anonymous}) != nullptr;
    };
    letters += has(&Actions::reject)                          ? 'R'
               : anonymous && has(&Actions::reject_anonymous) ? '4'
               : has(&Actions::auto_answer)                   ? 'A'
                                                              : 'm';
  }
  return letters;
}

TEST_CASE("Under a document, nothing is automatic unless a rule or the user allows it",
          "[7.3.2.2]") {
  CHECK(user_under("", {.name = "N"}).value() ==
        User{.name = "N",
             .allows_manual_answer_override = false,
             .auto_answer_callers = std::vector<Address>{}});
  const std::vector callers{Address("sip:cy@h")};
  const User user =
      user_under(rule_xml("", rejecting), {.auto_answer_callers = callers, .rules = {{"own"}}})
          .value();
  CHECK(user.auto_answer_callers == callers);
  CHECK(user.rules == std::vector<AccessRule>{{"own"}, {.name = "r", .grants = {.reject = true}}});
}

TEST_CASE("Each PoC 2 action grants its own, in any namespace", "[7.3.2.2][7.3.4.1.1.13]") {
  const auto [name, grants] = GENERATE(table<std::string, Actions>({
      {"allow-reject-invite", {.reject = true}},
      {"allow-auto-answermode", {.auto_answer = true}},
      {"allow-manual-answer-override", {.manual_answer_override = true}},
      {"allow-barring-media-content", {.bar_content = true}},
      {"allow-barring-media-stream", {.bar_stream = true}},
      {"bar-incoming", {.bar_incoming = true}},
      {"bar-outgoing", {.bar_outgoing = true}},
      {"allow-reject-outgoing-invite", {.bar_outgoing = true}},
      {"allow-offline-storage", {}},
  }));
  CHECK(sole_rule("", fmt::format("<x:{0}> True </x:{0}>", name)).grants == grants);
  CHECK(sole_rule("", fmt::format("<p:{0}>0</p:{0}>", name)).grants == Actions{});
}

TEST_CASE("PoC 1's accept allows an override unless the document has an action for that") {
  CHECK(sole_rule(ann, "<p:allow-invite>accept</p:allow-invite>").grants ==
        Actions{.auto_answer = true, .manual_answer_override = true});
  CHECK(sole_rule(ann,
                  "<p:allow-invite>accept</p:allow-invite>"
                  "<x:allow-manual-answer-override>false</x:allow-manual-answer-override>")
            .grants == Actions{.auto_answer = true});
}

TEST_CASE("The conditions of an access rule are read") {
  using namespace std::chrono_literals;
  const auto day = std::chrono::sys_days(2030y / 1 / 1);
  CHECK(sole_rule(std::string(hidden) + R"(
      <x:invited-identities><one id="tel:+1-2"/></x:invited-identities>
      <validity><from>2030-01-01T02:00:00+02:00</from><until>2030-01-01T06:00:00Z</until></validity>
      <x:service-list><x:service enabler="poc"/></x:service-list>
      <x:qoe-list><x:premium/><x:qoe>Official Government Use</x:qoe></x:qoe-list>
      <x:barring-profile value="private"/>)",
                  "<x:bar-outgoing>1</x:bar-outgoing>") ==
        AccessRule{.name = "r",
                   .identities = {{.users = {Address("tel:+12")}}},
                   .anonymous_only = true,
                   .validity = std::vector<GroupRule::Period>{{day, day + 6h}},
                   .qoe = std::vector{QoeProfile::premium, QoeProfile::government},
                   .profile = BarringProfile::personal,
                   .grants = {.bar_outgoing = true}});
  for (const char* unknown : {"<sphere value='work'/>", "<x:activities/>",
                              "<x:service-list><x:service enabler='im'/></x:service-list>",
                              "<x:media-list><x:video/></x:media-list>"}) {
    CHECK(fates(rule_xml(ann + std::string(unknown), rejecting) + rule_xml(others, rejecting)) ==
          "mRRR");
  }
}

TEST_CASE("A media list names speech, kinds of content and the advertisement", "[7.3.4.1.1.13]") {
  const auto [list, expected] = GENERATE(table<std::string, std::string>({
      {"", "....."},
      {"<x:poc-speech/><x:message-session/>", "x...."},
      {"<x:audio><x:half-duplex/></x:audio><x:group-advertisement/>", ".x..x"},
      {"<x:type> Image/PNG </x:type>", "..x.."},
      {"<x:all-media-except/>", "xxxxx"},
      {"<x:all-media-except><x:poc-speech/><x:image/></x:all-media-except>", ".x.xx"},
      {"<x:all-media-except><x:group-advertisement/></x:all-media-except>", "xxxx."},
  }));
  const std::vector rules{
      sole_rule("<x:media-list>" + list + "</x:media-list>",
                "<x:allow-barring-media-content>true</x:allow-barring-media-content>")};
  std::string barred;
  for (const std::string_view type :
       std::to_array<std::string_view>({"speech", "audio/amr", "image/png", "application/pdf",
                                        documents::advertisement_type})) {
    barred += find_rule(rules, &Actions::bar_content, {.media = type}) != nullptr ? 'x' : '.';
  }
  CHECK(barred == expected);
}

TEST_CASE("Rules that disagree combine", "[7.3.2.2]") {
  const std::string until_2030 =
      "<validity><from>1960-01-01T00:00:00Z</from><until>2030-01-01T00:00:00Z</until></validity>";
  const std::string automatic = "<x:allow-auto-answermode>true</x:allow-auto-answermode>";
  const std::vector<std::tuple<std::string, std::string, std::string>> cases{
      {invite_rule(ann, "accept") + invite_rule(others, "reject"), "ARRR", "ARRR"},
      {invite_rule(ann, "pass") + invite_rule(others, "accept"), "mAAA", "mAAA"},
      {invite_rule(home, "reject") + invite_rule(ann, "accept"), "ARRm", "ARRm"},
      {invite_rule(home, "reject") + invite_rule(ann, "pass"), "RRRm", "RRRm"},
      {invite_rule(friends, "accept") + invite_rule(ann, "reject"), "RAmm", "RAmm"},
      {invite_rule(friends, "accept") + invite_rule(ann, "pass"), "mAmm", "mAmm"},
      {invite_rule(friends, "reject") + invite_rule(ann, "pass"), "mRmm", "mRmm"},
      {invite_rule("", "reject") + invite_rule(friends, "pass"), "mmRR", "mmRR"},
      {invite_rule(hidden, "reject") + invite_rule(ann, "accept"), "Ammm", "RRRR"},
      {invite_rule(hidden, "accept") + invite_rule(ann, "reject"), "Rmmm", "RAAA"},
      {invite_rule(home, "reject") + invite_rule(ann + until_2030, "accept"), "RRRm", "RRRm"},
      {rule_xml(home, rejecting) + rule_xml(ann, automatic), "RRRm", "RRRm"},
      {rule_xml(home, rejecting) + invite_rule(ann, "accept"), "RRRm", "RRRm"},
      {rule_xml(friends, automatic + "<p:allow-invite>reject</p:allow-invite>") +
           invite_rule(ann, "pass"),
       "ARmm", "ARmm"},
      {anonymity_rule("", false), "mmmm", "4444"},
      {anonymity_rule(hidden, false) + anonymity_rule(friends, true), "mmmm", "mm44"},
      {anonymity_rule(ann, false) + anonymity_rule("", true) + rule_xml(others, rejecting), "mRRR",
       "mRRR"},
      {anonymity_rule("", false) + anonymity_rule(ann, true) + rule_xml(others, automatic), "mAAA",
       "m444"},
  };
  for (const auto& [rules, named, anonymous] : cases) {
    CAPTURE(rules);
    CHECK(fates(rules) == named);
    CHECK(fates(rules, true) == anonymous);
  }
}

TEST_CASE("Random PoC 1 documents mean what weighing their rules directly gives") {
  struct Condition {
    std::string xml;
    int closeness;
    std::string_view callers;
  };
  const std::vector<Condition> conditions{
      {ann, 2, "x..."},
      {home, 2, "xxx."},
      {"<identity><many><except domain='h'/></many><one id='sip:bob@h'/></identity>", 2, ".x.x"},
      {"<identity><many><except id='sip:ann@h'/></many></identity>", 2, ".xxx"},
      {"<identity><many domain='h'><except id='sip:bob@h'/></many></identity>", 2, "x.x."},
      {friends, 1, "xx.."},
      {"", 0, "xxxx"},
      {others, 0, "xxxx"}};
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    std::string rules;
    std::array<std::pair<int, std::size_t>, 4> best{};
    for (auto left = 1 + random() % 4; left > 0; --left) {
      const Condition& condition = conditions[random() % conditions.size()];
      const std::size_t value = random() % 3;
      rules += invite_rule(condition.xml, std::array{"pass", "reject", "accept"}.at(value));
      for (std::size_t who = 0; who < best.size(); ++who) {
        if (condition.callers[who] != 'x') continue;
        best.at(who) = std::max(best.at(who), {condition.closeness, value});
      }
    }
    std::string expected;
    for (const auto& [closeness, value] : best) expected += "mRA"[value];
    CAPTURE(rules);
    REQUIRE(fates(rules) == expected);
  }
}

TEST_CASE("A flaw in an access document names its rule and element") {
  const auto [rules, words] = GENERATE(table<std::string, std::string>({
      {"<rule>", "bad XML"},
      {"<x:rule/>", "<rule> in namespace \"urn:vendor\" is out of place"},
      {"<rule/><rule><condition/></rule>", "rule 2: <condition>"},
      {invite_rule("", "allow"),
       R"(rule "r": <allow-invite> must be "accept", "pass" or "reject", not "allow")"},
      {rule_xml("", "<x:allow-reject-invite/>"), R"(<allow-reject-invite> must be "true")"},
      {rule_xml("<identity><one id='ann@h'/></identity>", ""), "<one> id:"},
      {rule_xml("<o:external-list><o:entry anc='http://y/~~/a'/></o:external-list>", ""),
       "none of the external lists"},
      {rule_xml("<x:qoe-list><x:gold/></x:qoe-list>", ""), "<gold> must name one of basic"},
      {rule_xml("<x:media-list/><x:media-list/>", ""), "<media-list> is repeated"},
      {rule_xml("<x:media-list><x:all-media-except><x:t>a/b</x:t></x:all-media-except>"
                "</x:media-list>",
                ""),
       R"(but not "a/b")"},
      {rule_xml("<x:barring-profile value='work'/>", ""), "<barring-profile> needs value"},
      {rule_xml("<x:barring-profile value='private'/>", rejecting), "goes only with"},
  }));
  const auto user = user_under(rules);
  REQUIRE_FALSE(user);
  CHECK(user.error().kind == Error::Kind::malformed);
  CHECK_THAT(user.error().message, Catch::Contains(words));
}

}  // namespace
}  // namespace talkburst
