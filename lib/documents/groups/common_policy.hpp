// A group's authorization rules: RFC 4745, with the conditions and actions of OMA.
#pragma once

#include <talkburst/group_rules.hpp>

#include "documents/groups/list_resolver.hpp"

namespace talkburst::documents::groups {

/// One rule for each <rule>. One that can never apply is kept, with no period of validity, since
/// those whom it names are still not an <other-identity>. Throws a Flaw.
std::vector<GroupRule> read_ruleset(xml::Element ruleset, ListResolver& lists);

}  // namespace talkburst::documents::groups
