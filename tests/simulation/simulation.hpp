// One run of two servers and a dozen clients, which a seed decides entirely.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::simulation {

struct Failure {
  std::string kind{};  ///< The same for each break of one rule.
  std::string detail{};
};

struct Count {
  std::uint64_t tried = 0;
  std::uint64_t succeeded = 0;
};

/// By action, or by what was reached. The names are literals.
using Counts = std::map<std::string_view, Count>;

/// What a replay prints.
struct View {
  std::vector<std::string> hosts{};  ///< Only what these send, get or do. Empty for all.
  bool messages = false;             ///< Each SIP message in full, after the ladder.
};

struct Outcome {
  std::optional<Failure> failure{};  ///< The first, at which the run has stopped.
  Counts counts{};
  std::uint64_t fingerprint = 0;  ///< Of every packet's time and ends.
  std::string story{};            ///< With a View: the options, then the actions within a ladder.
};

Outcome simulate(std::uint64_t seed, const std::optional<View>& view = {});

/// The names of all that a run may do.
std::vector<std::string_view> action_names();

}  // namespace talkburst::simulation
