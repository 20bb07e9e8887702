// The kinds of PoC Session, and how a URI names them.
#pragma once

#include <talkburst/address.hpp>

#include <optional>
#include <string_view>

namespace talkburst {

enum class SessionType {
  one_to_one,
  adhoc,        ///< The caller lists the invitees.
  prearranged,  ///< Calling the group invites its members.
  chat,         ///< Each member joins alone.
};

/// The value of the "session" URI parameter: "1-1", "adhoc", "prearranged" or "chat".
std::string_view to_string(SessionType type);

/// The type of that name, in any letter case.
std::optional<SessionType> parse_session_type(std::string_view name);

/// What the "session" parameter of a group address or a PoC Session Identity (5.7) says.
std::optional<SessionType> session_type_of(const Address& uri);

/// A copy of `uri` with the "session" parameter.
Address with_session_type(const Address& uri, SessionType type);

/// Whom a Dispatch PoC Session is with.
enum class DispatchType {
  entire_group,
  sub_group,  ///< Some of the fleet, or the one member who has called.
};

/// The value of the "dispatch" URI parameter: "entire-group" or "sub-group".
std::string_view to_string(DispatchType type);
/// What that parameter of a group address or a PoC Session Identity says.
std::optional<DispatchType> dispatch_type_of(const Address& uri);
/// A copy of `uri` with the "dispatch" parameter.
Address with_dispatch_type(const Address& uri, DispatchType type);

}  // namespace talkburst
