// The body of a Group Advertisement (6.1.9).
#pragma once

#include <talkburst/advertisement.hpp>

namespace talkburst::documents {

inline constexpr std::string_view advertisement_type =
    "application/vnd.poc.group-advertisement+xml";

std::string write_advertisement(const Advertisement& advertisement);

/// Reads the elements in any namespace. Fails as `malformed`.
Result<Advertisement> read_advertisement(std::string_view body);

}  // namespace talkburst::documents
