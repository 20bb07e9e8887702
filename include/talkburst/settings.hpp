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

  friend bool operator==(const Settings&, const Settings&) = default;
};

}  // namespace talkburst
