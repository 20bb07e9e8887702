// A client's events, as reports.
#pragma once

#include <talkburst/client.hpp>

#include "report.hpp"

namespace handset {

using namespace talkburst;

/// Reports every event of `client` but its speech frames.
void narrate(Client& client, const Address& user, const Reporter& report);

/// The message, with the SIP status and the PoC warning if it lacks them.
std::string describe(const Error& error);
/// The nick name, or else the address.
std::string describe(const std::optional<Identity>& identity);
/// Such as "Operations (prearranged, AMR)".
std::string describe(const SessionInfo& session);

}  // namespace handset
