// What a REFER asks for (RFC 3515, RFC 5368).
#pragma once

#include "sip/body.hpp"

#include <talkburst/address.hpp>
#include <talkburst/ports.hpp>

namespace talkburst::client {

struct ReferTo {
  /// Whether `target` can stand in Refer-To with `uri_headers`. If not, it needs a list.
  bool fits_in_uri() const;
  /// Adds Refer-To and the body.
  void put_into(sip::Request& refer, Random& random) const;

  Address target{};
  std::optional<sip::Message> list{};  ///< In place of `target`.
  bool removes = false;                ///< The method is BYE. Each entry of a list says so too.
  sip::Headers uri_headers{};
  sip::Parts attachments{};
  bool subscribes = true;      ///< RFC 4488
  bool as_dispatcher = false;  ///< For a Pre-established Session's Contact (6.1.3.2.3.1).
};

}  // namespace talkburst::client
