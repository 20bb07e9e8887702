// An initial INVITE, or an OPTIONS that asks how one would fare.
#pragma once

#include <talkburst/sdp/offer_answer.hpp>

#include "server/received.hpp"

namespace talkburst::server {

struct Invitation : Received {
  /// Fails with 415 for a required body part that is neither understood nor content that `policy`
  /// allows beside an offer.
  static Result<Invitation> read(Received request, const ContentOptions& policy);

  /// An OPTIONS, which has an offer of every codec here, and sets nothing up (7.2.1.26).
  bool is_query() const { return method() == "OPTIONS"; }
  /// The message/sipfrag part that tells invitees of a PoC 1 caller (7.2.2.1), if one is due.
  sip::Parts caller_version() const;

  /// Its error waits for the step that looks at the offer, since the order of steps is fixed.
  Result<sdp::Description> offer{};
  /// It asks for crisis handling, calls a group that always has it, or invites to a crisis.
  bool for_crisis = false;
};

/// What the offer asks for. If `acceptable` rules it out, the INVITE has been refused with a 488
/// that says what would do (7.2.1.1).
Result<sdp::Offered> inspect_offer(const Context& context, const Invitation& invitation,
                                   sdp::Local acceptable);

/// SDP that says what is `acceptable`, for the sender of `request`.
sip::Message supported_media(const Context& context, const Received& request,
                             sdp::Local acceptable);

}  // namespace talkburst::server
