// The rules of RFC 4745, with the conditions that OMA gives every kind of policy.
#pragma once

#include <talkburst/group_rules.hpp>

#include "documents/xdm/list_resolver.hpp"

#include <functional>

namespace talkburst::documents::xdm {

using Periods = std::vector<GroupRule::Period>;

/// A <rule>, as far as groups and users read it alike.
struct PolicyRule {
  std::string id{};
  std::vector<IdentitySet> identities{};
  bool names_by_list = false;  ///< One of those is an <external-list>.
  bool others_only = false;
  bool anonymous_only = false;
  std::optional<Periods> validity{};
  /// The rest. One that its reader cannot evaluate is false (RFC 4745 7). The rule is then kept
  /// with no period of validity, since those whom it names are still not an <other-identity>.
  std::vector<xml::Element> own_conditions{};
  std::vector<xml::Element> permissions{};  ///< Its <actions> and <transformations>.

  /// With `xml::any_space`, they may be at any depth.
  std::vector<xml::Element> actions(std::string_view space, std::string_view name) const;
};

/// The <one> and <many> elements in `identity` (RFC 4745 7.1). Throws a Flaw.
IdentitySet read_identity(xml::Element identity);

/// Throws a Flaw, which names the rule even if it comes from `take`.
void for_each_rule(xml::Element ruleset, ListResolver& lists,
                   const std::function<void(PolicyRule)>& take);

}  // namespace talkburst::documents::xdm
