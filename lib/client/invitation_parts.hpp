// What an invitation says (6.2.1.1), whether it is an INVITE or comes in a Pre-established Session.
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

Result<sdp::Description> invitation_offer(const sip::Request& invite);
SessionInfo describe_invitation(const Context& context, const sip::Headers& invite);
/// `local`, with the Local QoE Profile that answers `offer` (6.2.1.1a step 6).
sdp::Local answering(const Context& context, const sdp::Description& offer, sdp::Local local);
/// Emits event::Invited.
void report_invitation(Participation& session, const sip::Request& invite, bool automatic);

}  // namespace talkburst::client
