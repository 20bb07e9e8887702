#include "server/registrar/login_throttle.hpp"

#include <algorithm>
#include "model/subscriber_network.hpp"

namespace talkburst::server {
namespace {

constexpr std::size_t longest_counted_name = 64;
constexpr std::size_t largest_allowance = 1'000'000;

std::string network_of(std::string_view host) {
  const auto address = IpAddress::parse(host);
  return address ? subscriber_network(*address).to_string()
                 : std::string(host.substr(0, longest_counted_name));
}

}  // namespace

std::vector<std::pair<std::string, Rate>> LoginThrottle::allowances_of(
    const Attempt& attempt) const {
  std::vector<std::pair<std::string, Rate>> allowances;
  const auto add = [&](std::string key, std::size_t limit) {
    allowances.emplace_back(std::move(key),
                            Rate{std::min(limit, largest_allowance), limits_.period});
  };
  const std::string network = network_of(attempt.host);
  add(network + (attempt.familiar ? " +" : " -") +
          std::string(attempt.user_name.substr(0, longest_counted_name)),
      limits_.per_user);
  if (!attempt.familiar) add(network, limits_.per_address);
  return allowances;
}

std::chrono::seconds LoginThrottle::wait(const Attempt& attempt, TimePoint now) const {
  Duration longest{};
  for (const auto& [key, rate] : allowances_of(attempt)) {
    longest = std::max(longest, counts_.wait(key, rate, now));
  }
  return std::chrono::ceil<std::chrono::seconds>(longest);
}

void LoginThrottle::note_failure(const Attempt& attempt, TimePoint now) {
  for (const auto& [key, rate] : allowances_of(attempt)) counts_.take(key, rate, now);
}

}  // namespace talkburst::server
