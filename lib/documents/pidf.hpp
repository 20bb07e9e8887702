// PoC presence in the Presence Information Data Format (RFC 3863, D.1).
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/presence.hpp>

namespace talkburst::documents {

inline constexpr std::string_view pidf_type = "application/pidf+xml";

/// `source` is an XML name that starts each tuple's id. A presence server may take tuples with one
/// id for the same, so each source of a user needs its own.
std::string write_pidf(const Address& user, std::string_view source, const Presence& presence);

/// Skips the tuples of other services, and whatever it does not know. Where the tuples of several
/// sources differ, the one by which the user is easier to reach counts. Fails as `malformed`.
Result<Presence> read_pidf(std::string_view body);

}  // namespace talkburst::documents
