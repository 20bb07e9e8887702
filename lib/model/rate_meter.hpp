// How much of one Rate has been used.
#pragma once

#include <talkburst/limits.hpp>

namespace talkburst {

/// A leaky bucket that needs no timer. It is given the same Rate each time.
class RateMeter {
 public:
  /// Counts one more and gives zero, if that stays within `percent` of the count. If not, counts
  /// nothing and gives the time until it would.
  Duration take(const Rate& rate, TimePoint now, int percent = 100);
  /// What take() would give.
  Duration wait(const Rate& rate, TimePoint now) const { return RateMeter(*this).take(rate, now); }
  bool admits(const Rate& rate, TimePoint now) { return take(rate, now) == Duration{}; }
  /// Whether it is as good as new.
  bool is_empty(TimePoint now) const { return empty_at_ <= now; }

 private:
  TimePoint empty_at_ = TimePoint::min();
};

}  // namespace talkburst
