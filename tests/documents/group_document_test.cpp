#include <talkburst/group_document.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using namespace std::chrono_literals;
using Grants = GroupPermissions;

constexpr const char* shared_uri = "http://xcap.h/root/resource-lists/users/sip:a@h/index";

std::string group_xml(const std::string& content) {
  return R"(<group xmlns="urn:oma:xml:poc:list-service" xmlns:x="urn:vendor"
      xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:o="urn:oma:xml:xdm:common-policy"
      xmlns:p="urn:ietf:params:xml:ns:common-policy"><list-service uri="sip:g@h">)" +
         content + "</list-service></group>";
}

ExternalLists shared_lists(const std::string& content) {
  return {{shared_uri, "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'>" + content +
                           "</resource-lists>"}};
}

std::string anchor_of(std::string_view list) {
  return fmt::format("{}/~~/resource-lists/list%5b@name=%22{}%22%5d", shared_uri, list);
}

std::string external(std::string_view anchor) {
  return fmt::format(R"(<external anchor="{}"/>)", anchor);
}

std::string one_rule(std::string_view conditions,
                     std::string_view actions = "<join-handling>true</join-handling>") {
  return fmt::format(
      "<p:ruleset><p:rule id='r'><p:conditions>{}</p:conditions>"
      "<p:actions>{}</p:actions></p:rule></p:ruleset>",
      conditions, actions);
}

Group group_of(const std::string& content, const ExternalLists& lists = {}) {
  return read_group_document(group_xml(content), lists).value().at(0);
}

std::string flaw_in(const std::string& text, const ExternalLists& lists = {}) {
  const auto groups = read_group_document(text, lists);
  REQUIRE_FALSE(groups);
  CHECK(groups.error().kind == Error::Kind::malformed);
  return groups.error().message;
}

std::string users_in(const Group& group) {
  std::string users;
  for (const Member& member : group.members)
    users += member.address.user() + (member.required ? "!" : "");
  return users;
}

// On 1 January 2030, at `time` in UTC.
Grants granted(const Group& group, std::string_view user, std::chrono::seconds time = 12h) {
  return group.permissions(Address(user), false, std::chrono::sys_days(2030y / 1 / 1) + time);
}

TEST_CASE("A document without a ruleset gives a plain group") {
  CHECK(group_of("") == Group{.address = Address("sip:g@h"), .type = SessionType::chat});
  CHECK(group_of("<invite-members>0</invite-members>").type == SessionType::chat);
  CHECK(group_of(R"(<display-name xml:lang="fi"> Yö &amp;
        päivä </display-name>
      <list><entry uri="sip:a@h"/><entry uri=" tel:+1-2 "/><x:entry uri="sip:no@h"/><entry uri="sip:g@h"/>
        <entry uri="sip:%61@H"><rl:display-name>Ann</rl:display-name></entry>
        <rl:entry uri="tel:+12"><display-name>Bo</display-name></rl:entry>
        <entry uri="sip:a@h"><rl:display-name>Later</rl:display-name></entry></list>
      <invite-members> true </invite-members><max-participant-count>+07</max-participant-count>
      <x:list><entry uri="sip:no@h"/></x:list><x:subject>S</x:subject><x:qoe>premium</x:qoe>)") ==
        Group{.address = Address("sip:g@h"),
              .name = "Yö & päivä",
              .members = {{Address("sip:a@h"), "Ann"}, {Address("tel:+12"), "Bo"}},
              .max_participants = 7,
              .qoe = QoeProfile::premium,
              .subject = "S"});
}

