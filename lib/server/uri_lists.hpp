// What a server makes of URI lists in the messages that it sends.
#pragma once

#include <talkburst/invitee.hpp>

#include "sip/body.hpp"

namespace talkburst::server {

/// A listed URI keeps its parameters, but headers and "method" have no place in a Request-URI
/// (RFC 3261 19.1.1).
Address request_uri_for(const Address& listed);

/// The part that tells an invitee of the others (RFC 5364 4); none if there is nobody to show.
sip::Parts history_part(const std::vector<Invitee>& invitees);

/// The same for a crisis entity, which has to invite them all (7.2.2.2 step 5). A blind copy
/// becomes an anonymized entry.
sip::Parts whole_list_part(std::vector<Invitee> invitees);

/// The content of a 403 that names the `members` behind the address that was called (RFC 5318).
sip::Message refused_list(const Address& called, const std::vector<Invitee>& members);

}  // namespace talkburst::server
