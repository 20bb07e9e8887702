// PoC presence (appendix D): what a presence server tells its watchers of a user.
#pragma once

#include <talkburst/settings.hpp>

#include <optional>
#include <string>

namespace talkburst {

/// Of sessions, or of Instant Personal Alerts. What no source has published is empty.
struct ServicePresence {
  std::optional<bool> available{};   ///< The user can be reached (D.1.1, D.1.2).
  std::optional<bool> registered{};  ///< This and the next say why not.
  std::optional<bool> barred{};
  std::optional<bool> willing{};  ///< The user wants to be reached (D.1.3, D.1.4).

  friend bool operator==(const ServicePresence&, const ServicePresence&) = default;
};

struct Presence {
  ServicePresence sessions{};
  ServicePresence alerts{};
  std::optional<bool> in_session{};         ///< D.1.5
  std::optional<AnswerMode> answer_mode{};  ///< D.1.6

  friend bool operator==(const Presence&, const Presence&) = default;
};

/// Such as "sessions: barred, willing; alerts: available; in no session", or "unknown".
std::string to_string(const Presence& presence);

/// What the user tells watchers. It refuses nothing: Settings does that.
struct Willingness {
  bool sessions = true;
  bool alerts = true;

  friend bool operator==(const Willingness&, const Willingness&) = default;
};

/// What a server publishes for its users, and their clients therefore do not (PRES-SRV-CAP, D.2).
struct PresenceElements {
  bool availability = true;   ///< For sessions and for alerts.
  bool participation = true;  ///< Presence::in_session.
  bool answer_mode = true;

  friend bool operator==(const PresenceElements&, const PresenceElements&) = default;
};

}  // namespace talkburst
