// The <media-list> condition of an access rule.
#pragma once

#include "documents/xml.hpp"

namespace talkburst::documents::xdm {

/// As AccessRule::media has them. Kinds of stream that we never carry are left out.
std::vector<std::string> read_media_list(xml::Element list);

}  // namespace talkburst::documents::xdm
