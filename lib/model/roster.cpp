#include <talkburst/roster.hpp>

namespace talkburst {

std::string_view to_string(ParticipantStatus status) {
  switch (status) {
    case ParticipantStatus::disconnected: return "disconnected";
    case ParticipantStatus::dialing_out: return "dialing-out";
    case ParticipantStatus::alerting: return "alerting";
    case ParticipantStatus::on_hold: return "on-hold";
    case ParticipantStatus::connected: break;
  }
  return "connected";
}

}  // namespace talkburst
