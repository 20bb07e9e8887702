// URI lists (RFC 4826 3) with copy control (RFC 5364).
#pragma once

#include <talkburst/invitee.hpp>
#include <talkburst/result.hpp>

#include <string>
#include <string_view>
#include <vector>

namespace talkburst::documents {

inline constexpr std::string_view resource_lists_type = "application/resource-lists+xml";
inline constexpr std::string_view resource_lists_space = "urn:ietf:params:xml:ns:resource-lists";

/// One flat list. Attributes that have their default value are left out.
std::string write_resource_lists(const std::vector<Invitee>& invitees);

/// The entries of all lists, nested ones included, in document order; possibly none. Repeated
/// addresses are kept. Unknown elements are skipped. Fails as `malformed`, naming the culprit, for
/// bad XML, an entry that is not a sip, sips or tel URI, or an <external> or <entry-ref>, which
/// only an XCAP server could resolve.
Result<std::vector<Invitee>> read_resource_lists(std::string_view body);

/// One invitee for each Address::key(), in order of first mention. It has the most visible copy
/// control of its entries (RFC 5364 4), and is anonymized if any of them is.
std::vector<Invitee> without_duplicates(std::vector<Invitee> invitees);

/// What the invitees may see of a list (RFC 5364 4): no blind copies, and only a count of those who
/// are anonymized.
std::vector<Invitee> history_of(const std::vector<Invitee>& invitees);

}  // namespace talkburst::documents
