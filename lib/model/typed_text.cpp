#include "model/typed_text.hpp"

#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <istream>
#include <vector>

namespace talkburst::text {
namespace {

using namespace std::string_view_literals;

struct Encoding {
  std::size_t unit = 1;  // Bytes in a code unit.
  bool big_endian = false;
};

// By the byte-order mark, or else by the zeros round the first character, which is ASCII.
Encoding encoding_of(std::string_view bytes) {
  if (bytes.size() < 2) return {};
  if (bytes.starts_with("\0\0"sv)) return {4, true};
  if (bytes.starts_with("\xfe\xff") || bytes[0] == 0) return {2, true};
  if (!bytes.starts_with("\xff\xfe") && bytes[1] != 0) return {};
  return {bytes.substr(2).starts_with("\0\0"sv) ? 4U : 2U, false};
}

void append_utf8(std::string& text, char32_t point) {
  const int trailing = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  const char32_t lead = trailing == 0 ? 0 : 0xff80U >> trailing;
  text += static_cast<char>(lead | point >> (6 * trailing));
  for (int i = trailing - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | (point >> (6 * i) & 0x3f));
  }
}

std::optional<std::string> to_utf8(std::string_view bytes) {
  const Encoding encoding = encoding_of(bytes);
  if (encoding.unit == 1) return std::string(bytes);
  if (bytes.size() % encoding.unit != 0) return std::nullopt;
  const auto next = [&] {
    char32_t unit = 0;
    for (std::size_t i = 0; i < encoding.unit; ++i) {
      const char byte = bytes[encoding.big_endian ? i : encoding.unit - 1 - i];
      unit = unit << 8 | static_cast<unsigned char>(byte);
    }
    bytes.remove_prefix(encoding.unit);
    return unit;
  };
  std::string text;
  while (!bytes.empty()) {
    char32_t point = next();
    if (point >= 0xd800 && point <= 0xdfff) {
      const char32_t low = bytes.empty() ? 0 : next();
      if (point > 0xdbff || low < 0xdc00 || low > 0xdfff) return std::nullopt;
      point = 0x10000 + ((point - 0xd800) << 10) + (low - 0xdc00);
    }
    if (point > 0x10ffff) return std::nullopt;
    append_utf8(text, point);
  }
  return text;
}

struct OddBlank {
  char32_t first;
  char32_t last;
  std::string_view name;
};

// What word processors, web pages and chat programs leave in text that is copied from them.
constexpr auto odd_blanks = std::to_array<OddBlank>({
    {0xa0, 0xa0, "no-break space"},
    {0xad, 0xad, "soft hyphen"},
    {0x2000, 0x200a, "typographic space"},
    {0x200b, 0x200b, "zero-width space"},
    {0x200c, 0x200d, "zero-width joining mark"},
    {0x200e, 0x200f, "direction mark"},
    {0x2028, 0x2029, "line separator"},
    {0x202a, 0x202e, "direction mark"},
    {0x202f, 0x202f, "no-break space"},
    {0x205f, 0x205f, "typographic space"},
    {0x2060, 0x2060, "zero-width joining mark"},
    {0x2066, 0x2069, "direction mark"},
    {0x3000, 0x3000, "full-width space"},
    {0xfeff, 0xfeff, "byte-order mark"},
});

struct FoundBlank {
  std::size_t size = 0;  // In bytes; 0 if there is none.
  char32_t point = 0;
  std::string_view name{};
};

FoundBlank blank_at_start(std::string_view text) {
  if (text.empty()) return {};
  if (" \t\r\n"sv.find(text.front()) != npos) return {1};
  const auto lead = static_cast<unsigned char>(text.front());
  const std::size_t size = lead == 0xc2 ? 2 : 3;
  if ((lead != 0xc2 && (lead < 0xe2 || lead > 0xef)) || text.size() < size) return {};
  char32_t point = lead & (0x7fU >> size);
  for (const char next : text.substr(1, size - 1)) {
    if ((next & 0xc0) != 0x80) return {};
    point = point << 6 | (next & 0x3fU);
  }
  for (const auto& [first, last, name] : odd_blanks) {
    if (point >= first && point <= last) return {size, point, name};
  }
  return {};
}

std::size_t blank_size_at_end(std::string_view text) {
  for (std::size_t size = 1; size <= std::min<std::size_t>(3, text.size()); ++size) {
    if (blank_at_start(text.substr(text.size() - size)).size == size) return size;
  }
  return 0;
}

}  // namespace

std::optional<std::string> decode_file(std::string_view bytes) {
  auto decoded = to_utf8(bytes);
  if (!decoded) return std::nullopt;
  std::string_view content = *decoded;
  while (content.starts_with("\ufeff")) content.remove_prefix(3);
  if (content.ends_with('\x1a')) content.remove_suffix(1);
  return std::string(content);
}

Result<std::string> read_password(std::istream& file) {
  const auto refusal = [](const char* why) { return failure(Error::Kind::invalid_argument, why); };
  std::string bytes(4096, '\0');
  file.read(bytes.data(), std::ssize(bytes));
  if (file.good()) return refusal("it is too long");
  bytes.resize(static_cast<std::size_t>(file.gcount()));
  std::string password = decode_file(bytes).value_or("\xff");
  password.erase(password.find_last_not_of("\r\n") + 1);
  if (password.empty()) return refusal("it is empty");
  if (password.find_first_of("\r\n") != npos) return refusal("it has more than one line");
  if (!is_printable(password)) return refusal("it has a control character, or is not UTF-8");
  return password;
}

std::string_view trim_blanks(std::string_view text) {
  while (const std::size_t size = blank_at_start(text).size) text.remove_prefix(size);
  while (const std::size_t size = blank_size_at_end(text)) text.remove_suffix(size);
  return text;
}

std::optional<std::string> leading_odd_blank(std::string_view text) {
  const FoundBlank blank = blank_at_start(text);
  if (blank.size < 2) return std::nullopt;
  return fmt::format("{} (U+{:04X})", blank.name, static_cast<std::uint32_t>(blank.point));
}

std::optional<std::string> odd_blank_in(std::string_view text) {
  for (; !text.empty(); text.remove_prefix(1)) {
    if (auto name = leading_odd_blank(text)) return name;
  }
  return std::nullopt;
}

Result<Address> parse_typed_address(std::string_view text) {
  text = trim_blanks(text);
  auto blank = odd_blank_in(text);
  // With angle brackets, the space is that of a display name, which the parser explains.
  if (text.find_first_of(" \t") != npos && text.find('<') == npos) blank = "space";
  if (!blank) return Address::parse(text);
  return failure(Error::Kind::malformed,
                 fmt::format("{} is not a valid address: remove the {}", excerpt(text), *blank));
}

std::string simplified(std::string_view name) {
  std::string result;
  while (!name.empty()) {
    const std::size_t blank = blank_at_start(name).size;
    if (blank == 0 && name.front() != '-' && name.front() != '_') result += name.front();
    name.remove_prefix(std::max<std::size_t>(blank, 1));
  }
  return lower(result);
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector table(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      std::size_t& best = table[i][j];
      best = i + j;
      if (i == 0 || j == 0) continue;
      best = std::min({table[i - 1][j] + 1, table[i][j - 1] + 1,
                       table[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        best = std::min(best, table[i - 2][j - 2] + 1);
      }
    }
  }
  return table.back().back();
}

}  // namespace talkburst::text
