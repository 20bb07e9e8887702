// Client transactions (RFC 3261 17.1), with CANCEL (9.1) and the Accepted state of RFC 6026.
#pragma once

#include "adapters/sofia/agent.hpp"
#include "adapters/sofia/resolver.hpp"

#include <string>
#include <unordered_map>

namespace talkburst::sofia {

class OutgoingRequests {
 public:
  OutgoingRequests(Agent& agent, Random& random);
  OutgoingRequests(const OutgoingRequests&) = delete;
  OutgoingRequests& operator=(const OutgoingRequests&) = delete;

  // As in sip::Transport.
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               sip::Transport::ResponseHandler handler);
  void send_ack(sip::Request ack, const sip::Hop& next_hop);
  sip::Hop local_hop(const sip::Hop& peer) const;
  Resolver::Addresses addresses_of(const std::string& name) const { return resolver_.known(name); }
  void disconnect(const sip::Hop& peer);

 private:
  class Transaction;
  class Handle;

  struct Path {
    const Listener* from = nullptr;
    Endpoint to{};
  };

  /// The connection for a request by TCP or TLS, which gets its Via.
  Result<ConnectionPtr> connect(sip::Request& request, const sip::Hop& hop, const Path& path,
                                std::string_view branch);
  void receive(const ConnectionPtr& connection, const sip_t& head, std::string body);

  /// To the first of `addresses` that a listener can reach.
  Result<Path> path_to(const sip::Hop& hop, const Resolver::Addresses& addresses) const;
  std::string new_branch();
  void warn_unsent(const sip::Request& request, const sip::Hop& hop, const Error& error) const;

  Agent& agent_;
  Random& random_;
  Resolver resolver_;
  std::unordered_map<std::string, std::shared_ptr<Transaction>> by_branch_;
};

}  // namespace talkburst::sofia
