// The BYE of a dialog that ends by a fault or a restart, and by nobody's decision (RFC 3326).
#pragma once

#include "model/text.hpp"
#include "sip/fields.hpp"

#include <optional>

namespace talkburst::sip {

/// `status` is 503 for a server that goes down, and 408 or 481 for a peer that was lost.
inline Headers interruption_reason(int status) {
  const std::string_view words = status == 503 ? "Server going down" : "Session lost";
  Headers headers;
  headers.add("Reason", "SIP;cause=" + std::to_string(status) + ";text=" + text::quote(words));
  return headers;
}

/// That status, if the BYE has one.
inline std::optional<int> interruption_in(const Headers& bye) {
  for (const auto value : bye.values("Reason")) {
    const auto reason = TokenField::parse(value);
    const int cause = text::to_number<std::uint16_t>(reason.parameters.get("cause")).value_or(0);
    if (reason.token == "sip" && (cause == 408 || cause == 481 || cause == 503)) return cause;
  }
  return std::nullopt;
}

}  // namespace talkburst::sip
