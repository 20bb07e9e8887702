// These documents are extensible, so their readers skip names that they do not know. A slip in a
// name that they do know would then drop a member, a condition or a whole ruleset without a word.
#pragma once

#include "documents/xml.hpp"

namespace talkburst::documents::xdm {

/// Throws a Flaw for an element, attribute or namespace in or below `element` that is nearly one
/// that we read, and for such an element in the wrong one of the standard namespaces.
void check_spelling(xml::Element element);

}  // namespace talkburst::documents::xdm
