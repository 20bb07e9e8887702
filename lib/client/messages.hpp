// Instant Personal Alerts (6.1.8, 6.2.4) and Group Advertisements (6.1.9, 6.2.5).
#pragma once

#include "client/context.hpp"

namespace talkburst::client {

Result<RequestId> send_alert(Context& context, const Address& user, const AlertOptions& options);
Result<RequestId> send_advertisement(Context& context, const Advertisement& advertisement,
                                     const std::vector<Address>& recipients,
                                     const AdvertiseOptions& options);

/// Answers a MESSAGE, or fails with its refusal.
Result<> receive_message(Context& context, sip::Incoming& message);

}  // namespace talkburst::client
