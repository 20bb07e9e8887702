// <allow-invite> and <allow-anonymity>, where one rule's value can undo another's (RFC 4745 10.2).
// AccessActions only ever add up, so the rule that loses is narrowed to those it still decides.
#pragma once

#include <talkburst/access_rules.hpp>

namespace talkburst::documents::xdm {

/// Lowest first.
enum class InviteAction { pass, reject, accept };

struct RankedRule {
  AccessRule rule{};  ///< With the grants of its other actions.
  bool names_by_list = false;
  std::optional<InviteAction> invite{};
  std::optional<bool> anonymity{};
};

/// The rules in order, some of them split. `accepted` is what InviteAction::accept grants.
///
/// For <allow-invite>, the rules that name the caller most closely decide, by their highest value.
/// For <allow-anonymity>, any that says true does. A rule with a condition beyond who calls undoes
/// no other, so a doubtful refusal stands.
std::vector<AccessRule> resolve_ranks(const std::vector<RankedRule>& rules,
                                      const AccessActions& accepted);

}  // namespace talkburst::documents::xdm
