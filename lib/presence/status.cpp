#include "presence/status.hpp"

namespace talkburst::presence {

Presence presence_of(const Status& status, const PresenceElements& elements) {
  const auto availability = [&](bool bars, bool full) {
    return ServicePresence{.available = status.in_service && !bars && !full,
                           .registered = status.in_service,
                           .barred = status.in_service && bars};
  };
  Presence presence;
  if (elements.availability) {
    presence.sessions = availability(status.bars_sessions, status.has_no_room);
    presence.alerts = availability(status.bars_alerts, false);
  }
  if (elements.participation) presence.in_session = status.in_session;
  if (elements.answer_mode) {
    const bool automatic = status.in_service && status.answers_automatically;
    presence.answer_mode = automatic ? AnswerMode::automatic : AnswerMode::manual;
  }
  return presence;
}

}  // namespace talkburst::presence
