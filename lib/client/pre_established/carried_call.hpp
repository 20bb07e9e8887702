// Starting, joining or rejoining a session through the Pre-established Session: by REFER
// (6.1.3.2.2, 6.1.3.2.3, 6.1.5.2), or by a floor message (7.3.1.5.2).
#pragma once

#include "client/call_plan.hpp"
#include "client/pre_established/carrier.hpp"

namespace talkburst::client {

/// Null if the call needs an On-demand Session.
Participation* call_through(Context& context, SessionList& sessions,
                            const std::shared_ptr<Carrier>& carrier, const CallPlan& plan);

}  // namespace talkburst::client
