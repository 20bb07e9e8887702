// Starting, joining or rejoining an On-demand Session (6.1.3.3, 6.1.5.1).
#pragma once

#include "client/call_plan.hpp"
#include "client/participation.hpp"

namespace talkburst::client {

Result<Participation*> call_on_demand(Context& context, SessionList& sessions,
                                      const CallPlan& plan);

}  // namespace talkburst::client