TEST_CASE("A group's QoE Profile is text or an element, outside its rules", "[5.8.1]") {
  CHECK(group_of("<x:qoe><x:professional/></x:qoe>").qoe == QoeProfile::professional);
  CHECK(group_of("<x:more><x:qoe>Official Government Use</x:qoe></x:more>").qoe ==
        QoeProfile::government);
  CHECK_FALSE(group_of(one_rule("<x:qoe-list><x:qoe>basic</x:qoe></x:qoe-list>")).qoe);
  CHECK_THAT(flaw_in(group_xml("<x:qoe>gold</x:qoe>")),
             Catch::Contains("<qoe> must name one of basic") && Catch::Contains("gold"));
  CHECK_THAT(flaw_in(group_xml("<x:qoe>basic</x:qoe><x:qoe>premium</x:qoe>")),
             Catch::Contains("<qoe> is repeated"));
}

TEST_CASE("A group has a subject and a crisis entity, in any namespace") {
  CHECK(group_of("<list><entry uri='sip:a@h'><x:subject>No</x:subject></entry></list>" +
                 one_rule("<x:subject>No</x:subject>") +
                 "<x:more><subject xml:lang='fi'>Palo &amp; savu</subject></x:more>"
                 "<x:subject xml:lang='en'>Fire</x:subject>")
            .subject == "Palo & savu");
  const auto entity = [](std::string_view rest) {
    return fmt::format("<x:crisis-event-entity-address{}</x:crisis-event-entity-address>", rest);
  };
  CHECK(group_of(entity("> sip:e@h ")).crisis_entity == Address("sip:e@h"));
  CHECK(group_of(entity(" uri='tel:+112'>")).crisis_entity == Address("tel:+112"));
  CHECK_THAT(flaw_in(group_xml(entity(">"))), Catch::Contains("must hold an address"));
  CHECK_THAT(flaw_in(group_xml(entity(">sip:e@h") + entity(">sip:f@h"))),
             Catch::Contains("<crisis-event-entity-address> is repeated"));
}

TEST_CASE("Fleet and dynamic rules are elements of our own") {
  const auto own = [](std::string_view name, std::string_view content) {
    return fmt::format("<{0} xmlns='urn:talkburst:xml:poc'>{1}</{0}>", name, content);
  };
  CHECK(group_of(own("fleet", "<hear-each-other>1</hear-each-other>")).fleet ==
        FleetRules{.hear_each_other = true});
  CHECK(group_of(own("fleet", "<see-each-other>true</see-each-other>")).fleet ==
        FleetRules{.see_each_other = true});
  CHECK(group_of(own("dynamic", "")).dynamic == DynamicRules{});
  CHECK(group_of(own("dynamic",
                     "<invites-again>1</invites-again><reevaluates>0</reevaluates>"
                     "<conditions>km &lt; 5\n and awake</conditions>"))
            .dynamic == DynamicRules{"km < 5 and awake", false, true});
  CHECK(group_of("<x:dynamic/><x:fleet><x:see-each-other>1</x:see-each-other></x:fleet>") ==
        group_of(""));

  const std::pair<std::string, std::string> flaws[] = {
      {own("fleet", "<see-eachother>1</see-eachother>"), "expected <hear-each-other> or <see-"},
      {own("fleet", "<see-each-other>yes</see-each-other>"), "<see-each-other> must be"},
      {own("dynamic", "zone=7"), "<dynamic> must hold <conditions> or"},
      {own("dynamic", "<conditions><zone/></conditions>"), "<conditions> must hold text"},
      {own("dynamic", "") + own("dynamic", "<conditions>a</conditions>"), "<dynamic> is repeated"},
  };
  for (const auto& [content, words] : flaws) {
    CHECK_THAT(flaw_in(group_xml(content)), Catch::Contains(words));
  }
}

TEST_CASE("A document may hold several groups, in any encoding") {
  const std::string latin1 =
      "<g:group xmlns:g='urn:oma:xml:poc:list-service'><g:list-service uri='sip:a@h'/>"
      "<g:list-service "
      "uri='sip:b@h'><g:display-name>Y\xf6</g:display-name></g:list-service></g:group>";
  std::string utf16 = "\xff\xfe";
  for (const char c : latin1) utf16 += {c, '\0'};
  for (const std::string& text : {utf16, "<?xml version='1.0' encoding='ISO-8859-1'?>" + latin1}) {
    const auto groups = read_group_document(text).value();
    REQUIRE(groups.size() == 2);
    CHECK(groups[0].address == Address("sip:a@h"));
    CHECK(groups[1].name == "Yö");
  }
}

