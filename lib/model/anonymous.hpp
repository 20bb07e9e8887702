// Anonymous PoC Addresses (5.9).
#pragma once

#include <talkburst/address.hpp>

namespace talkburst {

inline constexpr std::string_view anonymous_host = "anonymous.invalid";

/// That of the `number`th anonymous participant of a session.
inline Address anonymous_address(unsigned number = 1) {
  return Address::sip(number == 1 ? "anonymous" : "anonymous-" + std::to_string(number),
                      anonymous_host);
}

inline bool is_anonymous(const Address& address) { return address.host() == anonymous_host; }

}  // namespace talkburst
