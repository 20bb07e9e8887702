// How describe() words a setting.
#pragma once

#include <talkburst/clock.hpp>

#include <fmt/core.h>

#include <string>

namespace talkburst::configuration {

inline std::string shown(bool value) { return value ? "true" : "false"; }
inline std::string shown(std::size_t value) { return std::to_string(value); }
inline std::string shown(std::string_view value) { return std::string(value); }

inline std::string shown(Duration value) {
  return fmt::format("{} s", std::chrono::duration<double>(value).count());
}

inline std::string setting_line(std::string_view key, std::string_view value) {
  return fmt::format("{:<31} {}\n", key, value);
}

}  // namespace talkburst::configuration
