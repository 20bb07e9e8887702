#include "server/overload.hpp"

#include "server/over_limit.hpp"

#include <fmt/format.h>

namespace talkburst::server {
namespace {

constexpr std::size_t ports_per_link = 3;

// What only Official Government Use may fill is divided evenly among its five levels (5.8.3).
int share_of(const QoeOptions& options, const Qoe& qoe) {
  if (!options.enabled) return 100;
  const auto index = static_cast<std::size_t>(qoe.profile);
  const int share = options.load_percent.at(index);
  if (qoe.profile != QoeProfile::government) return share;
  return share - (share - options.load_percent.at(index - 1)) * qoe.wps_level / 5;
}

tl::unexpected<Error> too_busy(Context& context, const std::string& limit) {
  return over_limit(context, 503, "the server is too busy for this call: " + limit);
}

/// Whether one more link would take ports that are kept for higher precedence.
bool enters_reserve(const ServerOptions& options, const PortClaim& claim, std::size_t links) {
  const PortRange& range = options.media.ports;
  if (claim.for_crisis || range.first == 0) return false;
  constexpr auto highest = static_cast<std::size_t>(QoeProfile::government);
  const std::size_t steps_below = highest - static_cast<std::size_t>(claim.qoe.profile);
  const std::size_t all = (range.last - range.first + 1U) / ports_per_link;
  const std::size_t kept =
      all * options.limits.reserved_ports_percent * steps_below / highest / 100;
  return kept != 0 && links + kept >= all;
}

}  // namespace

Result<> count_crisis(Context& context, sip::Incoming& request, const Address& user) {
  return check_rate(context, request, context.allowances.crises, user.key(), "crises_per_user",
                    context.options.limits.crises_per_user);
}

Result<> count_call(Context& context, const Invitation& call, const Qoe& qoe) {
  if (call.for_crisis || call.is_query() || is_this_server(call.incoming->source())) return {};
  // It is refused later for asking too much, and must not use up others' share first.
  const User* user = call.sender.originating ? call.sender.user.get() : nullptr;
  const Qoe& due = user != nullptr && user->qoe.precedence() < qoe.precedence() ? user->qoe : qoe;
  const Rate& rate = context.options.limits.calls;
  const Duration wait = context.allowances.calls.take(rate, context.ports.clock.now(),
                                                      share_of(context.options.qoe, due));
  if (wait == Duration{}) return {};
  return too_busy(context, describe_rate("calls", rate));
}

bool is_congested(const Context& context, const Qoe& qoe, std::size_t load, std::size_t limit) {
  return limit != 0 && load * 100 >= limit * share_of(context.options.qoe, qoe);
}

Result<> check_load(Context& context, const Invitation& call, const Qoe& qoe, std::size_t load,
                    std::size_t limit, std::string_view name) {
  if (call.for_crisis || !is_congested(context, qoe, load, limit)) return {};
  return too_busy(context, fmt::format("{} is {}", name, limit));
}

Result<Holdings::Share> claim_ports(Context& context, const sip::Hop& peer,
                                    const PortClaim& claim) {
  if (is_this_server(peer)) return nullptr;
  const Limits& limits = context.options.limits;
  Allowances& used = context.allowances;
  const std::string user = claim.user.key();
  if (limits.ports_per_user != 0 && !user.empty() &&
      used.ports.of(user) + ports_per_link > limits.ports_per_user) {
    return over_limit(
        context, 486,
        fmt::format("the user holds too many media ports: limits.ports_per_user is {}",
                    limits.ports_per_user));
  }
  if (enters_reserve(context.options, claim, context.media.in_use(peer) / ports_per_link)) {
    return too_busy(context, fmt::format("only reserved media ports are free, and "
                                         "limits.reserved_ports_percent is {}",
                                         limits.reserved_ports_percent));
  }
  return used.ports.take(user, ports_per_link);
}

}  // namespace talkburst::server
