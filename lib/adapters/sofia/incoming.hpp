// Server transactions (RFC 3261 17.2), and the repetition of a 2xx until its ACK (13.3.1.4).
#pragma once

#include "adapters/sofia/agent.hpp"

#include <string>
#include <unordered_map>

namespace talkburst::sofia {

class IncomingRequests {
 public:
  explicit IncomingRequests(Agent& agent);
  IncomingRequests(const IncomingRequests&) = delete;
  IncomingRequests& operator=(const IncomingRequests&) = delete;
  ~IncomingRequests();

  /// As in sip::Transport.
  void on_request(sip::Transport::RequestHandler handler);

 private:
  class Transaction;
  class Handle;

  /// Returns the status for nta to answer with, or 0 when the request is taken.
  int receive(nta_incoming_t* nta, const sip_t& request);
  void receive(const ConnectionPtr& connection, const sip_t& head, std::string body);
  void receive_ack(const sip_t& head, const sip::Hop& source, sip::Request ack);
  /// The INVITE that is told of this CANCEL, or null (RFC 3261 9.2).
  const Transaction* receive_cancel(const sip_t& head, const sip::Hop& source);
  void deliver_soon(sip::Request request, std::shared_ptr<Transaction> transaction);
  void deliver(sip::Request request, const std::shared_ptr<Transaction>& transaction);

  Agent& agent_;
  nta_leg_t* leg_;
  std::shared_ptr<sip::Transport::RequestHandler> handler_;
  /// The transactions that are in hand, by what a copy of their request has in common with it.
  std::unordered_map<std::string, Transaction*> live_;
  /// The INVITEs of the last 64*T1 that got a 2xx, by what their ACK has in common with it.
  std::unordered_map<std::string, std::shared_ptr<Transaction>> accepted_;
};

}  // namespace talkburst::sofia
