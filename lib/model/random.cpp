#include "model/random.hpp"

#include <array>
#include <bit>
#include <vector>

namespace talkburst {

std::uint32_t random_word(Random& random) {
  std::array<std::uint8_t, 4> bytes{};
  random.fill(bytes);
  return std::bit_cast<std::uint32_t>(bytes);
}

std::string random_token(Random& random, std::size_t octets) {
  std::vector<std::uint8_t> bytes(octets);
  random.fill(bytes);
  return to_hex(bytes);
}

std::string to_hex(Bytes bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string hex;
  hex.reserve(bytes.size() * 2);
  for (const std::uint8_t byte : bytes) {
    hex += digits[byte >> 4];
    hex += digits[byte & 0xf];
  }
  return hex;
}

}  // namespace talkburst
