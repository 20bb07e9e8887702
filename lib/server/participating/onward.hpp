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

/// Refuses what a caller may not ask of the invitees' answer mode (7.3.1.1 steps 14 and 15).
Result<> check_answer_modes(const sip::Headers& asked, const User& user);

/// A served user's identity for the next hop, with the Nick Name of 5.4.
Identity originator_of(const Context& context, const Received& request);

/// The same for a served user who answers with these headers.
Identity answerer_of(const Context& context, Identity user, const sip::Headers& from_client);

/// The From that a client is shown for a request: an anonymous sender's address is not in it.
Identity shown_sender(const Context& context, const Received& request);

/// Puts another identity into From, whose tag stays.
void set_from(sip::Headers& headers, const Identity& identity);

/// Takes out of a message for a client who its private sender is. A SIP core hides the asserted
/// identity itself (RFC 3325 7); without one that falls to us. A group's identity is never private.
void hide_sender(sip::Headers& headers, bool through_core);

/// Takes the Nick Names out of a message, if the operator has turned them off (5.4).
void hide_nick_names(const Context& context, sip::Headers& headers);

/// Refuses a client's REFER within a session if it cannot be read, or asks for what the `user` may
/// not.
Result<> check_referral(const sip::IncomingPtr& refer, const User& user);

/// Refuses an offer that has no speech which this server can carry.
Result<> check_offer(const Context& context, const Invitation& invitation);

/// Refuses a client's request or response whose Contact claims a back-to-back agent (5.12).
Result<> check_not_b2bua(const sip::Headers& from_client);

/// Refuses a client's request whose Contact claims that, or a focus.
Result<> check_client_contact(const sip::Headers& from_client);

/// Our Contact towards a Controlling Function, with the roles in the client's own Contact.
std::string contact_for_focus(const Context& context, const sip::Hop& focus,
                              const sip::Headers& from_client);

/// Our Contact towards a client: the focus's Contact under our address. `focus` is the hop that it
/// came from.
std::string contact_for_client(const Context& context, const sip::Hop& client,
                               const sip::Hop& focus, const sip::Headers& from_focus);

/// The URI in that.
Address identity_for_client(const Context& context, const sip::Hop& client, const sip::Hop& focus,
                            const sip::Headers& from_focus);
/// The PoC Session Identity behind a URI from contact_for_client(); any other URI as it is.
Address identity_behind(const Address& uri);

/// Does the same to a Refer-To, which names the session when that is to be released.
void resolve_refer_to(sip::Headers& headers);

/// Readies a client's request or response for another server: only we say who the `user` is, and
/// neither credentials, the client's instance nor what only a server may say go on.
void assert_identity(sip::Headers& headers, const Identity& user);

/// Whether a focus invites to a session in a crisis. Anyone can send an OPTIONS, so none does.
bool is_in_crisis(const Invitation& invitation);
/// Whether it invites the Crisis Event Handling Entity (7.2.2.1). That one has to know who calls
/// whom (9.2), and is never too busy.
bool is_for_crisis_entity(const Invitation& invitation);

/// Whether the user is invited as dispatcher (7.2.2.2 step 10).
bool is_for_dispatcher(const Invitation& invitation);
/// 480 with warning 117.
tl::unexpected<Error> cannot_dispatch();

}  // namespace talkburst::server
