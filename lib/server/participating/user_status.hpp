// What the Participating Function knows of a served user, as presence needs it (D.1).
#pragma once

#include "presence/status.hpp"

namespace talkburst::server {

/// Over all the user's clients in service: one that can be reached, or answers automatically, is
/// enough.
using UserStatus = presence::Status;

}  // namespace talkburst::server
