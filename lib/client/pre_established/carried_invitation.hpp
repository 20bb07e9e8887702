// Being invited through the Pre-established Session: at once by a floor message (7.3.2.2.2), or by
// a re-INVITE that rings (6.2.1.3).
#pragma once

#include "client/pre_established/carrier.hpp"

namespace talkburst::client {

floor_control::Ack::Reason answer_connect(Context& context, SessionList& sessions,
                                          std::shared_ptr<Carrier> carrier,
                                          const floor_control::Connect& connect);

/// After a failure, `invite` has yet to be answered.
Result<> ring_through(Context& context, SessionList& sessions, std::shared_ptr<Carrier> carrier,
                      const sip::IncomingPtr& invite);

}  // namespace talkburst::client
