// What a REFER asks for: one target (RFC 3515) or a list of them (RFC 5368), to invite or to
// remove.
#pragma once

#include <talkburst/invitee.hpp>

#include "server/received.hpp"

namespace talkburst::server {

struct Referral : Received {
  /// Fails with 400 for a Refer-To or a list that cannot be read, and with 403 for one that asks
  /// for anything but INVITE or BYE to PoC Addresses.
  static Result<Referral> read(Received request);

  bool removes = false;
  bool is_list = false;
  std::vector<Invitee> targets{};  ///< Each once. Not empty.
  sip::Headers uri_headers{};      ///< Those of the Refer-To URI, for the invitations.
};

}  // namespace talkburst::server
