// Resource-Priority in the "wps" namespace (5.8.2, RFC 4412), and pre-emption (RFC 4411).
#pragma once

#include <talkburst/qoe.hpp>
#include <talkburst/sip/message.hpp>

#include <optional>
#include <string_view>

namespace talkburst::sip {

inline constexpr std::string_view priority_option_tag = "resource-priority";
inline constexpr std::string_view accepted_priorities = "wps.0, wps.1, wps.2, wps.3, wps.4";

/// The level, from 0 to 4. Other namespaces and values do not count.
std::optional<int> resource_priority(const Headers& headers);
void set_resource_priority(Headers& headers, int level);
/// Leaves the header that `qoe` needs, which is none below Official Government Use.
void set_resource_priority(Headers& headers, const Qoe& qoe);

/// For the BYE of a session that has to make room (7.2.2.4, 7.3.2.10).
Headers pre_emption_reason(std::string_view words = "UA preemption");
bool is_pre_emption(const Headers& bye);

}  // namespace talkburst::sip
