// Asking the Controlling Function, by REFER, to add participants (6.1.7) or to expel them (6.1.13).
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

/// The session is active.
Result<RequestId> add(Participation& session, const std::vector<Invitee>& invitees,
                      const AddOptions& options);
Result<RequestId> expel(Participation& session, const std::vector<Address>& participants);

}  // namespace talkburst::client
