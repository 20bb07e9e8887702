// The keys of a user's access rules.
#pragma once

#include "server/configuration/keys.hpp"

namespace talkburst::configuration {

/// Reads a list of addresses, and sees to it that those in our domain exist.
using ReadAddresses = std::function<std::vector<Address>(const std::vector<Node>&)>;

AccessRule read_access_rule(const Node& node, const ReadAddresses& read_addresses);

}  // namespace talkburst::configuration
