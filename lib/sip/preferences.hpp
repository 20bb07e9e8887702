// Caller preferences (RFC 3841 7.2.4), which a registrar applies to a user's contacts.
#pragma once

#include "sip/fields.hpp"

#include <talkburst/sip/message.hpp>

#include <string_view>

namespace talkburst::sip {

/// Whether Reject-Contact and Accept-Contact let a request go to a contact with these parameters.
/// Values are compared as tokens or strings, and may be negated. A numeric range is only a token.
bool meets_preferences(const Headers& request, const Parameters& contact);

/// Keeps a request from the client with that instance (7.3.4.1.1).
void reject_instance(Headers& request, std::string_view instance);

}  // namespace talkburst::sip
