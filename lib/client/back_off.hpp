// How long to wait before trying again what has failed.
#pragma once

#include "model/random.hpp"
#include "sip/fields.hpp"

#include <talkburst/clock.hpp>

#include <algorithm>

namespace talkburst::client {

/// From 1-2 s up to 64-128 s, at random so that a fleet does not come back at once (RFC 5626 4.5).
class BackOff {
 public:
  /// A Retry-After in `refusal` goes first.
  Duration next(Random& random, const sip::Headers& refusal) {
    const Duration least = std::chrono::seconds(1 << failures_);
    failures_ = std::min(failures_ + 1, max_doublings);
    const auto asked = sip::seconds_in(refusal, "Retry-After");
    if (asked > std::chrono::seconds{}) return *asked;
    return least + Duration(random_word(random) % least.count());
  }

  void reset() { failures_ = 0; }

 private:
  static constexpr int max_doublings = 6;
  int failures_ = 0;
};

}  // namespace talkburst::client
