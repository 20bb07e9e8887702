// What the Participating Function knows of a served user, as presence needs it (D.1).
#pragma once

namespace talkburst::server {

struct UserStatus {
  bool in_service = false;     ///< A client is registered, and its settings are in force.
  bool bars_sessions = false;  ///< Every such client does; likewise for the next two.
  bool bars_alerts = false;
  bool has_no_room = false;            ///< For another Simultaneous Session.
  bool answers_automatically = false;  ///< Any of them does.
  bool in_session = false;

  friend bool operator==(const UserStatus&, const UserStatus&) = default;
};

}  // namespace talkburst::server
