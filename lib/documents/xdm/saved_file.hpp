// An XML document that a person has saved, unlike a body that a program has sent.
#pragma once

#include "documents/xml.hpp"

namespace talkburst::documents::xdm {

/// Like Document::read(). Editors change a file's encoding and leave its declaration, so the
/// declaration counts only for bytes that are not Unicode.
Result<xml::Document> read_saved(std::string_view bytes, std::string_view space,
                                 std::string_view root_name);

}  // namespace talkburst::documents::xdm
