// A User Access Policy, in the vocabularies of PoC 1 and of PoC 2 (7.3.2.2).
#include <talkburst/access_document.hpp>

#include "documents/xdm/common_policy.hpp"
#include "documents/xdm/elements.hpp"
#include "documents/xdm/media_list.hpp"
#include "documents/xdm/ranked_actions.hpp"
#include "documents/xdm/saved_file.hpp"
#include "documents/xdm/spelling.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <array>

namespace talkburst::documents::xdm {
namespace {

constexpr std::string_view override_action = "allow-manual-answer-override";

constexpr auto access_actions = std::to_array<std::pair<std::string_view, bool AccessActions::*>>({
    {"allow-reject-invite", &AccessActions::reject},
    {"allow-auto-answermode", &AccessActions::auto_answer},
    {override_action, &AccessActions::manual_answer_override},
    {"allow-barring-media-content", &AccessActions::bar_content},
    {"allow-barring-media-stream", &AccessActions::bar_stream},
    {"bar-incoming", &AccessActions::bar_incoming},
    {"bar-outgoing", &AccessActions::bar_outgoing},
    {"allow-reject-outgoing-invite", &AccessActions::bar_outgoing},
});

std::vector<QoeProfile> read_qoe_list(xml::Element list) {
  std::vector<QoeProfile> profiles;
  for (const xml::Element item : list.children()) {
    const auto named = parse_qoe_profile(item.name());
    profiles.push_back(named ? *named : qoe_of(item));
  }
  return profiles;
}

BarringProfile barring_profile_of(xml::Element element) {
  const auto profile = parse_barring_profile(attribute_of(element, "value"));
  if (!profile) refuse(element, R"(needs value="none", "private" or "business")");
  return *profile;
}

void add_access_condition(xml::Element condition, AccessRule& rule) {
  const std::string_view name = condition.name();
  if ((name == "media-list" && rule.media) || (name == "qoe-list" && rule.qoe) ||
      (name == "barring-profile" && rule.profile != BarringProfile::none)) {
    refuse(condition, "is repeated");
  }
  if (name == "media-list") {
    rule.media = read_media_list(condition);
  } else if (name == "qoe-list") {
    rule.qoe = read_qoe_list(condition);
  } else if (name == "barring-profile") {
    rule.profile = barring_profile_of(condition);
  } else if (name == "invited-identities") {
    rule.identities.push_back(read_identity(condition));
  } else {
    rule.validity.emplace();
  }
}

InviteAction invite_action_of(xml::Element element) {
  const std::string value = text::lower(text_of(element));
  if (value == "accept") return InviteAction::accept;
  if (value == "reject") return InviteAction::reject;
  if (value != "pass") {
    refuse(element,
           R"(must be "accept", "pass" or "reject", not )" + text::excerpt(text_of(element)));
  }
  return InviteAction::pass;
}

RankedRule to_ranked_rule(PolicyRule written) {
  RankedRule ranked{.rule = {.name = written.id,
                             .identities = std::move(written.identities),
                             .others_only = written.others_only,
                             .anonymous_only = written.anonymous_only,
                             .validity = std::move(written.validity)},
                    .names_by_list = written.names_by_list};
  AccessRule& rule = ranked.rule;
  for (const xml::Element condition : written.own_conditions) add_access_condition(condition, rule);
  for (const auto& [name, grant] : access_actions) {
    for (const xml::Element action : written.actions(xml::any_space, name)) {
      if (boolean_of(action)) rule.grants.*grant = true;
    }
  }
  // An empty optional is below every value.
  for (const xml::Element action : written.actions(xml::any_space, "allow-invite")) {
    ranked.invite = std::max(ranked.invite, std::optional(invite_action_of(action)));
  }
  for (const xml::Element action : written.actions(xml::any_space, "allow-anonymity")) {
    ranked.anonymity = std::max(ranked.anonymity, std::optional(boolean_of(action)));
  }
  const AccessActions barring{.bar_incoming = rule.grants.bar_incoming,
                              .bar_outgoing = rule.grants.bar_outgoing};
  if (rule.profile != BarringProfile::none &&
      (rule.grants != barring || ranked.invite || ranked.anonymity)) {
    throw Flaw("<barring-profile> goes only with <bar-incoming> and <bar-outgoing>");
  }
  return ranked;
}

std::vector<AccessRule> read_access_rules(xml::Element ruleset, const ExternalLists& external) {
  ListResolver lists(external);
  std::vector<RankedRule> rules;
  for_each_rule(ruleset, lists,
                [&](PolicyRule rule) { rules.push_back(to_ranked_rule(std::move(rule))); });
  check_spelling(ruleset);
  // PoC 1 has no action for an override, so there "accept" has to allow it.
  return resolve_ranks(rules,
                       {.auto_answer = true,
                        .manual_answer_override = extensions(ruleset, override_action).empty()});
}

}  // namespace
}  // namespace talkburst::documents::xdm

namespace talkburst {

Result<User> with_access_document(User user, std::string_view text, const ExternalLists& lists) {
  using namespace documents;
  const auto document = xdm::read_saved(text, xdm::policy_space, "ruleset");
  if (!document) return failure(document.error());
  try {
    for (AccessRule& rule : xdm::read_access_rules(document->root(), lists)) {
      user.rules.push_back(std::move(rule));
    }
  } catch (const xdm::Flaw& flaw) {
    return failure(Error::Kind::malformed, flaw.what());
  }
  // What no rule grants is false (RFC 4745 10.2).
  if (!user.auto_answer_callers) user.auto_answer_callers.emplace();
  user.allows_manual_answer_override = false;
  return user;
}

}  // namespace talkburst
