// ASCII text handling for protocol grammars, independent of the locale.
#pragma once

#include <charconv>
#include <iterator>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace talkburst {

inline constexpr auto npos = std::string_view::npos;

}  // namespace talkburst

namespace talkburst::text {

constexpr char lower_letter(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c;
}

inline bool iequals(std::string_view left, std::string_view right) {
  if (left.size() != right.size()) return false;
  for (std::size_t i = 0; i < left.size(); ++i) {
    if (left[i] != right[i] && lower_letter(left[i]) != lower_letter(right[i])) return false;
  }
  return true;
}

/// As find_first_of(), which costs a call for each character of `text`.
template <char... Wanted>
std::size_t find_any(std::string_view text) {
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (((text[at] == Wanted) || ...)) return at;
  }
  return npos;
}

/// What comes before the first space or tab.
inline std::string_view first_word(std::string_view text) {
  return text.substr(0, find_any<' ', '\t'>(text));
}

/// Appends `text` with a space for each CR, LF and NUL, so that it can start no line of its own.
void append_on_one_line(std::string& out, std::string_view text);

std::string lower(std::string_view text);

inline std::string_view trim(std::string_view text) {
  const auto is_space = [](char c) {
    return c <= ' ' && (c == ' ' || c == '\t' || c == '\r' || c == '\n');
  };
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text.empty() ? std::string_view() : text;
}

/// The trimmed text before and after the first `separator`; without one, all is before.
std::pair<std::string_view, std::string_view> cut(std::string_view text, char separator);

/// The trimmed, non-empty pieces between separators that are outside quotes and angle brackets.
class Pieces {
 public:
  Pieces(std::string_view text, char separator) : rest_(text), separator_(separator) { ++*this; }

  // It is its own iterator.
  Pieces begin() const { return *this; }
  static std::default_sentinel_t end() { return {}; }
  /// Empty after the last.
  std::string_view operator*() const { return piece_; }
  Pieces& operator++();
  bool operator==(std::default_sentinel_t /*end*/) const { return piece_.empty(); }

 private:
  std::string_view piece_;
  std::string_view rest_;
  char separator_;
};

/// The same, in a vector.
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