TEST_CASE("Each action grants one permission") {
  const auto [name, permission] = GENERATE(table<std::string, bool Grants::*>({
      {"allow-initiate-conference", &Grants::initiate},
      {"join-handling", &Grants::join},
      {"allow-invite-users-dynamically", &Grants::add},
      {"allow-conference-state", &Grants::subscribe},
      {"allow-anonymity", &Grants::anonymity},
      {"x:allow-expelling", &Grants::expel},
      {"allow-expelling", &Grants::expel},
      {"x:allow-media-handling", &Grants::speech},
      {"x:allow-dispatch", &Grants::dispatch},
      {"allow-subconf", &Grants::sub_group},
      {"x:allow-dispatcher-role-transfer", &Grants::transfer_role},
      {"x:allow-moderator", &Grants::moderate},
      {"x:block-group-advertisement-sending", &Grants::advertising_blocked},
  }));
  const bool value = GENERATE(false, true);
  Grants expected;
  expected.*permission = value;
  const Group group =
      group_of(one_rule("", fmt::format("<{0}>{1}</{0}><is-key-participant>1</is-key-participant>"
                                        "<x:join-handling>1</x:join-handling>",
                                        name, value)));
  CHECK(group.rules == std::vector<GroupRule>{{.grants = expected}, {.grants = {.speech = true}}});
  CHECK_FALSE(group.originator_may_expel);
}

TEST_CASE("Conditions choose who is granted") {
  const auto [conditions, expected] = GENERATE(table<std::string, std::string>({
      {"", "abc"},
      {"<is-list-member/>", "a"},
      {"<o:other-identity/>", "abc"},
      {"<o:anonymous-request/>", ""},
      {"<p:identity/>", ""},
      {"<p:identity><p:one id='sip:b@h'/><p:one id='mailto:a@h'/><x:all/></p:identity>", "b"},
      {"<p:identity><p:many/></p:identity>", "abc"},
      {"<p:identity><p:many domain='%48'><p:except id='sip:a@h'/></p:many></p:identity>", "b"},
      {"<p:identity><p:many><p:except domain='H'/></p:many></p:identity>", "c"},
      {"<p:identity><p:many><x:except domain='h'/></p:many></p:identity>", ""},
      {"<p:identity><p:many domain='h'/></p:identity><o:external-list><o:entry anc='" +
           anchor_of("l") + "'/></o:external-list>",
       "b"},
      {"<x:media-list><x:video/><x:poc-speech/></x:media-list>", "abc"},
      {"<x:media-list><x:video/></x:media-list>", ""},
      {"<x:service-list><x:service enabler='poc'/></x:service-list>", "abc"},
      {"<x:service-list><x:service enabler='im'/></x:service-list>", ""},
      {"<is-list-member/><p:sphere value='work'/>", ""},
      {"<x:is-list-member/>", ""},
  }));
  CAPTURE(conditions);
  const Group group = group_of(
      "<list><entry uri='sip:a@h'/></list>" + one_rule(conditions),
      shared_lists("<list name='l'><entry uri='sip:b@h'/><entry uri='sip:c@far'/></list>"));
  std::string joiners;
  for (const char* user : {"sip:a@h", "sip:b@h", "sip:c@far"}) {
    if (granted(group, user).join) joiners += Address(user).user();
  }
  CHECK(joiners == expected);
}

TEST_CASE("The conditions about the request and about other rules are kept") {
  CHECK(group_of(one_rule("<o:other-identity/><o:anonymous-request/>", "")).rules->at(0) ==
        GroupRule{.others_only = true, .anonymous_only = true});
}

