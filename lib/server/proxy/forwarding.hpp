// One request on its way through a stateful proxy (RFC 3261 16).
#pragma once

#include "sip/user_agent.hpp"

namespace talkburst::server {

/// Passes on the responses, and an INVITE's CANCEL and ACK.
class Forwarding {
 public:
  struct Handlers {
    /// Sees each response before it goes back, and may change it.
    std::function<void(sip::Response&)> responded{};
    /// Readies the ACK of a 2xx and gives its next hop, unless its dialog is gone.
    std::function<std::optional<sip::Hop>(sip::Request&)> route_ack{};
    std::function<void()> finished{};  ///< May destroy this object.
  };

  /// An INVITE is cancelled after `patience` (Timer C).
  Forwarding(sip::UserAgent& agent, sip::IncomingPtr received, sip::Request onward,
             sip::Hop next_hop, Duration patience, Handlers handlers);
  Forwarding(const Forwarding&) = delete;
  Forwarding& operator=(const Forwarding&) = delete;
  ~Forwarding();

  void after_415_send(sip::Request plainer) { plainer_ = std::move(plainer); }
  /// Withdraws an INVITE that has no final response.
  void cancel();

 private:
  void send(sip::Request onward);
  void on_response(sip::Response response);
  void on_ack(std::optional<sip::Request> ack);
  void finish();

  sip::UserAgent& agent_;
  sip::IncomingPtr received_;
  sip::Hop next_hop_;
  Handlers handlers_;
  std::optional<sip::Request> plainer_;
  Timer timer_;
  std::optional<std::pair<sip::Request, sip::Hop>> ack_;
  std::unique_ptr<sip::ClientTransaction> sent_;
};

}  // namespace talkburst::server
