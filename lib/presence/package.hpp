// What the sources and the watchers of the presence event package (RFC 3856) share.
#pragma once

#include <talkburst/address.hpp>

#include <string_view>

namespace talkburst::presence {

inline constexpr std::string_view event_package = "presence";

/// Whether the address can be a presentity's or a watcher's.
inline bool names_user(const Address& address) {
  return !address.user().empty() && Address::parse(address.to_string());
}

/// Whether a request that failed with this status is worth sending again unchanged.
inline bool is_passing(int status) {
  return status == 408 || status == 429 || status == 480 || status == 500 ||
         (status >= 502 && status <= 504);
}

}  // namespace talkburst::presence
