// The Crisis Event Handling Entity's part in a session (9.2, 9.3, 9.4).
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

/// Whether an INVITE is for us in that role (7.2.2.1 step 2).
bool is_crisis_report(const Context& context, const sip::Headers& invite);

/// Rings, and emits event::CrisisReported. `answer` is the SDP that will accept it.
void receive_crisis_report(Context& context, SessionList& sessions, const sip::IncomingPtr& invite,
                           SessionMedia media, std::string answer);

}  // namespace talkburst::client
