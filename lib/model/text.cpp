#include "model/text.hpp"

#include <algorithm>

namespace talkburst::text {
namespace {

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

std::size_t end_of_piece(std::string_view text, char separator) {
  if (text.find(separator) == npos) return text.size();
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == separator) return at;
    if (text[at] == '<') {
      at = std::min(text.find('>', at), text.size());
    } else if (text[at] == '"') {
      for (++at; at < text.size() && text[at] != '"';) at += text[at] == '\\' ? 2 : 1;
    }
  }
  return text.size();
}

/// How many bytes at the start are printable.
std::size_t printable_run(std::string_view text) {
  std::size_t at = 0;
  while (at < text.size()) {
    const std::size_t size =
        text[at] >= ' ' && text[at] < 0x7f ? 1 : printable_size(text.substr(at));
    if (size == 0) break;
    at += size;
  }
  return at;
}

}  // namespace

void append_on_one_line(std::string& out, std::string_view text) {
  const auto start = std::ssize(out);
  out.append(text);
  // Without a branch, so that many characters are done at once.
  std::transform(out.begin() + start, out.end(), out.begin() + start,
                 [](char c) { return c == '\r' || c == '\n' || c == '\0' ? ' ' : c; });
}

std::string lower(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = lower_letter(c);
  return result;
}

std::pair<std::string_view, std::string_view> cut(std::string_view text, char separator) {
  const auto at = text.find(separator);
  if (at == std::string_view::npos) return {trim(text), {}};
  return {trim(text.substr(0, at)), trim(text.substr(at + 1))};
}

Pieces& Pieces::operator++() {
  for (piece_ = {}; piece_.empty() && !rest_.empty();) {
    const std::size_t end = end_of_piece(rest_, separator_);
    piece_ = trim(rest_.substr(0, end));
    rest_.remove_prefix(std::min(end + 1, rest_.size()));
  }
  return *this;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  constexpr std::size_t usual_pieces = 4;
  std::vector<std::string_view> pieces;
  for (const auto piece : Pieces(text, separator)) {
    if (pieces.empty()) pieces.reserve(usual_pieces);
    pieces.push_back(piece);
  }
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
  if (text.find('\\') == npos) return std::string(text.substr(1, text.size() - 2));
  std::string result;
  for (std::size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] == '\\' && i + 2 < text.size()) ++i;
    result += text[i];
  }
  return result;
}

bool is_printable(std::string_view text) { return printable_run(text) == text.size(); }

std::string printable(std::string_view text) {
  std::string result;
  for (;;) {
    const std::size_t run = printable_run(text);
    result.append(text.substr(0, run));
    if (run == text.size()) return result;
    result += '?';
    text.remove_prefix(run + 1);
  }
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 120;
  return quote(printable(text.substr(0, longest)) + (text.size() > longest ? "..." : ""));
}

}  // namespace talkburst::text
