// The objects `limits` and `connections`.
#pragma once

#include "server/configuration/keys.hpp"

namespace talkburst::configuration {

std::vector<Node::Key> limit_keys(Configuration& configuration);

/// For describe().
std::string limit_lines(const Configuration& configuration);

}  // namespace talkburst::configuration
