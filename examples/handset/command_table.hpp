// What each command means.
#pragma once

#include "handset.hpp"
#include "requests.hpp"

namespace handset {

/// What the commands act on.
struct Controls {
  Handset& handset;
  Client& client;
  Requests& requests;
  const Reporter& report;
};

Result<> run_command(const Controls& controls, std::string_view line);

}  // namespace handset
