#include "model/rate_meter.hpp"

#include <algorithm>

namespace talkburst {

Duration RateMeter::take(const Rate& rate, TimePoint now, int percent) {
  if (rate.count == 0) return {};
  const auto count = static_cast<Duration::rep>(rate.count);
  const Duration cost = std::max(rate.period / count, Duration(1));
  const TimePoint next = std::max(empty_at_, now) + cost;
  const Duration excess = next - now - cost * ((count * percent + 99) / 100);
  if (excess > Duration{}) return excess;
  empty_at_ = next;
  return {};
}

}  // namespace talkburst
