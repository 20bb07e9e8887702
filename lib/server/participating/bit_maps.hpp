// A served user's Bit Map becomes the URI list that it stands for (5.16, 7.3.1.1 step 19).
#pragma once

#include "server/received.hpp"

namespace talkburst::server {

/// Leaves a request without one as it is. Fails with 404 and warning 139.
Result<> expand_bit_map(Received& request);

}  // namespace talkburst::server
