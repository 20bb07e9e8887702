// A client's events, as reports.
#pragma once

#include "options.hpp"
#include "report.hpp"

namespace handset {

/// Reports every event of `client` but its speech frames and those of its requests.
void narrate(Client& client, const Options& options, const Reporter& report);

Report describe_roster(const Roster& roster);
Report describe_floor_requests(const std::vector<FloorRequest>& requests);
Report describe_settings(const Settings& settings);

}  // namespace handset
