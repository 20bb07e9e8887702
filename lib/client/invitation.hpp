// Being invited to an On-demand Session (6.2.1.1), and answering automatically (6.2.1.2) or by
// hand (6.2.1.3).
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

/// Takes an initial INVITE.
void receive_invitation(Context& context, SessionList& sessions, const sip::IncomingPtr& invite);

}  // namespace talkburst::client
