// What a REFER asks for (RFC 3515, RFC 5368), and the steps that every clause has for sending one.
#pragma once

#include "client/context.hpp"
#include "sip/body.hpp"
#include "sip/leg.hpp"
#include "sip/subscriber.hpp"

namespace talkburst::client {

struct ReferTo {
  /// Whether `target` can stand in Refer-To with `uri_headers`. If not, it needs a list.
  bool fits_in_uri() const;
  /// Adds Refer-To and the body.
  void put_into(sip::Request& refer, Random& random) const;

  Address target{};
  std::optional<sip::Message> list{};  ///< In place of `target`.
  bool removes = false;                ///< The method is BYE. Each entry of a list says so too.
  sip::Headers uri_headers{};
  sip::Parts attachments{};
  bool subscribes = true;  ///< RFC 4488
};

class OutgoingRefer {
 public:
  /// `leg` is the one that gave us the URI of `recipient`, if any did.
  OutgoingRefer(Context& context, const Address& recipient, const sip::Leg* leg, bool anonymous,
                std::optional<QoeProfile> qoe);

  bool is_within_dialog() const { return within_ != nullptr; }
  sip::Headers& headers() { return request_.headers; }
  /// Only once.
  std::unique_ptr<sip::Subscriber> send(ReferTo wanted, sip::Subscriber::Handlers handlers);

 private:
  Context& context_;
  const sip::Dialog* within_;
  sip::Request request_;
};

}  // namespace talkburst::client
