// PoC service registration (6.1.1; RFC 3261 10.2, RFC 3840, RFC 5626 4.1).
#pragma once

#include "client/context.hpp"
#include "client/nat_keep_alive.hpp"
#include "sip/lease.hpp"

namespace talkburst::client {

class Registration {
 public:
  struct Handlers {
    std::function<void()> registered;  ///< After each refresh too.
    std::function<void(const sip::Response&)> failed;
  };

  Registration(Context& context, Handlers handlers);

  /// Registers now, unless that is under way, and goes on refreshing.
  void refresh();
  bool is_pending() const { return pending_.has_value(); }
  /// Sends and reports nothing more until refresh() or remove().
  void suspend();
  /// De-registers, if there is a binding. Only `done` is called from now on, possibly at once.
  void remove(std::function<void()> done);

 private:
  void send(std::chrono::seconds expiry);
  void on_response(const sip::Request& request, const sip::Response& response);
  void continue_removal();

  Context& context_;
  Handlers handlers_;
  sip::Request template_;  // One Call-ID for all (RFC 3261 10.2.4).
  sip::Sequence sequence_ = std::make_shared<std::uint32_t>(0);
  sip::Lease lease_;
  NatKeepAlive keep_alive_;
  std::optional<sip::Outgoing> pending_;
  bool bound_ = false;
  std::function<void()> removed_;
};

}  // namespace talkburst::client
