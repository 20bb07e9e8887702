#include "documents/bit_map.hpp"

#include <algorithm>

namespace talkburst::documents {

bool is_bit_map_type(std::string_view type) {
  return type == bit_map_type || type == "application/resource-list-bitmap";
}

std::string write_bit_map(const std::vector<std::size_t>& positions) {
  std::string body;
  for (const std::size_t position : positions) {
    body.resize(std::max(body.size(), position / 8 + 1));
    char& octet = body[position / 8];
    octet = static_cast<char>(static_cast<unsigned char>(octet) | (0x80U >> (position % 8)));
  }
  return body;
}

std::vector<std::size_t> read_bit_map(std::string_view body) {
  std::vector<std::size_t> positions;
  for (std::size_t position = 0; position < body.size() * 8; ++position) {
    const auto octet = static_cast<unsigned char>(body[position / 8]);
    if ((octet & (0x80U >> (position % 8))) != 0) positions.push_back(position);
  }
  return positions;
}

}  // namespace talkburst::documents
