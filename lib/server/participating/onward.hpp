// What the originating and the terminating Participating Function pass on alike (7.3.1.1, 7.3.2.1).
#pragma once

#include "server/context.hpp"
#include "server/invitation.hpp"
#include "sip/fields.hpp"

namespace talkburst::server {

/// An INVITE with the received one's Privacy, caller preferences and Max-Forwards less one.
/// Fails with 483.
Result<sip::Request> onward_invite(Context& context, const Invitation& invitation,
                                   const Address& uri, const Identity& from, const Identity& to);

/// Refuses an offer that has no speech which this server can carry.
Result<> check_offer(const Context& context, const Invitation& invitation);

/// Refuses a client's request or response whose Contact claims a back-to-back agent (5.12).
Result<> check_not_b2bua(const sip::Headers& from_client);

/// Our Contact towards a Controlling Function, with the roles in the client's own Contact.
std::string contact_for_focus(const Context& context, const sip::Hop& focus,
                              const sip::Headers& from_client);

/// Our Contact towards a client: the focus's Contact under our address. `focus` is the hop that it
/// came from.
std::string contact_for_client(const Context& context, const sip::Hop& client,
                               const sip::Hop& focus, const sip::Headers& from_focus);

/// The PoC Session Identity behind a URI from contact_for_client(); any other URI as it is.
Address resolve_back(const Address& uri);

}  // namespace talkburst::server
