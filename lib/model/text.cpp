#include "model/text.hpp"

#include <algorithm>

namespace talkburst::text {
namespace {

char lower_letter(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c; }

bool is_control(char c) { return static_cast<unsigned char>(c) < 0x20 || c == 0x7f; }

// The size of the first character, or 0 when it is a control or not UTF-8 (RFC 3629 4).
std::size_t printable_size(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return is_control(text.front()) ? 0 : 1;
  const std::size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc2 || lead > 0xf4 || text.size() < size) return 0;
  char32_t point = lead & (0x7fU >> size);
  for (std::size_t i = 1; i < size; ++i) {
    const auto next = static_cast<unsigned char>(text[i]);
    if ((next & 0xc0) != 0x80) return 0;
    point = point << 6 | (next & 0x3fU);
  }
  const char32_t lowest = size == 4 ? 0x10000 : size == 3 ? 0x800 : 0xa0;
  const bool is_surrogate = point >= 0xd800 && point <= 0xdfff;
  return point < lowest || point > 0x10ffff || is_surrogate ? 0 : size;
}

}  // namespace

bool iequals(std::string_view left, std::string_view right) {
  if (left.size() != right.size()) return false;
  for (std::size_t i = 0; i < left.size(); ++i) {
    if (left[i] != right[i] && lower_letter(left[i]) != lower_letter(right[i])) return false;
  }
  return true;
}

std::string lower(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = lower_letter(c);
  return result;
}

std::string_view trim(std::string_view text) {
  const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; };
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text.empty() ? std::string_view() : text;
}

std::pair<std::string_view, std::string_view> cut(std::string_view text, char separator) {
  const auto at = text.find(separator);
  if (at == std::string_view::npos) return {trim(text), {}};
  return {trim(text.substr(0, at)), trim(text.substr(at + 1))};
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  constexpr std::size_t usual_pieces = 4;
  std::vector<std::string_view> pieces;
  std::size_t start = 0;
  const auto take_until = [&](std::size_t end) {
    const auto piece = trim(text.substr(start, end - start));
    start = end + 1;
    if (piece.empty()) return;
    if (pieces.empty()) pieces.reserve(usual_pieces);
    pieces.push_back(piece);
  };
  if (text.find(separator) == std::string_view::npos) {
    take_until(text.size());
    return pieces;
  }
  char closer = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (closer == '"' && c == '\\') {
      ++i;
    } else if (closer != 0) {
      if (c == closer) closer = 0;
    } else if (c == '"' || c == '<') {
      closer = c == '"' ? '"' : '>';
    } else if (c == separator) {
      take_until(i);
    }
  }
  take_until(text.size());
  return pieces;
}

std::string quote(std::string_view text) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += is_control(c) ? ' ' : c;
  }
  return result + '"';
}

std::string unquote(std::string_view text) {
  if (text.size() < 2 || text.front() != '"' || text.back() != '"') return std::string(text);
  std::string result;
  for (std::size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] == '\\' && i + 2 < text.size()) ++i;
    result += text[i];
  }
  return result;
}

bool is_printable(std::string_view text) { return printable(text) == text; }

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const std::size_t size = printable_size(text);
    result += size == 0 ? "?" : text.substr(0, size);
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return result;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 120;
  return quote(printable(text.substr(0, longest)) + (text.size() > longest ? "..." : ""));
}

}  // namespace talkburst::text
