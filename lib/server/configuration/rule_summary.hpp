// A group's or a user's rule in words.
#pragma once

#include <talkburst/access_rules.hpp>

namespace talkburst::configuration {

/// Such as "for members: initiate, join".
std::string summary_of(const GroupRule& rule);
/// Such as "for anyone, when anonymous: reject".
std::string summary_of(const AccessRule& rule);

}  // namespace talkburst::configuration
