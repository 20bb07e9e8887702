// Sends a Group Advertisement to each of its recipients (7.2.2.6).
#pragma once

#include <talkburst/invitee.hpp>

#include "server/included_content.hpp"

#include <list>

namespace talkburst::server {

class Advertiser {
 public:
  explicit Advertiser(Context& context) : context_(context) {}

  /// `body` is the advertisement itself. Nobody hears how each MESSAGE fares.
  void send(const Received& origin, const sip::Message& body, IncludedContent content,
            const std::vector<Invitee>& recipients);

 private:
  struct Form {
    Identity sender{};
    sip::Headers headers{};
    sip::Message body{};
    IncludedContent content{};
  };

  struct Delivery {
    std::shared_ptr<const Form> form{};
    Address recipient{};
    Lookups::Pending lookup{};
    sip::Outgoing sent{};
  };

  using Place = std::list<Delivery>::iterator;

  void route(Place delivery, const Result<Directory::Entry>& entry);
  void deliver(Place delivery, const sip::Flow& flow, bool plain);

  Context& context_;
  std::list<Delivery> deliveries_;
};

}  // namespace talkburst::server
