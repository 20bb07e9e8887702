// The rules of validate() that the configuration file applies too, to name the very key.
#pragma once

#include <talkburst/warning.hpp>

namespace talkburst {

inline constexpr std::size_t deepest_group_nesting = 32;

/// In lower case, as in "pt-br" (RFC 5646).
bool is_language_tag(std::string_view tag);

/// In lower case, as in "text/plain" or "image/*".
bool is_media_range(std::string_view range);

/// What keeps `wording` from being a translation of that warning, if anything does.
std::optional<std::string> broken_wording_rule(WarningCode code, std::string_view wording);

}  // namespace talkburst
