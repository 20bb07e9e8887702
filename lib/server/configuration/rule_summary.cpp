#include "server/configuration/rule_summary.hpp"

#include "model/text.hpp"
#include "server/configuration/names.hpp"

#include <fmt/core.h>

namespace talkburst::configuration {
namespace {

void extend(std::string& list, std::string_view separator, std::string_view item) {
  list.append(list.empty() ? "" : separator).append(item);
}

std::string in_utc(std::chrono::sys_seconds time) {
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(time - day);
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

std::string people_in(const IdentitySet& set) {
  std::string people;
  for (const Address& user : set.users) extend(people, ", ", user.key());
  for (const IdentitySet::Many& many : set.many) {
    std::string excepted;
    for (const Address& user : many.except_users) extend(excepted, ", ", user.key());
    for (const std::string& domain : many.except_domains) extend(excepted, ", ", domain);
    extend(people, ", ", many.domain.empty() ? "anyone" : "anyone in " + many.domain);
    if (!excepted.empty()) people += " (except " + excepted + ")";
  }
  return people.empty() ? "nobody" : people;
}

// Those that both kinds of rule have.
template <class Rule>
std::string conditions_of(const Rule& rule, std::string who = {}) {
  constexpr std::string_view also = ", if also among ";
  for (const IdentitySet& set : rule.identities) extend(who, also, people_in(set));
  if (rule.others_only) extend(who, also, "those whom no rule names");
  if (who.empty()) who = "anyone";
  if (rule.anonymous_only) who += ", when anonymous";
  if (!rule.validity) return who;
  std::string periods;
  for (const auto& [from, until] : *rule.validity) {
    extend(periods, " or ", fmt::format("from {} until {}", in_utc(from), in_utc(until)));
  }
  return who + ", " + (periods.empty() ? "which never applies" : periods);
}

}  // namespace

std::string summary_of(const GroupRule& rule) {
  const GroupPermissions& grants = rule.grants;
  const std::pair<bool, std::string_view> names[] = {
      {grants.initiate, "initiate"},
      {grants.join, "join"},
      {grants.add, "add"},
      {grants.subscribe, "subscribe"},
      {grants.expel, "expel"},
      {grants.anonymity, "anonymity"},
      {grants.speech, "speech"},
      {grants.advertising_blocked, "advertising blocked"},
      {grants.dispatch, "dispatch"},
      {grants.sub_group, "sub-group"},
      {grants.transfer_role, "transfer role"},
      {grants.moderate, "moderate"}};
  std::string granted;
  for (const auto& [is_granted, name] : names) {
    if (is_granted) extend(granted, ", ", name);
  }
  return fmt::format("for {}: {}", conditions_of(rule, rule.members_only ? "members" : ""),
                     granted.empty() ? "nothing" : granted);
}

std::string summary_of(const AccessRule& rule) {
  std::string conditions = conditions_of(rule);
  if (rule.media) {
    std::string types;
    for (const std::string& type : *rule.media) extend(types, " or ", text::printable(type));
    conditions += ", with " + (types.empty() ? "media that we never carry" : types);
  }
  if (rule.qoe) {
    std::string profiles;
    for (const QoeProfile profile : *rule.qoe) extend(profiles, " or ", to_string(profile));
    conditions += ", at qoe " + (profiles.empty() ? "none" : profiles);
  }
  if (rule.profile != BarringProfile::none) {
    conditions += fmt::format(", in the {} profile", to_string(rule.profile));
  }
  std::string granted;
  for (const auto& [name, action] : access_action_names) {
    if (rule.grants.*action) extend(granted, ", ", name);
  }
  return fmt::format("{}for {}: {}",
                     rule.name.empty() ? "" : text::quote(text::printable(rule.name)) + " ",
                     conditions, granted.empty() ? "nothing" : granted);
}

}  // namespace talkburst::configuration
