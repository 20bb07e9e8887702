// How long to wait before trying again what has failed.
#pragma once

#include "model/random.hpp"
#include "sip/fields.hpp"

#include <talkburst/clock.hpp>

#include <algorithm>

namespace talkburst::sip {

/// From 1-2 s up to 64-128 s, at random so that a fleet does not come back at once (RFC 5626 4.5).
class BackOff {
 public:
  /// A time that the peer has `asked` for goes first.
  Duration next(Random& random, std::chrono::seconds asked) {
    const Duration least = std::chrono::seconds(1 << failures_);
    failures_ = std::min(failures_ + 1, max_doublings);
    if (asked.count() > 0) return asked;
    return least + Duration(random_word(random) % least.count());
  }

  Duration next(Random& random, const Headers& refusal) {
    return next(random, seconds_in(refusal, "Retry-After").value_or(std::chrono::seconds{}));
  }

  void reset() { failures_ = 0; }

 private:
  static constexpr int max_doublings = 6;
  int failures_ = 0;
};

}  // namespace talkburst::sip
