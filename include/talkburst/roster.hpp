// Participant Information (7.2.1.11): who is in a session.
#pragma once

#include <talkburst/address.hpp>

#include <string_view>
#include <vector>

namespace talkburst {

/// From the farthest from talking to the nearest.
enum class ParticipantStatus {
  disconnected,  ///< Has left. A Roster drops such an entry.
  dialing_out,   ///< Invited, and expected to answer automatically.
  alerting,      ///< Invited, and ringing.
  on_hold,
  connected,
};

/// The name in RFC 4575, such as "on-hold".
std::string_view to_string(ParticipantStatus status);

struct RosterEntry {
  /// An anonymous user has an Anonymous PoC Address (5.9) here, by which they can be expelled.
  Identity identity{};
  ParticipantStatus status = ParticipantStatus::connected;
  bool is_own = false;  ///< The user who is watching.
  /// Only a server learns who an anonymous user is. It then has that user's Anonymous PoC Address
  /// here, and their own in `identity`.
  Address anonymous_as{};
  bool dispatcher = false;  ///< The Active PoC Dispatcher. Limited information does not say.

  friend bool operator==(const RosterEntry&, const RosterEntry&) = default;
};

/// In order of arrival, as far as the watcher has seen it.
using Roster = std::vector<RosterEntry>;

enum class RosterDetail {
  none,
  limited,  ///< Only who has joined and who has left, in fewer messages.
  full,
};

}  // namespace talkburst
