// Refusals for passing a limit. Each names it, to the sender and, a few at a time, in the log.
#pragma once

#include "server/context.hpp"

namespace talkburst::server {

tl::unexpected<Error> over_limit(Context& context, int status, std::string cause);

/// Such as "limits.calls is 100 in 10 s".
std::string describe_rate(std::string_view name, const Rate& rate);

/// Refuses the request with Retry-After, and logs nothing.
tl::unexpected<Error> refuse_for(Duration wait, const Context& context, sip::Incoming& request,
                                 std::string cause);

/// Counts a request under `key`. Past the rate, it has been refused with Retry-After.
Result<> check_rate(Context& context, sip::Incoming& request, RateTable& table,
                    std::string_view key, std::string_view name, const Rate& rate);

/// Counts one more subscription of `user`. Fails with 403 and warning 121.
Result<Holdings::Share> count_subscription(Context& context, const Address& user);

}  // namespace talkburst::server
