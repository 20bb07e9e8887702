// The Participating Function as a SIP proxy: for a session whose media it does not carry (5.12),
// and for the requests that it only passes on.
#pragma once

#include "server/proxy/forwarding.hpp"
#include "server/proxy/proxied_dialog.hpp"
#include "sip/body.hpp"

#include <list>
#include <unordered_set>

namespace talkburst::server {

class Proxy {
 public:
  struct Plan {
    sip::Request onward{};  ///< The received request, as it is to go on.
    sip::Flow flow{};
    bool to_client = false;
    /// Sees each response before it goes back, and may change it.
    std::function<void(sip::Response&)> responded{};
    /// Sees each of the client's later requests in the dialog, and may change or refuse it.
    std::function<Result<>(const sip::IncomingPtr&, sip::Request& onward)> screen{};
    /// For a request outside any dialog: the body of a second try after a 415 (7.3.1.11).
    std::optional<sip::Parts> plain_body{};
    /// Kept for as long as the dialog, if the request starts one.
    std::shared_ptr<void> token{};
  };

  explicit Proxy(Context& context) : context_(context) {}

  /// Fails with 482 or 483, having sent nothing.
  Result<> forward(const sip::IncomingPtr& received, Plan plan);

  std::size_t subscriptions() const;
  /// Cancels or ends every session, and forgets the other dialogs.
  void release_all();

 private:
  struct Tracked {
    Plan plan{};
    std::optional<ProxiedDialog> dialog{};
  };

  void forward_within(const std::weak_ptr<Tracked>& tracked, const sip::IncomingPtr& received,
                      ProxiedDialog::End from);
  Forwarding& start(const sip::IncomingPtr& received, sip::Request onward, const sip::Hop& next_hop,
                    const std::weak_ptr<Tracked>& tracked, ProxiedDialog::End from,
                    std::function<void(sip::Response&)> responded);

  Context& context_;
  std::unordered_set<std::shared_ptr<Tracked>> dialogs_;
  std::list<std::optional<Forwarding>> forwardings_;
};

}  // namespace talkburst::server
