// What a valid configuration leaves open to the network.
#pragma once

#include <talkburst/configuration.hpp>

namespace talkburstd {

/// A line for each key that lets calls or passwords leave this machine unencrypted.
std::vector<std::string> exposure_warnings(const talkburst::Configuration& configuration);

}  // namespace talkburstd
