// What a PoC Session Search looks for (7.4.3.1).
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <talkburst/address.hpp>
#include <talkburst/session_type.hpp>

namespace talkburst {

/// A session has to equal every member that is set.
struct SessionQuery {
  std::optional<std::string> subject{};  ///< Its group's.
  std::optional<SessionType> type{};
  std::optional<std::string> media{};  ///< Every session has "speech", which "audio" finds too.
  std::optional<std::size_t> participants{};
  std::optional<Address> group{};
  std::optional<std::size_t> max_results{};
};

}  // namespace talkburst
