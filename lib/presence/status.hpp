// From what a client or a server knows of a user to presence (D.1, table 3).
#pragma once

#include <talkburst/presence.hpp>

namespace talkburst::presence {

struct Status {
  bool in_service = false;  ///< Registered, with settings in force.
  bool bars_sessions = false;
  bool bars_alerts = false;
  bool has_no_room = false;  ///< For another session.
  bool answers_automatically = false;
  bool in_session = false;
};

/// With only these `elements`, and without willingness.
Presence presence_of(const Status& status, const PresenceElements& elements);

}  // namespace talkburst::presence
