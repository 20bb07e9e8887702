#include "documents/xdm/common_policy.hpp"

#include "documents/xdm/elements.hpp"
#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::documents::xdm {
namespace {

// Such as mailto. A slip in "sip", or anything before it, must not pass for one.
bool has_other_scheme(std::string_view uri) {
  const std::string scheme = text::lower(uri.substr(0, uri.find(':')));
  return scheme.size() < uri.size() && scheme.size() > 1 && scheme != "tel" && scheme != "sips" &&
         text::edit_distance(scheme, "sip") > 1 &&
         scheme.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789+-") == npos;
}

// A URI of another kind is valid, but matches no PoC Address.
void add_identity(xml::Element element, std::vector<Address>& users) {
  if (!has_other_scheme(attribute_of(element, "id"))) users.push_back(address_of(element, "id"));
}

std::string domain_of(xml::Element element) {
  const std::string domain = percent_decoded(attribute_of(element, "domain"));
  const auto uri = Address::parse("sip:" + domain);
  if (!uri || uri->port() != 0 || domain.find_first_of("@;?") != npos) {
    const auto blank = text::odd_blank_in(domain);
    refuse(element, "domain must be a host name in ASCII, not " + text::excerpt(domain) +
                        (blank ? ", which holds a " + *blank : ""));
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
  const auto time = xml::to_date_time(text_of(element));
  if (!time) {
    refuse(element,
           "must be a time such as 2030-01-31T18:00:00Z, not " + text::excerpt(text_of(element)));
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

void limit_validity(PolicyRule& rule, const Periods& periods) {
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

void add_condition(xml::Element condition, PolicyRule& rule, ListResolver& lists) {
  if (condition.is(policy_space, "identity")) {
    rule.identities.push_back(read_identity(condition));
  } else if (condition.is(oma_policy_space, "external-list")) {
    rule.identities.push_back(read_external_list(condition, lists));
    rule.names_by_list = true;
  } else if (condition.is(oma_policy_space, "other-identity")) {
    rule.others_only = true;
  } else if (condition.is(oma_policy_space, "anonymous-request")) {
    rule.anonymous_only = true;
  } else if (condition.is(policy_space, "validity")) {
    limit_validity(rule, read_validity(condition));
  } else if (condition.name() != "service-list" || !poc_service(condition)) {
    rule.own_conditions.push_back(condition);
  }
}

PolicyRule read_rule(xml::Element element, ListResolver& lists) {
  PolicyRule rule{.id = element.attribute("id").value_or("")};
  for (const xml::Element part : element.children()) {
    if (part.is(policy_space, "conditions")) {
      for (const xml::Element condition : part.children()) add_condition(condition, rule, lists);
    } else if (part.is(policy_space, "actions") || part.is(policy_space, "transformations")) {
      rule.permissions.push_back(part);
    } else {
      refuse_stranger(part, fmt::format("<conditions> or <actions> in {}", policy_space));
    }
  }
  return rule;
}

}  // namespace

std::vector<xml::Element> PolicyRule::actions(std::string_view space, std::string_view name) const {
  std::vector<xml::Element> found;
  for (const xml::Element part : permissions) {
    const auto more = space == xml::any_space ? extensions(part, name) : part.children(space, name);
    found.insert(found.end(), more.begin(), more.end());
  }
  return found;
}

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

void for_each_rule(xml::Element ruleset, ListResolver& lists,
                   const std::function<void(PolicyRule)>& take) {
  if (ruleset.space() != policy_space)
    refuse_stranger(ruleset, fmt::format("it in {}", policy_space));
  std::size_t count = 0;
  for (const xml::Element rule : ruleset.children()) {
    if (!rule.is(policy_space, "rule")) {
      refuse_stranger(rule, fmt::format("<rule> in {}", policy_space));
    }
    ++count;
    const auto id = rule.attribute("id");
    within("rule " + (id ? text::excerpt(*id) : std::to_string(count)),
           [&] { take(read_rule(rule, lists)); });
  }
}

}  // namespace talkburst::documents::xdm
