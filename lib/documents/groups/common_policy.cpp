#include "documents/groups/common_policy.hpp"

#include "documents/groups/elements.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace talkburst::documents::groups {
namespace {

constexpr std::string_view oma_policy_space = "urn:oma:xml:xdm:common-policy";

using Periods = std::vector<GroupRule::Period>;

struct Action {
  std::string_view space;
  std::string_view name;
  bool GroupPermissions::* grant;
};

constexpr std::array actions{
    Action{group_space, "allow-initiate-conference", &GroupPermissions::initiate},
    Action{group_space, "join-handling", &GroupPermissions::join},
    Action{group_space, "allow-invite-users-dynamically", &GroupPermissions::add},
    Action{group_space, "allow-conference-state", &GroupPermissions::subscribe},
    Action{group_space, "allow-anonymity", &GroupPermissions::anonymity},
    Action{xml::any_space, "allow-expelling", &GroupPermissions::expel},
    Action{xml::any_space, "allow-media-handling", &GroupPermissions::speech},
    Action{xml::any_space, "block-group-advertisement-sending",
           &GroupPermissions::advertising_blocked}};

// A URI of another kind, such as mailto, is valid but matches no PoC Address.
void add_identity(xml::Element element, std::vector<Address>& users) {
  const std::string id = text::lower(attribute_of(element, "id"));
  const std::string scheme = id.substr(0, id.find(':'));
  const bool is_other_uri = scheme != id && scheme != "sip" && scheme != "sips" &&
                            scheme != "tel" && scheme.find('@') == npos;
  if (!is_other_uri) users.push_back(address_of(element, "id"));
}

std::string domain_of(xml::Element element) {
  const std::string domain = percent_decoded(attribute_of(element, "domain"));
  const auto uri = Address::parse("sip:" + domain);
  if (!uri || uri->port() != 0 || domain.find_first_of("@;?") != npos) {
    refuse(element, "domain must be a host name in ASCII, not " + text::excerpt(domain));
  }
  return uri->host();
}

// Empty if an extension narrows it in a way that we cannot evaluate.
std::optional<IdentitySet::Many> read_many(xml::Element element) {
  IdentitySet::Many many;
  if (element.attribute("domain")) many.domain = domain_of(element);
  for (const xml::Element except : element.children()) {
    if (!except.is(policy_space, "except")) return std::nullopt;
    const bool has_domain = except.attribute("domain").has_value();
    if (has_domain) many.except_domains.push_back(domain_of(except));
    if (!has_domain || except.attribute("id")) add_identity(except, many.except_users);
  }
  return many;
}

// RFC 4745 7.1
IdentitySet read_identity(xml::Element identity) {
  IdentitySet set;
  for (const xml::Element one : identity.children(policy_space, "one")) {
    add_identity(one, set.users);
  }
  for (const xml::Element element : identity.children(policy_space, "many")) {
    if (auto many = read_many(element)) set.many.push_back(std::move(*many));
  }
  return set;
}

IdentitySet read_external_list(xml::Element condition, ListResolver& lists) {
  const auto entries = condition.children();
  IdentitySet set;
  for (Identity& person :
       within("<external-list>", [&] { return lists.people_at(entries, "anc"); })) {
    set.users.push_back(std::move(person.address));
  }
  return set;
}

std::chrono::sys_seconds time_of(xml::Element element) {
  const auto time = xml::to_date_time(element.text());
  if (!time) {
    refuse(element,
           "must be a time such as 2030-01-31T18:00:00Z, not " + text::excerpt(element.text()));
  }
  return *time;
}

// RFC 4745 7.4
Periods read_validity(xml::Element validity) {
  const auto ends = validity.children();
  Periods periods;
  for (std::size_t at = 0; at < ends.size(); at += 2) {
    if (at + 1 == ends.size() || !ends[at].is(policy_space, "from") ||
        !ends[at + 1].is(policy_space, "until")) {
      refuse(validity, "must hold <from> and <until> in pairs");
    }
    periods.push_back({time_of(ends[at]), time_of(ends[at + 1])});
  }
  return periods;
}

void limit_validity(GroupRule& rule, const Periods& periods) {
  constexpr GroupRule::Period always{std::chrono::sys_seconds::min(),
                                     std::chrono::sys_seconds::max()};
  Periods both;
  for (const auto& before : rule.validity.value_or(Periods{always})) {
    for (const auto& [from, until] : periods) {
      const GroupRule::Period shared{std::max(from, before.from), std::min(until, before.until)};
      if (shared.from < shared.until) both.push_back(shared);
    }
  }
  rule.validity = std::move(both);
}

bool holds_for_poc_speech(xml::Element condition) {
  if (condition.name() == "media-list") return includes_speech(condition);
  return condition.name() == "service-list" && poc_service(condition);
}

void add_condition(xml::Element condition, GroupRule& rule, ListResolver& lists) {
  if (condition.is(policy_space, "identity")) {
    rule.identities.push_back(read_identity(condition));
  } else if (condition.is(oma_policy_space, "external-list")) {
    rule.identities.push_back(read_external_list(condition, lists));
  } else if (condition.is(group_space, "is-list-member")) {
    rule.members_only = true;
  } else if (condition.is(oma_policy_space, "other-identity")) {
    rule.others_only = true;
  } else if (condition.is(oma_policy_space, "anonymous-request")) {
    rule.anonymous_only = true;
  } else if (condition.is(policy_space, "validity")) {
    limit_validity(rule, read_validity(condition));
  } else if (!holds_for_poc_speech(condition)) {
    limit_validity(rule, {});  // What we cannot evaluate is false (RFC 4745 7).
  }
}

void add_actions(xml::Element part, GroupPermissions& grants) {
  for (const auto& [space, name, grant] : actions) {
    for (const xml::Element action :
         space == xml::any_space ? extensions(part, name) : part.children(space, name)) {
      const bool lists_media = grant == &GroupPermissions::speech && !action.children().empty();
      if (lists_media ? includes_speech(action) : boolean_of(action)) grants.*grant = true;
    }
  }
}

GroupRule read_rule(xml::Element element, ListResolver& lists) {
  GroupRule rule;
  for (const xml::Element part : element.children()) {
    if (part.is(policy_space, "conditions")) {
      for (const xml::Element condition : part.children()) add_condition(condition, rule, lists);
    } else if (part.is(policy_space, "actions") || part.is(policy_space, "transformations")) {
      add_actions(part, rule.grants);
    } else {
      refuse_stranger(part, fmt::format("<conditions> or <actions> in {}", policy_space));
    }
  }
  return rule;
}

}  // namespace

std::vector<GroupRule> read_ruleset(xml::Element ruleset, ListResolver& lists) {
  if (ruleset.space() != policy_space)
    refuse_stranger(ruleset, fmt::format("it in {}", policy_space));
  std::vector<GroupRule> rules;
  for (const xml::Element rule : ruleset.children()) {
    if (!rule.is(policy_space, "rule")) {
      refuse_stranger(rule, fmt::format("<rule> in {}", policy_space));
    }
    const auto id = rule.attribute("id");
    rules.push_back(within("rule " + (id ? text::excerpt(*id) : std::to_string(rules.size() + 1)),
                           [&] { return read_rule(rule, lists); }));
  }
  return rules;
}

}  // namespace talkburst::documents::groups
