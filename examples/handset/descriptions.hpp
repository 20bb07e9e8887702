// The library's values, in words and as the fields of a report.
#pragma once

#include <talkburst/client.hpp>

#include "report.hpp"

namespace handset {

using namespace talkburst;

/// The bare address, or an empty string.
std::string uri(const std::optional<Identity>& identity);

/// The message, with the SIP status and the PoC warning if it lacks them.
std::string describe(const Error& error);
/// The nick name, or else the address.
std::string describe(const std::optional<Identity>& identity);
/// Such as "Operations (prearranged, AMR)", with our roles and any crisis.
std::string describe(const SessionInfo& session);
/// Such as "Unit 1 <sip:unit1@example.org> (you, on-hold)".
std::string describe(const RosterEntry& entry);

/// The nick name in quotes, if there is one, and the address, which the sender cannot choose.
std::string in_full(const Identity& identity);
std::string joined(const std::vector<std::string>& words, std::string_view separator = ", ");

// Each of these adds to the report's text and to its fields.

Report with_error(Report report, const std::optional<Error>& error);
Report with_roster(Report report, const Roster& roster);
Report with_floor_requests(Report report, const std::vector<FloorRequest>& requests);
/// Adds nothing for an empty list.
Report with_invitees(Report report, std::string_view field, std::string_view label,
                     const std::vector<Invitee>& invitees);
/// Saves the attachments in `folder`, unless that is empty.
Report with_content(Report report, const Content& content, const std::string& folder);

}  // namespace handset
