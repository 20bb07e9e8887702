// The client's waits between tries: random, so that a fleet does not come back all at once.
#pragma once

#include <talkburst/client.hpp>

#include "sip/back_off.hpp"

namespace talkburst::client {

/// A time from 0 to `limit`.
inline Duration random_part(Random& random, Duration limit) {
  constexpr std::uint32_t steps = 10'000;
  return limit / steps * (random_word(random) % (steps + 1));
}

/// Whether a request that failed with this status may succeed later as it is.
inline bool may_pass(int status) {
  return status == 408 || status == 429 || status == 480 || status == 486 ||
         (status / 100 == 5 && status != 501);
}

class Retry {
 public:
  /// What has held for this long did not end for a cause that would end it again at once.
  static constexpr std::chrono::minutes settled_time{1};

  /// No sooner than the Retry-After of `refusal`, which a whole fleet may have been given.
  Duration next(Random& random, const RecoveryOptions& options, const sip::Headers& refusal = {}) {
    Duration own = back_off_.next(random, std::chrono::seconds{});
    const Duration most = options.max_back_off;
    if (own > most) own = most - random_part(random, most / 2);
    const auto asked = sip::seconds_in(refusal, "Retry-After");
    return asked ? std::max(own, *asked + random_part(random, Duration(*asked) / 2)) : own;
  }

  void reset() { back_off_.reset(); }

 private:
  sip::BackOff back_off_;
};

}  // namespace talkburst::client
