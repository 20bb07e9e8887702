// Reads the configuration and the documents that it names.
#pragma once

#include <talkburst/configuration.hpp>

namespace talkburstd {

talkburst::Result<std::string> read_file(const std::string& path);

/// Takes a relative path to start at the configuration file's folder.
talkburst::ReadFiles files_beside(const std::string& configuration_path);

}  // namespace talkburstd
