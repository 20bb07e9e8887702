// Finds out who sent a request (5.2): from a trusted peer's assertion, or else by digest. In a
// dialog, whether it is from that dialog's peer.
#pragma once

#include "server/received.hpp"
#include "server/registrar/authenticator.hpp"

namespace talkburst::server {

class Gate {
 public:
  explicit Gate(Context& context);
  Gate(const Gate&) = delete;
  Gate& operator=(const Gate&) = delete;

  /// Calls `next` later, unless the request is challenged, refused or cancelled first. An error
  /// from `next` refuses the request.
  void identify(const sip::IncomingPtr& request, std::function<Result<>(Sender)> next);
  /// Whether it is the REGISTER by which a SIP core tells of a user's own (7.4.2).
  bool is_third_party(const sip::Incoming& request) const;

 private:
  std::optional<Identity> claimed_identity(const sip::Request& request) const;
  void admit(const sip::IncomingPtr& request, const sip::Flow& flow, const sip::Hop& next_hop,
             std::function<void()> proceed);
  void admit_client(const sip::IncomingPtr& request, const sip::Flow& flow,
                    const sip::Hop& next_hop, std::function<void()> proceed);

  Context& context_;
  Authenticator authenticator_;
};

}  // namespace talkburst::server
