// The side of a server transaction that depends on its transport (RFC 3261 17.2).
#pragma once

#include "adapters/sofia/agent.hpp"

namespace talkburst::sofia {

class Responder {
 public:
  Responder() = default;
  Responder(const Responder&) = delete;
  Responder& operator=(const Responder&) = delete;
  virtual ~Responder() = default;

  /// `parsed` is the message in `wire`.
  virtual void send(const std::string& wire, MessagePtr parsed) = 0;

  /// A response with nothing but what it has to copy.
  virtual void send_plain(int status) = 0;
};

/// For UDP, where nta repeats responses. Takes `nta` over.
std::unique_ptr<Responder> make_responder(Agent& agent, nta_incoming_t* nta);

/// For TCP and TLS.
std::unique_ptr<Responder> make_responder(Agent& agent, ConnectionPtr connection,
                                          const sip_t& request);

}  // namespace talkburst::sofia
