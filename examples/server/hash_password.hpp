// talkburstd --hash-password.
#pragma once

#include <talkburst/result.hpp>

#include <string>

namespace talkburstd {

/// Reads a password from standard input, and returns the user's object for the configuration.
talkburst::Result<std::string> hash_password(const std::string& address);

}  // namespace talkburstd
