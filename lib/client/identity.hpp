// How a client names its user and itself in what it sends (5.2, 5.4, 5.7A, 6.1.3.1, 6.2.1.1).
#pragma once

#include "client/context.hpp"

namespace talkburst::client {

/// The user's address, and the Nick Name that the others are to see.
Identity own_identity(const Context& context, bool anonymous = false);

/// Our Contact, with the feature tags. An anonymous one has no user part.
sip::AddressField own_contact(const Context& context, bool anonymous = false);

/// The tags of the roles that we could take.
void add_roles(const Context& context, sip::Parameters& contact);
/// Our Contact with a tag for all that we take now, as a registrar or an asker is to know it.
sip::AddressField capable_contact(const Context& context);

/// P-Asserted-Identity, or else the header `fallback` (5.2).
std::optional<Identity> party_in(const sip::Headers& headers, std::string_view fallback);
inline bool is_of_group(std::optional<SessionType> type) {
  return type == SessionType::prearranged || type == SessionType::chat;
}

/// A PoC request outside a dialog (6.1.3.1).
sip::Request make_poc_request(Context& context, std::string_view method, const Address& target,
                              bool anonymous = false);

/// Each only if the user has enabled that role (6.2.1.1 step 11, 6.2.1.2 step 5).
bool is_invited_as_dispatcher(const Context& context, const sip::Headers& invite);
bool is_offered_moderator(const Context& context, const sip::Headers& invite);
/// The content of a 180 or 200 to an invitation (6.2.1.1).
sip::Message make_poc_response(const Context& context, const sip::Headers& invite);
/// That of the 180 to an invitation with these headers.
sip::Message make_ringing(const Context& context, const sip::Headers& invite);

/// Gives a request in a session the Resource-Priority that goes with `profile` (5.8.2).
void fit_priority(const Context& context, std::optional<QoeProfile> profile, sip::Headers& headers);
/// Likewise by the QoE Profile in its offer: a server refuses a request where the two disagree.
void fit_priority_to_offer(const Context& context, sip::Request& request);

}  // namespace talkburst::client
