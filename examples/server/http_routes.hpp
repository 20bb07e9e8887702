// What the server offers over HTTP.
#pragma once

#include "http_listener.hpp"

namespace talkburstd {

/// `server` outlives the routes.
std::vector<HttpRoute> http_routes(const talkburst::Server& server);

}  // namespace talkburstd
