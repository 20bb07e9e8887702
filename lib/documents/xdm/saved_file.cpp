#include "documents/xdm/saved_file.hpp"

#include "documents/xml_encoding.hpp"
#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::documents::xdm {
namespace {

bool is_utf8(std::string content) {
  std::ranges::replace_if(content, [](char c) { return c == '\t' || c == '\r' || c == '\n'; }, ' ');
  return text::is_printable(content);
}

}  // namespace

Result<xml::Document> read_saved(std::string_view bytes, std::string_view space,
                                 std::string_view root_name) {
  const auto decoded = text::decode_file(bytes);
  if (!decoded) {
    return failure(
        Error::Kind::malformed,
        fmt::format("{}: the file is not text, or is damaged UTF-16; save it as UTF-8", root_name));
  }
  std::string content(text::trim_blanks(*decoded));
  const std::string declared = xml::declared_encoding(content);
  // A byte-order mark overrides the declaration.
  if (!declared.empty() && declared != "utf-8" && is_utf8(content)) content.insert(0, "\ufeff");
  return xml::Document::read(content, space, root_name);
}

}  // namespace talkburst::documents::xdm
