// Checks what an app gives to Client::create().
#pragma once

#include <talkburst/client.hpp>

namespace talkburst::client {

/// The options with the digest user name, the instance and the media address filled in. Fails
/// with `invalid_argument`, naming the option.
Result<ClientOptions> completed(ClientOptions options, const Ports& ports);

}  // namespace talkburst::client