TEST_CASE("Validity has periods in any zone, and several must all hold") {
  const std::string shifts = R"(<p:validity>
      <p:from>2030-01-01T03:30:00.25+02:30</p:from><p:until>2029-12-31T21:00:00-05:00</p:until>
      <p:from>2030-01-01T20:00:00</p:from><p:until>2030-01-01T24:00:00Z</p:until></p:validity>)";
  const Group group = group_of(one_rule(shifts));
  for (const int second : {3600, 7199, 72000, 86399})
    CHECK(granted(group, "sip:a@h", second * 1s).join);
  for (const int second : {3599, 7200, 71999, 86400})
    CHECK_FALSE(granted(group, "sip:a@h", second * 1s).join);

  const Group late =
      group_of(one_rule(shifts + "<p:validity><p:from>2030-01-01T22:00:00Z</p:from>"
                                 "<p:until>9999-12-31T00:00:00Z</p:until></p:validity>"));
  CHECK(granted(late, "sip:a@h", 23h).join);
  for (const auto time : {1h, 21h, 25h}) CHECK_FALSE(granted(late, "sip:a@h", time).join);
  CHECK_FALSE(granted(group_of(one_rule("<p:sphere/>" + shifts)), "sip:a@h", 23h).join);

  for (const std::string time :
       {"2030-01-01", "2030-02-30T00:00:00Z", "2030-01-01T24:00:01Z", "2030-01-01T00:60:00Z",
        "2030-01-01T00:00:00+15:00", "2030-01-01T00:00:00.Z", "2030-01-01 00:00:00", ""}) {
    CHECK_THAT(flaw_in(group_xml(one_rule(fmt::format(
                   "<p:validity><p:from>{0}</p:from><p:until>{0}</p:until></p:validity>", time)))),
               Catch::Contains("<from> must be a time"));
  }
}

TEST_CASE("Services and media decide whether there is PoC, and speech for all") {
  const auto [services, has_poc, has_speech] = GENERATE(table<std::string, bool, bool>({
      {"<service enabler='PoC'/>", true, true},
      {"<service enabler='poc'><group-media><video/><poc-speech/></group-media></service>", true,
       true},
      {"<service enabler='poc'/><service enabler='im'><group-media/></service>", true, true},
      {"<service enabler='poc'><group-media><audio/></group-media></service>", true, false},
      {"<service enabler='poc'/><group-media><video/></group-media>", true, false},
      {"<all-services-except><service enabler='im'/><group-media><all-media-except><video/>"
       "</all-media-except></group-media></all-services-except>",
       true, true},
      {"<all-services-except><group-media><all-media-except><poc-speech/></all-media-except>"
       "</group-media></all-services-except>",
       true, false},
      {"<all-services-except><service enabler='poc'/></all-services-except>", false, false},
      {"<service enabler='im'/>", false, false},
  }));
  CAPTURE(services);
  const std::string content =
      "<list><entry uri='sip:a@h'/></list><supported-services xmlns='urn:any'>" + services +
      "</supported-services>";
  CHECK(granted(group_of(content + one_rule("")), "sip:a@h") ==
        Grants{.join = has_poc, .speech = has_speech, .advertising_blocked = !has_poc});
  for (const char* user : {"sip:a@h", "sip:other@h"}) {
    Grants plain = granted(group_of("<list><entry uri='sip:a@h'/></list>"), user);
    plain.speech = has_speech;
    CHECK(granted(group_of(content), user) ==
          (has_poc ? plain : Grants{.advertising_blocked = true}));
  }
}

TEST_CASE("A rule can give speech to some where the group has none") {
  for (const std::string handling : {"true", "<x:poc-speech/>", "<x:video/>"}) {
    const Group group = group_of("<x:group-media><x:video/></x:group-media>" +
                                 one_rule("<p:identity><p:one id='sip:a@h'/></p:identity>",
                                          "<x:more><x:allow-media-handling>" + handling +
                                              "</x:allow-media-handling></x:more>"));
    CHECK(granted(group, "sip:a@h").speech == (handling != "<x:video/>"));
    CHECK_FALSE(granted(group, "sip:b@h").speech);
  }
}

