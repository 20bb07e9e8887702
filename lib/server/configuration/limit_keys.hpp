// The objects `limits` and `connections`.
#pragma once

#include "server/configuration/keys.hpp"

namespace talkburst::configuration {

std::vector<Node::Key> limit_keys(Configuration& configuration);

/// Once all of `root` is read. The stack would refuse these too, but without the keys' names.
void check_connection_limits(const Node& root, const Configuration& configuration);

/// For describe().
std::string limit_lines(const Configuration& configuration);

}  // namespace talkburst::configuration
