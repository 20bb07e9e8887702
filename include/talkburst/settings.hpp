// PoC Service Settings (6.1.2, RFC 4354).
#pragma once

namespace talkburst {

/// How a client takes an invitation.
enum class AnswerMode {
  automatic,  ///< At once, like a radio, where the user's access policy allows it.
  manual,     ///< Only when the user accepts.
};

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

  friend bool operator==(const Settings&, const Settings&) = default;
};

}  // namespace talkburst
