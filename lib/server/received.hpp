// A request outside a dialog whose sender is known, as both functions read it.
#pragma once

#include <talkburst/user.hpp>

#include "server/context.hpp"
#include "sip/body.hpp"

namespace talkburst::server {

/// Who sent a request.
struct Sender {
  Identity identity{};                 ///< The Authenticated Originator's PoC Address (5.2).
  std::shared_ptr<const User> user{};  ///< Null unless the Directory has them.
  bool originating = false;            ///< A served user's own request, not one for us (7.1).
  bool asserted = false;               ///< By a trusted peer, and not by digest.
};

struct Received {
  /// Fails with 400 or 415 for a Request-URI or a body that cannot be read.
  static Result<Received> read(sip::IncomingPtr incoming, Sender sender);

  const std::string& method() const { return incoming->request().method; }
  const sip::Headers& headers() const { return restated ? *restated : incoming->headers(); }
  bool anonymous() const;
  /// The request and its target, without what has been read from it.
  Received heading() const { return {.incoming = incoming, .target = target}; }
  /// The display name in From.
  std::string from_name() const;

  sip::IncomingPtr incoming{};
  Sender sender{};
  Address target{};
  sip::Parts parts{};
  /// Target-Dialog, as the Controlling Function knows that dialog.
  std::string target_dialog{};
  /// Set if the request has been put in other terms, and so cannot be passed on as it came.
  std::shared_ptr<const sip::Headers> restated{};
};

/// Refuses a "uriusage" parameter other than `usage` with warning 130.
Result<> check_uri_usage(const Received& request, std::string_view usage);

/// Refuses a request for privacy with warning 119, unless it is `allowed`.
Result<> check_anonymity(const Received& request, bool allowed);

/// What may go back to a caller when the next hop has refused. A status that concerns only that
/// hop becomes one that the caller can act on.
Error passed_back(Error error);

}  // namespace talkburst::server
