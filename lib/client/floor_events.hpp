// Turns what happens on the user plane into the app's events.
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

/// For a Terminal that `session` outlives.
media::Terminal::Events floor_events(Participation& session);

}  // namespace talkburst::client