TEST_CASE("Release rules are read in any namespace and at any depth") {
  const Group group = group_of(R"(<list><entry uri="sip:a@h"/><entry uri="sip:b@h"/></list>
      <auto-release>false</auto-release><x:session-active-policy><x:max-duration>600</x:max-duration>
        <x:required-participants><x:entry uri="sip:b@h"/></x:required-participants>
        <min-participant-count xmlns="">3</min-participant-count></x:session-active-policy>
      <x:allowed-media-inactivity>0</x:allowed-media-inactivity><max-duration>600</max-duration>)");
  CHECK(group.release == GroupReleaseRules{false, 3, 600s, 0s});
  CHECK(users_in(group) == "ab!");
  CHECK(group_of(
            "<x:required-participants-list><x:session-originator/></x:required-participants-list>")
            .release == GroupReleaseRules{.auto_release = true});
}

TEST_CASE("External lists are followed, however the anchor is spelt") {
  const auto lists =
      shared_lists(R"(<list name="all"><display-name>All</display-name><entry uri="sip:b@h"/>
      <list name="R&amp;D /1"><entry uri="sip:c@h"/></list>
      <entry-ref ref="resource-lists/users/sip:a@h/index/~~/resource-lists/list[3]/entry[@uri='sip:e@h']"/>)" +
                   external(anchor_of("d")) + external(anchor_of("d")) + R"(</list>
      <list name="d"><entry uri="sip:d@h"/><entry uri="sip:a@h"/></list>
      <list><entry uri="sip:e@h"/><entry uri="mailto:unused@h"/></list>)");
  const std::string start = std::string(shared_uri) + "/~~/";
  const auto [anchor, expected] = GENERATE_COPY(table<std::string, std::string>({
      {anchor_of("all"), "abced"},
      {anchor_of("all") + "/list%5B@name=%22R%26amp;D%20%2F1%22%5D", "ac"},
      {start + "resource-lists/list[@name='d']", "ad"},
      {start + "*/r:list[2][@name='d']?xmlns(r=urn:ietf:params:xml:ns:resource-lists)", "ad"},
      {"HTTP://XCAP.h/root/resource-lists/users/sip%3Aa%40h/index/%7E%7E/resource-lists/list[2]",
       "ad"},
  }));
  CHECK(users_in(group_of("<list><entry uri='sip:a@h'/>" + external(anchor) + "</list>", lists)) ==
        expected);
}

TEST_CASE("An anchor that cannot be resolved is named") {
  std::string content =
      "<list name='twin'/><list name='twin'/><list name='mail'><entry uri='mailto:a@h'/></list>"
      "<list name='ping'>" +
      external(anchor_of("pong")) + "</list><list name='pong'><list>" +
      external(anchor_of("ping")) + "</list></list>";
  for (int link = 0; link < 40; ++link) {
    content += fmt::format("<list name='{}'>{}</list>", link,
                           external(anchor_of(std::to_string(link + 1))));
  }
  ExternalLists lists = shared_lists(content);
  lists["http://xcap.h/broken"] = "<resource-lists";
  const auto [anchor, cause] = GENERATE(table<std::string, std::string>({
      {anchor_of("gone"), R"(nothing matches list[@name="gone"])"},
      {anchor_of("twin"), "more than one element matches"},
      {anchor_of("ping"), "the lists form a loop"},
      {anchor_of("0"), "more than 32 deep"},
      {anchor_of("mail"), R"(<entry> uri: "mailto:a@h")"},
      {anchor_of("mail") + "/entry", "<entry> is selected; expected one <list>"},
      {anchor_of("mail") + "/", "expected a node selector"},
      {anchor_of("mail") + "[@name='", "expected a node selector"},
      {anchor_of("mail") + "[0]", "expected a node selector"},
      {anchor_of("mail") + "[2]", "nothing matches"},
      {shared_uri, "expected a document URI, /~~/"},
      {"http://far/index/~~/resource-lists/list",
       "none of the external lists has the URI http://far/index"},
      {"http://xcap.h/broken/~~/resource-lists/list", "bad XML"},
  }));
  CHECK_THAT(
      flaw_in(group_xml("<list>" + external(anchor) + "</list>"), lists),
      Catch::StartsWith("group sip:g@h: <external> " + anchor + ": ") && Catch::Contains(cause));
  CHECK_THAT(flaw_in(group_xml(one_rule("<o:external-list><o:entry anc=\"" + anchor +
                                        "\"/></o:external-list>")),
                     lists),
             Catch::StartsWith(R"(group sip:g@h: rule "r": <external-list>: <entry> )" + anchor) &&
                 Catch::Contains(cause));
}

