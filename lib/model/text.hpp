// ASCII text handling for protocol grammars, independent of the locale.
#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace talkburst {

inline constexpr auto npos = std::string_view::npos;

}  // namespace talkburst

namespace talkburst::text {

bool iequals(std::string_view left, std::string_view right);
std::string lower(std::string_view text);
std::string_view trim(std::string_view text);

/// The trimmed text before and after the first `separator`; without one, all is before.
std::pair<std::string_view, std::string_view> cut(std::string_view text, char separator);

/// The trimmed, non-empty pieces between separators that are outside quotes and angle brackets.
std::vector<std::string_view> split(std::string_view text, char separator);

/// A quoted-string of RFC 3261 25.1. Control characters become spaces.
std::string quote(std::string_view text);

/// The content of a quoted-string. Other text is returned as it is.
std::string unquote(std::string_view text);

/// Valid UTF-8 without control characters: fit for a name in any header or packet.
bool is_printable(std::string_view text);

/// `text` with control characters and invalid UTF-8 replaced by "?".
std::string printable(std::string_view text);

/// `text` for an error message: quoted, printable, and cut short when it is long.
std::string excerpt(std::string_view text);

/// The number that is the whole of `text`, if it fits.
template <class Integer>
std::optional<Integer> to_number(std::string_view text, int base = 10) {
  Integer value{};
  const char* last = text.data() + text.size();
  // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): `last` carries the size.
  const auto [end, error] = std::from_chars(text.data(), last, value, base);
  if (error != std::errc{} || end != last) return std::nullopt;
  return value;
}

}  // namespace talkburst::text
