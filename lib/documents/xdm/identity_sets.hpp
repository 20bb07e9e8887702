// One set of identities less another.
#pragma once

#include <talkburst/group_rules.hpp>

namespace talkburst::documents::xdm {

/// Contains exactly those whom `set` contains and `removed` does not.
IdentitySet without(const IdentitySet& set, const IdentitySet& removed);

}  // namespace talkburst::documents::xdm
