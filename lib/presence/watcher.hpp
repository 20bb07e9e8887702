// A watcher (RFC 3856): follows one user's presence, for a server (D.2.2) or a client (9.1.3).
#pragma once

#include <talkburst/presence.hpp>

#include "sip/back_off.hpp"
#include "sip/subscriber.hpp"

namespace talkburst::presence {

/// Subscribes again by itself after a passing failure. Destroying it unsubscribes.
class Watcher {
 public:
  struct Setup {
    std::chrono::seconds expiry{};
    sip::Flow flow{};
    /// A new SUBSCRIBE that says who sends it, and has a Contact.
    std::function<sip::Request()> make_request{};
    /// All that is known now, which after a failure is nothing.
    std::function<void(const Presence&)> changed{};
    /// The watch goes on after this failure of "reading" or "watching".
    std::function<void(std::string_view doing, const Error&)> failed{};
    /// The only one that may destroy the Watcher.
    std::function<void(const Error&)> ended{};
  };

  Watcher(sip::UserAgent& agent, Setup setup);

  /// Refreshes early, which shows whether the notifier still has us. Once in five minutes at most.
  void verify() {
    const TimePoint now = agent_.clock().now();
    if (now - std::max(subscribed_at_, verified_at_) < std::chrono::minutes(5)) return;
    verified_at_ = now;
    subscriber_->refresh();
  }

 private:
  void subscribe();
  void on_notify(const sip::Request& notify);
  void on_ended(const Result<sip::SubscriptionState>& outcome);
  void report(const Presence& presence);

  sip::UserAgent& agent_;
  Setup setup_;
  std::optional<Presence> reported_;
  sip::BackOff back_off_;
  TimePoint subscribed_at_;
  TimePoint verified_at_;
  Timer retry_timer_;
  std::optional<sip::Subscriber> subscriber_;
};

/// Fails with `invalid_argument` unless the address is a user's.
Result<> check_watchable(const Address& user);

}  // namespace talkburst::presence
