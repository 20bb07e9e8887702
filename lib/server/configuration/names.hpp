// How the file spells the values of enumerations, in their order.
#pragma once

#include <array>
#include <string_view>

namespace talkburst::configuration {

inline constexpr std::array<std::string_view, 4> priority_names{"listen_only", "normal", "high",
                                                                "pre_emptive"};
inline constexpr std::array<std::string_view, 2> digest_names{"MD5", "SHA-256"};

}  // namespace talkburst::configuration
