#include <talkburst/server.hpp>

#include "model/text.hpp"
#include "sip/user_agent.hpp"

#include <algorithm>

namespace talkburst {
namespace {

using namespace std::chrono_literals;

bool is_host(const std::string& name) {
  const auto parsed = Address::parse(Address::sip("", name).to_string());
  return !name.empty() && parsed && text::iequals(parsed->host(), name);
}

bool is_usable(const sip::Hop& hop) { return is_host(hop.host) && hop.port != 0; }

bool has_usable_routes(const ServerOptions& options) {
  return std::all_of(options.routes.begin(), options.routes.end(), [](const auto& route) {
    return is_host(route.first) && route.first == text::lower(route.first) &&
           is_usable(route.second);
  });
}

bool has_room(PortRange ports) {
  return (ports.first == 0 && ports.last == 0) ||
         (ports.first != 0 && ports.last >= ports.first + 2);
}

}  // namespace

Result<> validate(const ServerOptions& options) {
  const ServerFloorTimers& timers = options.floor_timers;
  const RegistrarOptions& registrar = options.registrar;
  const std::pair<bool, const char*> rules[] = {
      {is_host(options.domain), "domain must be a host name, such as example.org"},
      {has_usable_routes(options), "routes must lead from lower-case domains to a host and port"},
      {!options.core || is_usable(*options.core), "core must have a host and a port"},
      {has_room(options.media.ports), "media.ports must span at least 3 ports, or be 0 to 0"},
      {!options.media.codecs.empty(), "media.codecs must name at least one codec"},
      {!registrar.digest.empty(), "registrar.digest must name at least one algorithm"},
      {registrar.min_expiry > 0s, "registrar.min_expiry must be above 0"},
      {registrar.max_expiry >= registrar.min_expiry,
       "registrar.max_expiry must not be below min_expiry"},
      {timers.end_of_media > 0s, "floor_timers.end_of_media must be above 0"},
      {timers.max_talk >= 0s, "floor_timers.max_talk must not be negative"},
      {timers.grace >= 0s, "floor_timers.grace must not be negative"},
      {timers.inactivity >= 0s, "floor_timers.inactivity must not be negative"},
      {timers.idle_resend > 0s, "floor_timers.idle_resend must be above 0"},
      {timers.revoke_resend > 0s, "floor_timers.revoke_resend must be above 0"},
      {timers.retry_after >= 0s, "floor_timers.retry_after must not be negative"},
      {timers.granted_resend > 0s, "floor_timers.granted_resend must be above 0"},
      {options.release.remaining_participants <= 1,
       "release.remaining_participants must be 0 or 1"},
      {options.release.max_duration >= 0s, "release.max_duration must not be negative"},
      {options.max_adhoc_participants >= 2, "max_adhoc_participants must be at least 2"},
      {options.session_interval >= sip::min_session_interval,
       "session_interval must be at least 90 seconds"},
      {options.invitation_timeout > 0s, "invitation_timeout must be above 0"},
      {options.directory_timeout > 0s, "directory_timeout must be above 0"},
  };
  for (const auto& [holds, rule] : rules) {
    if (!holds) return failure(Error::Kind::invalid_argument, rule);
  }
  return {};
}

}  // namespace talkburst
