// The conditions and actions of a group's authorization rules.
#pragma once

#include "documents/xdm/common_policy.hpp"

namespace talkburst::documents::xdm {

/// Throws a Flaw.
GroupRule to_group_rule(PolicyRule written);

}  // namespace talkburst::documents::xdm
