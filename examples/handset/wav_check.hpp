// libsndfile reads what it can of a damaged WAV file, and does not say that it is only a part.
#pragma once

#include <optional>
#include <string>

namespace handset {

/// What is wrong with the lengths in a WAV file. Nothing for a sound one, or another kind of file.
std::optional<std::string> wav_damage(const std::string& path);

}  // namespace handset