TEST_CASE("A flaw is named with its group and element") {
  const auto [content, cause] = GENERATE(table<std::string, std::string>({
      {"<list><entry/></list>", "<entry> has no uri"},
      {"<list><entry uri='bob'/></list>", R"(<entry> uri: "bob")"},
      {"<list><entyr uri='sip:a@h'/></list>", "<entyr> in namespace"},
      {"<list><external/></list>", "<external> has no anchor"},
      {"<invite-members>yes</invite-members>",
       R"(<invite-members> must be "true" or "false", not "yes")"},
      {"<max-participant-count>-1</max-participant-count>",
       "<max-participant-count> must be a whole"},
      {"<x:max-duration>1</x:max-duration><max-duration>2</max-duration>",
       "<max-duration> is repeated"},
      {"<required-participants><entry uri='sip:a@h'/></required-participants>",
       "<required-participants> names sip:a@h"},
      {"<required-participants>sip:a@h</required-participants>",
       "<required-participants> must hold"},
      {"<ruleset/>", "<ruleset> in namespace"},
      {"<p:ruleset><rule/></p:ruleset>", "<rule> in namespace"},
      {"<p:ruleset><p:rule><conditions/></p:rule></p:ruleset>",
       "rule 1: <conditions> in namespace"},
      {one_rule("", "<join-handling/>"), R"(rule "r": <join-handling> must be)"},
      {one_rule("<p:identity><p:one id='a@h:5060'/></p:identity>"), R"(rule "r": <one> id: )"},
      {one_rule("<p:identity><p:many domain=''/></p:identity>"), R"(rule "r": <many> domain must)"},
      {one_rule("<p:identity><p:many><p:except/></p:many></p:identity>"),
       R"(rule "r": <except> has no id)"},
      {one_rule("<p:validity><p:from/></p:validity>"), R"(rule "r": <validity> must hold)"},
      {"</list-service><list-service uri='sip:g@H'>", "<list-service> is repeated"},
  }));
  CHECK_THAT(flaw_in(group_xml(content)), Catch::StartsWith("group sip:g@h: " + cause));
}

TEST_CASE("A document that describes no group is refused") {
  CHECK(flaw_in("<group xmlns='urn:oma:xml:poc:list-service'/>") ==
        "<group> holds no <list-service>");
  CHECK(flaw_in(group_xml("</list-service><list-service>")) ==
        "group 2: <list-service> has no uri");
  CHECK_THAT(flaw_in(group_xml("</list-service><service/><list-service>")),
             Catch::StartsWith("<service> in"));
  CHECK_THAT(flaw_in("<group/>"), Catch::Contains("urn:oma:xml:poc:list-service"));
  CHECK_THAT(flaw_in(group_xml(""), {{"http://H/a", "1"}, {"http://h/%61", "2"}}),
             Catch::Contains("two different"));
}

}  // namespace
}  // namespace talkburst
