// A Group Advertisement (6.1.9): tells users of a group that they could call or join.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/session_type.hpp>

#include <string>

namespace talkburst {

struct Advertisement {
  Identity group{};
  SessionType type = SessionType::chat;  ///< `prearranged` or `chat`.
  std::string note{};                    ///< One line of UTF-8.

  friend bool operator==(const Advertisement&, const Advertisement&) = default;
};

}  // namespace talkburst
