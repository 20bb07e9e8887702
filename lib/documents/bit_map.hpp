// The body that names invitees by their positions in a list that the server has (5.16).
//
// Annex F.6.2 is not public, so the encoding is our own: position 0 is the highest bit of the first
// octet.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::documents {

inline constexpr std::string_view bit_map_type = "application/resource-lists-bitmap";
inline constexpr std::size_t max_bit_map_positions = 65536;

/// Either of the specification's two spellings, in lower case.
bool is_bit_map_type(std::string_view type);

/// Each position is below `max_bit_map_positions`.
std::string write_bit_map(const std::vector<std::size_t>& positions);
/// In rising order.
std::vector<std::size_t> read_bit_map(std::string_view body);

}  // namespace talkburst::documents
