#include "server/registrar/login_throttle.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

constexpr std::size_t longest_counted_name = 64;
constexpr std::size_t largest_allowance = 1'000'000;

/// One subscriber has a whole IPv6 /64. A socket for both versions shows IPv4 as ::ffff:a.b.c.d.
std::string network_of(std::string_view host) {
  auto address = IpAddress::parse(host);
  if (!address) return std::string(host.substr(0, longest_counted_name));
  auto& octets = address->octets;
  const bool has_prefix =
      std::any_of(octets.begin(), octets.begin() + 8, [](std::uint8_t one) { return one != 0; });
  if (address->is_v6 && has_prefix) std::fill(octets.begin() + 8, octets.end(), 0);
  return address->to_string();
}

}  // namespace

std::vector<std::pair<std::string, Duration::rep>> LoginThrottle::allowances_of(
    const Attempt& attempt) const {
  std::vector<std::pair<std::string, Duration::rep>> allowances;
  const auto add = [&](std::string key, std::size_t limit) {
    if (limit != 0) allowances.emplace_back(std::move(key), std::min(limit, largest_allowance));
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
  for (const auto& [key, limit] : allowances_of(attempt)) {
    const auto found = by_key_.find(key);
    if (found == by_key_.end()) continue;
    const Duration step = Duration(limits_.period) / limit;
    longest = std::max<Duration>(longest, found->second->clear_at - now - step * (limit - 1));
  }
  return std::chrono::ceil<std::chrono::seconds>(longest);
}

void LoginThrottle::note_failure(const Attempt& attempt, TimePoint now) {
  for (const auto& [key, limit] : allowances_of(attempt)) {
    const auto [found, is_new] = by_key_.try_emplace(key);
    if (is_new) found->second = counts_.insert(counts_.end(), {key, now});
    counts_.splice(counts_.end(), counts_, found->second);
    TimePoint& clear_at = found->second->clear_at;
    clear_at = std::max(clear_at, now) + Duration(limits_.period) / limit;
  }
  while (!counts_.empty() && (counts_.size() > capacity_ || counts_.front().clear_at <= now)) {
    by_key_.erase(counts_.front().key);
    counts_.pop_front();
  }
}

}  // namespace talkburst::server
