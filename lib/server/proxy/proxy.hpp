// The Participating Function as a SIP proxy: for a session whose media it does not carry (5.12),
// and for the requests that it only passes on.
#pragma once

#include "server/proxy/forwarding.hpp"
#include "server/proxy/proxied_dialog.hpp"

#include <list>
#include <unordered_set>

namespace talkburst::server {

class Proxy {
 public:
  struct Plan {
    sip::Request onward{};  ///< The received request, as it is to go on.
    sip::Flow flow{};
    bool to_client = false;
    /// Sees each response to it before that goes back, and may change it. An error refuses the
    /// request.
    std::function<Result<>(sip::Response&)> responded{};
    Forwarding::Retry retry{};  ///< For a request that starts no dialog.

    // For what follows in the dialog, if the request starts one:
    std::function<Result<>(const sip::IncomingPtr&)> screen{};  ///< The client's requests.
    /// The client's responses and ACKs. An error refuses the request, or keeps the ACK back.
    std::function<Result<>(const sip::Message&)> screen_reply{};
    /// Change each request and response in one direction.
    std::function<void(sip::Headers&)> from_client{};
    std::function<void(sip::Headers&)> for_client{};
    std::shared_ptr<void> token{};  ///< Kept for as long as the dialog.
  };

  explicit Proxy(Context& context) : context_(context) {}
  Proxy(const Proxy&) = delete;
  Proxy& operator=(const Proxy&) = delete;
  ~Proxy() { release_all(nullptr); }

  /// Fails with 420, 480, 482 or 483, having passed nothing on.
  Result<> forward(const sip::IncomingPtr& received, Plan plan);

  std::size_t subscriptions() const;
  /// Cancels or ends every session, and forgets the other dialogs. Keeps `token` until every
  /// request that it has passed on has had its final response.
  void release_all(const std::shared_ptr<void>& token);

 private:
  struct Tracked {
    bool is_client(ProxiedDialog::End end) const {
      return (end == ProxiedDialog::callee) == plan.to_client;
    }

    Plan plan{};
    std::optional<ProxiedDialog> dialog{};
  };

  void receive_within(const std::weak_ptr<Tracked>& tracked, const sip::IncomingPtr& received,
                      ProxiedDialog::End from);
  void forward_within(const std::weak_ptr<Tracked>& tracked, const sip::IncomingPtr& received,
                      ProxiedDialog::End from);
  static Result<> admit(const Tracked& tracked, const sip::IncomingPtr& received,
                        ProxiedDialog::End from);
  static Result<sip::Hop> route(Tracked& tracked, sip::Request& request, ProxiedDialog::End from);
  void start(const sip::IncomingPtr& received, const std::weak_ptr<Tracked>& tracked,
             ProxiedDialog::End from, Forwarding::Setup setup);

  Context& context_;
  std::unordered_set<std::shared_ptr<Tracked>> dialogs_;
  std::list<std::optional<Forwarding>> forwardings_;
};

}  // namespace talkburst::server
