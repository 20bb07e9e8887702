// When a Participating Function may stay off the media path (5.12). It then passes SDP on as it is,
// so that SDP must hold no key, and no address that the server itself would not send to.
#pragma once

#include "server/invitation.hpp"
#include "server/participating/clients.hpp"
#include "server/proxy/proxy.hpp"

namespace talkburst::server {

/// For a served user's call to `focus`.
bool may_bypass_for_caller(const Context& context, const Invitation& call, const sip::Hop& focus);
/// For another server's invitation of `client`.
bool may_bypass_for_invitee(const Context& context, const Invitation& invitation,
                            const Recipient& client);

/// Holds the client's first answer and its later offers to the same rules, with 488.
void guard_bypass(const Context& context, const sip::Hop& client, Proxy::Plan& plan);

}  // namespace talkburst::server
