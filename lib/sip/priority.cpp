#include "sip/priority.hpp"

#include "model/text.hpp"
#include "sip/fields.hpp"

#include <algorithm>

namespace talkburst::sip {

std::optional<int> resource_priority(const Headers& headers) {
  // Of several, the highest is the one that has to be authorized.
  std::optional<int> highest;
  for (const auto value : headers.values("Resource-Priority")) {
    const auto [space, level] = text::cut(value, '.');
    if (text::iequals(space, "wps") && level.size() == 1 && level[0] >= '0' && level[0] <= '4') {
      highest = std::min(highest.value_or(4), level[0] - '0');
    }
  }
  return highest;
}

void set_resource_priority(Headers& headers, int level) {
  headers.set("Resource-Priority", "wps." + std::to_string(level));
}

void set_resource_priority(Headers& headers, const Qoe& qoe) {
  headers.remove("Resource-Priority");
  if (qoe.profile == QoeProfile::government) set_resource_priority(headers, qoe.wps_level);
}

Headers pre_emption_reason(std::string_view words) {
  Headers headers;
  headers.add("Reason", "Preemption;cause=1;text=" + text::quote(words));
  return headers;
}

bool is_pre_emption(const Headers& bye) {
  const auto reasons = bye.values("Reason");
  return std::any_of(reasons.begin(), reasons.end(),
                     [](auto reason) { return TokenField::parse(reason).token == "preemption"; });
}

}  // namespace talkburst::sip
