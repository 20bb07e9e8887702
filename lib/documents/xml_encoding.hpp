// The encodings that pugixml does not decode.
#pragma once

#include <string>
#include <string_view>

namespace talkburst::documents::xml {

/// In lower case. Empty unless the body starts with an XML declaration in ASCII that names one.
std::string declared_encoding(std::string_view body);

/// UTF-8 with a byte-order mark, which overrides the declaration.
std::string from_windows_1252(std::string_view body);

}  // namespace talkburst::documents::xml
