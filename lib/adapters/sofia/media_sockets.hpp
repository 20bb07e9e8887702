// The media port on UDP sockets.
#pragma once

#include "adapters/sofia/loop.hpp"

#include <talkburst/media_transport.hpp>

namespace talkburst::sofia {

std::unique_ptr<MediaTransport> make_media_transport(Loop& loop);

}  // namespace talkburst::sofia
