// A group's authorization rule in words.
#pragma once

#include <talkburst/group_rules.hpp>

namespace talkburst::configuration {

/// Such as "for members: initiate, join".
std::string summary_of(const GroupRule& rule);

}  // namespace talkburst::configuration
