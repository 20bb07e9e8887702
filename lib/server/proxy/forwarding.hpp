// One request on its way through a stateful proxy (RFC 3261 16).
#pragma once

#include "sip/body.hpp"
#include "sip/user_agent.hpp"

#include <set>

namespace talkburst::server {

std::uint32_t sequence_number(const sip::Headers& headers);

/// The way from a proxy to the callee: the dialog of `response`, with the part of its route set
/// that lies beyond the proxy which has `sent` the request.
sip::Dialog dialog_beyond(const sip::Request& sent, const sip::Response& response, sip::Flow flow,
                          sip::Sequence sequence);

/// Passes on the responses, and an INVITE's CANCEL and ACK. A 2xx that cannot go back to the caller
/// is acknowledged and hung up here.
class Forwarding {
 public:
  /// The body for a second try after that refusal, if there is to be one.
  using Retry = std::function<std::optional<sip::Parts>(const sip::Response&)>;

  struct Setup {
    sip::Request onward{};
    sip::Flow flow{};
    sip::Sequence sequence{};  ///< Of the caller, if the request starts a dialog.
    Duration patience{};       ///< For an INVITE's final response (Timer C).
    Retry retry{};
    /// Sees each response of the next hop, and may change it. An error refuses the request.
    std::function<Result<>(sip::Response&)> screen{};
    /// Sees each response that goes back, our own included, and may add to it.
    std::function<void(sip::Response&)> note{};
    /// Readies the ACK of a 2xx and gives its next hop, unless its dialog is gone.
    std::function<std::optional<sip::Hop>(sip::Request&)> route_ack{};
    std::function<void()> finished{};  ///< May destroy this object.
  };

  Forwarding(sip::UserAgent& agent, sip::IncomingPtr received, Setup setup);
  Forwarding(const Forwarding&) = delete;
  Forwarding& operator=(const Forwarding&) = delete;
  ~Forwarding();

  /// Refuses and withdraws an INVITE. Keeps `token` until the next hop has given its final
  /// response.
  void stop(const Error& error, std::shared_ptr<void> token);

 private:
  bool is_invite() const { return received_->request().method == "INVITE"; }
  void send();
  void on_cancel();
  void on_response(const sip::Response& response);
  void pass_back(sip::Response response);
  void give_up(const Error& error);
  void acknowledge(const sip::Response& response);
  void on_ack(std::optional<sip::Request> ack);
  void finish();

  sip::UserAgent& agent_;
  sip::IncomingPtr received_;
  Setup setup_;
  Timer timer_;
  bool settled_ = false;  // The next hop has given a final response.
  std::shared_ptr<void> token_;
  std::optional<std::string> callee_tag_;  // Of the 2xx that went back.
  std::set<std::string> released_tags_;
  std::optional<std::pair<sip::Request, sip::Hop>> ack_;
  std::unique_ptr<sip::ClientTransaction> sent_;
};

}  // namespace talkburst::server
