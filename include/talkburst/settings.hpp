// PoC Service Settings (6.1.2, RFC 4354).
#pragma once

#include <optional>
#include <string_view>

namespace talkburst {

/// How a client takes an invitation.
enum class AnswerMode {
  automatic,  ///< At once, like a radio, where the user's access policy allows it.
  manual,     ///< Only when the user accepts.
};

/// Which of the user's own sets of barring rules is in force; see AccessRule::profile.
enum class BarringProfile { none, personal, business };

/// What a client publishes to its server about how it wants to be reached.
struct Settings {
  AnswerMode answer_mode = AnswerMode::automatic;
  bool incoming_session_barring = false;  ///< ISB: the server refuses invitations to sessions.
  bool incoming_alert_barring = false;    ///< IAB: the server refuses Instant Personal Alerts.
  bool simultaneous_sessions = false;     ///< SSS: the client takes several sessions at once.
  // What the client wants with an invitation or a Group Advertisement; see Content.
  bool text_content = true;
  bool included_media = false;
  bool referenced_media = false;
  bool invited_parties = false;  ///< Who else is invited to a 1-1 or Ad-hoc session.

  // These switch on rules in the user's access policy at the server; see AccessRule.
  BarringProfile incoming_barring_profile = BarringProfile::none;  ///< ICSB.
  BarringProfile outgoing_barring_profile = BarringProfile::none;  ///< OCSB.
  bool incoming_content_barring = false;                           ///< IMCB.
  bool incoming_stream_barring = false;                            ///< IMSB.

  friend bool operator==(const Settings&, const Settings&) = default;
};

/// The specification's "none", "private" or "business".
std::string_view to_string(BarringProfile profile);
/// The profile of that name, in any letter case.
std::optional<BarringProfile> parse_barring_profile(std::string_view name);

/// Names a member of Settings, or a client's wish for privacy.
enum class Setting {
  answer_mode,
  incoming_session_barring,
  incoming_alert_barring,
  simultaneous_sessions,
  text_content,
  included_media,
  referenced_media,
  invited_parties,
  incoming_barring_profile,
  outgoing_barring_profile,
  incoming_content_barring,
  incoming_stream_barring,
  privacy,
};

}  // namespace talkburst
