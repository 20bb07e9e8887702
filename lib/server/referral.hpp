// What a REFER asks for: one target (RFC 3515) or a list of them (RFC 5368), to invite or to
// remove.
#pragma once

#include <talkburst/invitee.hpp>

#include "server/received.hpp"

namespace talkburst::server {

/// Starts the user part of a Pre-established Session's URI.
inline constexpr std::string_view pre_established_prefix = "pre-established-";
inline bool names_pre_established(const Address& uri) {
  return uri.user().starts_with(pre_established_prefix);
}

struct Referral : Received {
  /// Fails with 400 for a Refer-To or a list that cannot be read, and with 403 for one that asks
  /// for anything but INVITE or BYE to PoC Addresses. At a Pre-established Session, another kind of
  /// URI gets 404.
  static Result<Referral> read(Received request);

  bool removes = false;
  bool is_list = false;
  std::vector<Invitee> targets{};  ///< Each once. Not empty.
  sip::Headers uri_headers{};      ///< Those of the Refer-To URI, for the invitations.
};

}  // namespace talkburst::server
