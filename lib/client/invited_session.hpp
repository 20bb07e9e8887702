// An On-demand Session that begins with the server's INVITE (6.2.1.2, 6.2.1.3).
#pragma once

#include "client/on_demand_session.hpp"

namespace talkburst::client {

class InvitedSession : public OnDemandSession {
 public:
  /// Takes over `invite`. `answer` is the SDP that will accept it.
  InvitedSession(Context& context, SessionList& list, const sip::IncomingPtr& invite,
                 SessionMedia media, std::string answer);

  void ring(const sip::Headers& invite);
  void accept() override;

 protected:
  /// Our 200 has had its ACK. A request that overtook it would be a stranger's.
  virtual void on_confirmed();

 private:
  sip::Message acceptance_;
  Timer ring_timer_;
};

}  // namespace talkburst::client
