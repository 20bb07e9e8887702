#include "documents/xdm/ranked_actions.hpp"

#include "documents/xdm/identity_sets.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::documents::xdm {
namespace {

using RuleList = std::vector<AccessRule>;

// Higher for a rule that singles out the caller more.
int closeness(const RankedRule& ranked) {
  if (ranked.rule.anonymous_only) return 3;
  if (ranked.rule.identities.empty()) return 0;
  return ranked.names_by_list ? 1 : 2;
}

bool depends_on_caller_alone(const AccessRule& rule) {
  return !rule.validity && !rule.qoe &&
         (!rule.media || std::ranges::count(*rule.media, speech_media) != 0) &&
         rule.identities.size() <= (rule.others_only ? 0U : 1U);
}

bool outranks_invite(const RankedRule& one, const RankedRule& other) {
  // A refusal is checked first, and so need not narrow anything.
  if (!one.invite || one.invite == other.invite || one.invite == InviteAction::reject) return false;
  return !one.rule.anonymous_only &&
         std::pair(closeness(one), one.invite) > std::pair(closeness(other), other.invite);
}

bool outranks_anonymity(const RankedRule& one, const RankedRule& /*other*/) {
  return one.anonymity == true;
}

// A rule for everyone, as one rule for each kind of caller. Naming everyone instead would leave no
// <other-identity>.
RuleList for_each_kind(const AccessRule& rule, const std::vector<RankedRule>& all) {
  RuleList parts;
  for (const RankedRule& other : all) {
    if (!other.rule.identities.empty()) parts.emplace_back(rule).identities = other.rule.identities;
  }
  parts.emplace_back(rule).others_only = true;
  return parts;
}

void give_way(RuleList& parts, const AccessRule& winner) {
  std::erase_if(parts, [&](const AccessRule& part) {
    return winner.identities.empty() && (!winner.others_only || part.others_only);
  });
  if (winner.identities.empty()) return;
  for (AccessRule& part : parts) {
    for (IdentitySet& set : part.identities) set = without(set, winner.identities.front());
  }
  std::erase_if(parts, [](const AccessRule& part) {
    return std::ranges::count(part.identities, IdentitySet{}) != 0;
  });
}

// What is left of `loser` when it grants only `grants`.
template <class Outranks>
RuleList remainder(const RankedRule& loser, const AccessActions& grants,
                   const std::vector<RankedRule>& all, Outranks outranks) {
  RuleList parts{loser.rule};
  parts.front().grants = grants;
  bool is_for_everyone = loser.rule.identities.empty() && !loser.rule.others_only;
  for (const RankedRule& other : all) {
    if (!outranks(other, loser) || !depends_on_caller_alone(other.rule)) continue;
    if (std::exchange(is_for_everyone, false)) parts = for_each_kind(parts.front(), all);
    give_way(parts, other.rule);
  }
  return parts;
}

}  // namespace

std::vector<AccessRule> resolve_ranks(const std::vector<RankedRule>& rules,
                                      const AccessActions& accepted) {
  RuleList resolved;
  for (const RankedRule& ranked : rules) {
    RuleList parts;
    if (ranked.invite > InviteAction::pass) {
      const bool accepts = ranked.invite == InviteAction::accept;
      parts = remainder(ranked, accepts ? accepted : AccessActions{.reject = true}, rules,
                        outranks_invite);
    }
    if (ranked.anonymity == false) {
      const RuleList more =
          remainder(ranked, {.reject_anonymous = true}, rules, outranks_anonymity);
      parts.insert(parts.end(), more.begin(), more.end());
    }
    // A rule that grants nothing still keeps those whom it names from being an <other-identity>.
    if (parts.empty() || ranked.rule.grants != AccessActions{}) resolved.push_back(ranked.rule);
    resolved.insert(resolved.end(), parts.begin(), parts.end());
  }
  return resolved;
}

}  // namespace talkburst::documents::xdm
