// The headers and the body of subscriptions (RFC 6665 8.2) and of referrals (RFC 3515, RFC 4488).
#pragma once

#include "sip/fields.hpp"

namespace talkburst::sip {

struct SubscriptionState {
  bool terminated = false;
  bool pending = false;
  std::string reason{};  ///< In lower case.
  std::optional<std::chrono::seconds> expires{};
  std::optional<std::chrono::seconds> retry_after{};

  static SubscriptionState in(const Headers& headers);
};

/// Whether a response to a request within a subscription ends it (RFC 6665 4.1.2.2, 4.2.2).
bool ends_subscription(int status);

/// Whether Refer-Sub is false.
bool declines_subscription(const Headers& headers);

/// A status line, headers and any body, as message/sipfrag (RFC 3420).
std::string write_fragment(const Response& response);
/// Empty unless it starts with a status line.
std::optional<Response> read_fragment(std::string_view fragment);

}  // namespace talkburst::sip
