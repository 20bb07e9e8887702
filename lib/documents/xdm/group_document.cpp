#include <talkburst/group_document.hpp>

#include "documents/resource_lists.hpp"
#include "documents/xdm/elements.hpp"
#include "documents/xdm/group_rules.hpp"
#include "documents/xdm/saved_file.hpp"
#include "documents/xdm/spelling.hpp"
#include "model/typed_text.hpp"

#include <algorithm>
#include <set>

namespace talkburst::documents::xdm {
namespace {

// The value of an element that may be repeated only with the same value.
template <class Read>
auto sole_value(const std::vector<xml::Element>& elements, Read read) {
  std::optional<std::invoke_result_t<Read, xml::Element>> value;
  for (const xml::Element element : elements) {
    if (value && *value != read(element)) refuse(element, "is repeated with another value");
    value = read(element);
  }
  return value;
}

std::chrono::seconds seconds_of(xml::Element element) {
  return std::chrono::seconds(number_of(element));
}

void read_members(xml::Element service, Group& group, ListResolver& lists) {
  std::vector<xml::Element> own_lists = service.children(xml::any_space, "list");
  std::erase_if(own_lists, [](xml::Element list) {
    return list.space() != group_space && list.space() != resource_lists_space;
  });
  const std::string own_key = group.address.key();
  for (Identity& person : lists.people_in(own_lists)) {
    // A shared list may name the group that uses it.
    if (person.address.key() == own_key) continue;
    group.members.push_back({.address = std::move(person.address), .name = std::move(person.name)});
  }
}

void read_required(xml::Element required, Group& group, ListResolver& lists) {
  if (!text_of(required).empty()) refuse(required, "must hold an <entry> for each, and no text");
  std::vector<xml::Element> items = required.children();
  if (std::erase_if(items, [](xml::Element item) { return item.name() == "session-originator"; }) >
      0) {
    group.release.auto_release = true;
  }
  for (const Identity& person : lists.people_in(items)) {
    const Member* member = group.member(person.address);
    if (member == nullptr) {
      refuse(required, "names " + person.address.to_string() + ", who is not in the <list>");
    }
    group.members[member - group.members.data()].required = true;
  }
}

// 7.2.1.16.3
void read_release_rules(xml::Element service, Group& group, ListResolver& lists) {
  group.release = {
      .auto_release = sole_value(extensions(service, "auto-release"), boolean_of),
      .min_participants = sole_value(extensions(service, "min-participant-count"), number_of),
      .max_duration = sole_value(extensions(service, "max-duration"), seconds_of),
      .max_inactivity = sole_value(extensions(service, "allowed-media-inactivity"), seconds_of)};
  for (const char* name : {"required-participants", "required-participants-list"}) {
    for (const xml::Element required : extensions(service, name)) {
      read_required(required, group, lists);
    }
  }
}

// Where PoC's <group-media> stands, if anywhere. Absent if the group is not for PoC (7.2.1.6).
xml::Element poc_part(xml::Element service) {
  const auto supported = extensions(service, "supported-services");
  for (const xml::Element services : supported) {
    if (const xml::Element poc = poc_service(services)) return poc;
  }
  return supported.empty() ? service : xml::Element();
}

// Those that do not belong to one of the services in a list.
std::vector<xml::Element> general_media(xml::Element parent) {
  std::vector<xml::Element> found = parent.children(xml::any_space, "group-media");
  for (const xml::Element child : parent.children()) {
    if (child.name() == "service" || child.name() == "all-services-except") continue;
    const auto below = general_media(child);
    found.insert(found.end(), below.begin(), below.end());
  }
  return found;
}

// 7.2.1.21
bool has_speech_for_all(xml::Element service, xml::Element poc) {
  auto media = general_media(poc);
  if (media.empty()) media = general_media(service);
  return media.empty() || std::any_of(media.begin(), media.end(), includes_speech);
}

// What a group without rules allows, but for speech.
std::vector<GroupRule> speechless_defaults() {
  return {{.members_only = true,
           .grants = {.initiate = true, .join = true, .add = true, .subscribe = true}},
          {.others_only = true, .grants = {.advertising_blocked = true}}};
}

void read_authorization(xml::Element service, Group& group, ListResolver& lists) {
  const auto rulesets = service.children(xml::any_space, "ruleset");
  std::vector<GroupRule> rules;
  for (const xml::Element ruleset : rulesets) {
    for_each_rule(ruleset, lists,
                  [&](PolicyRule rule) { rules.push_back(to_group_rule(std::move(rule))); });
  }
  const xml::Element poc = poc_part(service);
  const bool has_speech = has_speech_for_all(service, poc);
  group.originator_may_expel = poc && rulesets.empty();
  if (!poc) {
    group.rules = {GroupRule{.grants = {.advertising_blocked = true}}};
  } else if (!rulesets.empty()) {
    if (has_speech) rules.push_back({.grants = {.speech = true}});
    group.rules = std::move(rules);
  } else if (!has_speech) {
    group.rules = speechless_defaults();
  }
}

// One in a rule is a condition of that rule, and one in the list is about a member.
std::vector<xml::Element> group_properties(xml::Element service, std::string_view name) {
  std::vector<xml::Element> found;
  for (const xml::Element child : service.children()) {
    if (child.name() == "ruleset" || child.name() == "list") continue;
    const auto below = child.name() == name ? std::vector{child} : extensions(child, name);
    found.insert(found.end(), below.begin(), below.end());
  }
  return found;
}

Address crisis_entity_in(xml::Element element) {
  if (element.attribute("uri")) return address_of(element, "uri");
  auto address = text::parse_typed_address(element.text());
  if (!address) refuse(element, "must hold an address: " + address.error().message);
  return std::move(*address);
}

// In an element of our own, a misspelt name would silently leave the default.
void check_names(xml::Element parent, std::initializer_list<std::string_view> names) {
  std::string expected;
  for (const auto name : names)
    expected.append(expected.empty() ? "<" : " or <").append(name) += '>';
  if (!text_of(parent).empty()) refuse(parent, "must hold " + expected + ", and no text");
  for (const xml::Element child : parent.children()) {
    if (std::ranges::count(names, child.name()) == 0) refuse_stranger(child, expected);
  }
}

void read_flag(xml::Element parent, std::string_view name, bool& flag) {
  flag = sole_value(parent.children(xml::any_space, name), boolean_of).value_or(flag);
}

FleetRules fleet_rules_in(xml::Element element) {
  check_names(element, {"hear-each-other", "see-each-other"});
  FleetRules rules;
  read_flag(element, "hear-each-other", rules.hear_each_other);
  read_flag(element, "see-each-other", rules.see_each_other);
  return rules;
}

DynamicRules dynamic_rules_in(xml::Element element) {
  check_names(element, {"conditions", "reevaluates", "invites-again"});
  const auto words_in = [](xml::Element conditions) {
    if (!conditions.children().empty()) refuse(conditions, "must hold text, and no element");
    return text_of(conditions);
  };
  DynamicRules rules{
      sole_value(element.children(xml::any_space, "conditions"), words_in).value_or("")};
  read_flag(element, "reevaluates", rules.reevaluates);
  read_flag(element, "invites-again", rules.invites_again);
  return rules;
}

Group read_list_service(xml::Element service, const Address& address, ListResolver& lists) {
  const bool invites =
      sole_value(service.children(group_space, "invite-members"), boolean_of).value_or(false);
  Group group{.address = address,
              .name = text_of(service.child(xml::any_space, "display-name")),
              .type = invites ? SessionType::prearranged : SessionType::chat};
  group.max_participants =
      sole_value(service.children(group_space, "max-participant-count"), number_of).value_or(0);
  group.qoe = sole_value(group_properties(service, "qoe"), qoe_of);
  // Like the name, it may be given in several languages.
  const auto subjects = group_properties(service, "subject");
  if (!subjects.empty()) group.subject = text_of(subjects.front());
  group.crisis_entity =
      sole_value(group_properties(service, "crisis-event-entity-address"), crisis_entity_in)
          .value_or(Address());
  group.fleet =
      sole_value(service.children(xml::own_space, "fleet"), fleet_rules_in).value_or(FleetRules());
  group.dynamic = sole_value(service.children(xml::own_space, "dynamic"), dynamic_rules_in);
  read_members(service, group, lists);
  read_release_rules(service, group, lists);
  read_authorization(service, group, lists);
  return group;
}

std::vector<Group> read_groups(xml::Element root, const ExternalLists& external) {
  ListResolver lists(external);
  std::vector<Group> groups;
  std::set<std::string> keys;
  for (const xml::Element service : root.children()) {
    if (service.space() != group_space) continue;
    if (service.name() != "list-service") refuse_stranger(service, "<list-service>");
    const Address address = within("group " + std::to_string(groups.size() + 1),
                                   [&] { return address_of(service, "uri"); });
    groups.push_back(within("group " + address.bare().to_string(), [&] {
      if (!keys.insert(address.key()).second) refuse(service, "is repeated");
      return read_list_service(service, address, lists);
    }));
  }
  check_spelling(root);
  if (groups.empty()) refuse(root, "holds no <list-service>");
  return groups;
}

}  // namespace
}  // namespace talkburst::documents::xdm

namespace talkburst {

Result<std::vector<Group>> read_group_document(std::string_view text, const ExternalLists& lists) {
  using namespace documents;
  const auto document = xdm::read_saved(text, xdm::group_space, "group");
  if (!document) return failure(document.error());
  try {
    return xdm::read_groups(document->root(), lists);
  } catch (const xdm::Flaw& flaw) {
    return failure(Error::Kind::malformed, flaw.what());
  }
}

}  // namespace talkburst
