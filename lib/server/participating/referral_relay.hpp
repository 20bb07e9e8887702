// Carries a client's REFER within a session over to the focus's dialog, and its NOTIFYs back.
#pragma once

#include "sip/leg.hpp"

#include <map>

namespace talkburst::server {

/// Both legs are established. A request that has gone gets its response even if they then end.
class ReferralRelay {
 public:
  void refer(sip::UserAgent& agent, const sip::IncomingPtr& request, const Address& user,
             const sip::Leg& client, const sip::Leg& focus);
  void notify(sip::UserAgent& agent, const sip::IncomingPtr& request, const sip::Leg& client);

 private:
  /// A subscription's id is the CSeq number of its REFER (RFC 3515 2.4.6): the client's, by ours.
  using Ids = std::map<std::uint32_t, std::uint32_t>;

  std::shared_ptr<Ids> ids_;
};

}  // namespace talkburst::server
