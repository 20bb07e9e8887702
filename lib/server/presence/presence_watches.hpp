// The server as a watcher (D.2.2; RFC 3856).
#pragma once

#include "server/context.hpp"
#include "sip/back_off.hpp"
#include "sip/subscriber.hpp"

namespace talkburst::server {

class PresenceWatches {
 public:
  /// Starts those of PresenceOptions::watched.
  explicit PresenceWatches(Context& context);

  Result<> watch(const Address& user);
  Result<> unwatch(const Address& user);
  void unwatch_all() { watches_.clear(); }
  std::size_t size() const { return watches_.size(); }

 private:
  struct Watch {
    Watch(Address watched, Clock& clock) : user(std::move(watched)), retry_timer(clock) {}

    Address user;
    std::optional<Presence> reported;
    sip::BackOff back_off;
    TimePoint subscribed_at;
    Timer retry_timer;
    std::optional<sip::Subscriber> subscriber;
  };

  void start(const Address& user);
  void subscribe(Watch& watch);
  void on_notify(Watch& watch, const sip::Request& notify);
  void on_ended(Watch& watch, const Result<sip::SubscriptionState>& outcome);
  void report(Watch& watch, const Presence& presence);

  Context& context_;
  std::unordered_map<std::string, Watch> watches_;  // By Address::key().
};

}  // namespace talkburst::server
