// Which characters each part of a URI holds unescaped (RFC 3261 25.1, RFC 3966 3).
#pragma once

#include <array>
#include <string>
#include <string_view>

namespace talkburst::address_syntax {

/// The ASCII letters and digits, and the marks given.
class Characters {
 public:
  constexpr explicit Characters(std::string_view marks) {
    for (char c = '0'; c <= '9'; ++c) add(c);
    for (char c = 'a'; c <= 'z'; ++c) add(c);
    for (char c = 'A'; c <= 'Z'; ++c) add(c);
    for (const char c : marks) add(c);
  }

  constexpr Characters with(std::string_view marks) const {
    Characters more = *this;
    for (const char c : marks) more.add(c);
    return more;
  }

  constexpr bool has(char c) const { return members_[static_cast<unsigned char>(c)]; }

  /// How many of them `text` starts with.
  constexpr std::size_t run_in(std::string_view text) const {
    std::size_t run = 0;
    while (run < text.size() && has(text[run])) ++run;
    return run;
  }

 private:
  constexpr void add(char c) { members_[static_cast<unsigned char>(c)] = true; }

  std::array<bool, 256> members_{};
};

inline constexpr Characters unreserved("-_.!~*'()");
inline constexpr Characters in_user = unreserved.with("&=+$,;?/");
inline constexpr Characters in_password = unreserved.with("&=+$,");
inline constexpr Characters in_parameter = unreserved.with("[]/:&+$");
inline constexpr Characters in_header = unreserved.with("[]/?:+$");
inline constexpr Characters in_number("+*-.()");
inline constexpr Characters in_host("-._:");

inline bool is_visual_separator(char c) { return c == '-' || c == '.' || c == '(' || c == ')'; }

inline void append_escaped(std::string& out, std::string_view text, const Characters& plain) {
  constexpr std::string_view digits = "0123456789ABCDEF";
  for (;;) {
    const std::size_t run = plain.run_in(text);
    out.append(text.substr(0, run));
    if (run == text.size()) return;
    const auto octet = static_cast<unsigned char>(text[run]);
    out += {'%', digits[octet >> 4], digits[octet & 0xf]};
    text.remove_prefix(run + 1);
  }
}

}  // namespace talkburst::address_syntax
