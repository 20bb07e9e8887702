// Finds out who sent a request (5.2): from a trusted peer's assertion, or else by digest.
#pragma once

#include "server/received.hpp"
#include "server/registrar/authenticator.hpp"

namespace talkburst::server {

class Gate {
 public:
  explicit Gate(Context& context) : context_(context), authenticator_(context) {}

  /// Calls `next` later, unless the request is challenged, refused or cancelled first. An error
  /// from `next` refuses the request.
  void identify(const sip::IncomingPtr& request, std::function<Result<>(Sender)> next);
  /// Whether it is the REGISTER by which a SIP core tells of a user's own (7.4.2).
  bool is_third_party(const sip::Incoming& request) const;

 private:
  std::optional<Identity> claimed_identity(const sip::Request& request) const;

  Context& context_;
  Authenticator authenticator_;
};

}  // namespace talkburst::server
