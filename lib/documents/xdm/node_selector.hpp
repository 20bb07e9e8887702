// The part of an XCAP URI that picks one element of a document (RFC 4825 6.3).
#pragma once

#include "documents/xml.hpp"

namespace talkburst::documents::xdm {

/// `selector` is percent-decoded, as in resource-lists/list[@name="crew"]. Every step is taken to
/// be in the root's namespace. Throws a Flaw unless each matches exactly one element.
xml::Element select_node(xml::Element root, std::string_view selector);

}  // namespace talkburst::documents::xdm
