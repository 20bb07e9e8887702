// Keeps open the NAT mapping by which the server reaches a registered client (RFC 5626 4.4).
#pragma once

#include "client/context.hpp"

namespace talkburst::client {

class NatKeepAlive {
 public:
  /// `broken` is called when the mapping has changed or the server does not answer.
  NatKeepAlive(Context& context, std::function<void()> broken)
      : context_(context), broken_(std::move(broken)), timer_(context.ports.clock) {}

  /// Sends an OPTIONS now and then if this answer to a REGISTER shows a NAT, and otherwise stops.
  void start(const sip::Response& registered);
  void stop();

 private:
  void ping_later();
  void on_response(const sip::Response& response);

  Context& context_;
  std::function<void()> broken_;
  std::optional<sip::Hop> mapping_;
  Timer timer_;
  std::optional<sip::Outgoing> ping_;
};

}  // namespace talkburst::client
