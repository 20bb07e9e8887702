// Which new calls a busy server still takes: by their rate, by its sessions and by its media ports.
// Those of higher precedence have more of each (5.8.3), and a crisis is never turned away for load.
#pragma once

#include "server/context.hpp"
#include "server/invitation.hpp"

namespace talkburst::server {

/// Counts a request for crisis handling by `user`. Past the rate, it has been refused.
Result<> count_crisis(Context& context, sip::Incoming& request, const Address& user);

/// Counts a new call that asks for `qoe`. Fails with 503.
Result<> count_call(Context& context, const Invitation& call, const Qoe& qoe);

/// Whether `load` has reached the share of `limit` that this precedence may fill.
bool is_congested(const Context& context, const Qoe& qoe, std::size_t load, std::size_t limit);
/// If so, fails with 503 and the limit's `name`.
Result<> check_load(Context& context, const Invitation& call, const Qoe& qoe, std::size_t load,
                    std::size_t limit, std::string_view name);

/// For whom and what a media link is wanted.
struct PortClaim {
  Address user{};  ///< Empty for a crisis entity, which is never too busy.
  Qoe qoe{};
  bool for_crisis = false;
};

/// Counts the ports of one link towards `peer`, for as long as the share is kept. Fails with 486
/// past the user's limit, and with 503 if only the reserve is left.
Result<Holdings::Share> claim_ports(Context& context, const sip::Hop& peer, const PortClaim& claim);

}  // namespace talkburst::server
