// The server's SIP port. A message from one of its functions to another is handed over in memory,
// so one server and a network of servers run the same procedures.
#pragma once

#include <talkburst/sip/transport.hpp>

#include "model/event_queue.hpp"

namespace talkburst::server {

/// The hop that means this server. No URI can name it.
sip::Hop this_server();
bool is_this_server(const sip::Hop& hop);

class Router final : public sip::Transport {
 public:
  Router(sip::Transport& network, Clock& clock, std::string domain)
      : network_(network), domain_(std::move(domain)), queue_(clock) {}

  void on_request(RequestHandler handler) override;
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override;
  void send_ack(sip::Request ack, const sip::Hop& next_hop) override;
  /// Towards this server itself, the domain without a port.
  sip::Hop local_hop(const sip::Hop& peer) const override;

 private:
  struct Handover;
  class Sender;
  class Receiver;

  sip::Transport& network_;
  std::string domain_;
  RequestHandler handler_;
  std::unordered_map<std::string, std::shared_ptr<Handover>> awaiting_ack_;
  EventQueue queue_;
};

}  // namespace talkburst::server
