#include "documents/xml_encoding.hpp"

#include "model/text.hpp"

#include <pugixml.hpp>

namespace talkburst::documents::xml {

std::string declared_encoding(std::string_view body) {
  if (!body.starts_with("<?xml")) return {};
  const std::string_view declaration = body.substr(0, body.find("?>"));
  const auto opening = declaration.find_first_of("\"'", declaration.find("encoding"));
  if (opening == npos) return {};
  const std::string_view name = declaration.substr(opening + 1);
  return text::lower(name.substr(0, name.find(declaration[opening])));
}

std::string from_windows_1252(std::string_view body) {
  // Bytes 0x80 to 0x9f, where it differs from ISO-8859-1. The five unassigned ones stay controls.
  constexpr std::wstring_view extras =
      L"\u20ac\x81\u201a\u0192\u201e\u2026\u2020\u2021\u02c6\u2030\u0160\u2039\u0152\x8d\u017d\x8f"
      L"\x90\u2018\u2019\u201c\u201d\u2022\u2013\u2014\u02dc\u2122\u0161\u203a\u0153\x9d\u017e"
      L"\u0178";
  std::wstring wide = L"\ufeff";
  for (const char c : body) {
    const auto byte = static_cast<unsigned char>(c);
    wide += byte >= 0x80 && byte < 0xa0 ? extras[byte - 0x80] : static_cast<wchar_t>(byte);
  }
  return pugi::as_utf8(wide);
}

}  // namespace talkburst::documents::xml
