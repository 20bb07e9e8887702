// An initial INVITE whose sender is known, as both functions read it.
#pragma once

#include <talkburst/sdp/offer_answer.hpp>
#include <talkburst/user.hpp>

#include "server/context.hpp"
#include "sip/body.hpp"

namespace talkburst::server {

inline constexpr std::string_view sipfrag_type = "message/sipfrag";

/// Who sent a request.
struct Sender {
  Identity identity{};                 ///< The Authenticated Originator's PoC Address (5.2).
  std::shared_ptr<const User> user{};  ///< Null unless the Directory has them.
  bool originating = false;            ///< A served user's own request, not one for us (7.1.1).
  bool asserted = false;               ///< By a trusted peer, and not by digest.
};

struct Invitation {
  /// Fails with 400 or 415 for a body that cannot be read.
  static Result<Invitation> read(sip::IncomingPtr incoming, Sender sender);

  const sip::Headers& headers() const { return incoming->headers(); }
  bool anonymous() const;
  /// The display name in From.
  std::string from_name() const;

  /// The message/sipfrag part that tells invitees of a PoC 1 caller (7.2.2.1), if one is due.
  sip::Parts caller_version() const;
  /// Whether it has text, media or references to media, which no invitee is given.
  bool has_content() const;

  sip::IncomingPtr incoming{};
  Sender sender{};
  Address target{};
  sip::Parts parts{};
  /// Its error waits for the step that looks at the offer, since the order of steps is fixed.
  Result<sdp::Description> offer{};
};

/// The Anonymous PoC Address (5.9) of the `number`th anonymous participant of a session.
Address anonymous_address(unsigned number = 1);

/// What the offer asks for. If `acceptable` rules it out, the INVITE has been refused with a 488
/// that says what would do (7.2.1.1).
Result<sdp::Offered> inspect_offer(const Context& context, const Invitation& invitation,
                                   sdp::Local acceptable);

/// Refuses a "uriusage" parameter other than `usage` with warning 130.
Result<> check_uri_usage(const Invitation& invitation, std::string_view usage);

/// What may go back to a caller when the next hop has refused. A status that concerns only that
/// hop becomes one that the caller can act on.
Error passed_back(Error error);

}  // namespace talkburst::server
