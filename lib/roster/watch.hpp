// Keeps a copy of a session's Participant Information, by the conference event package (RFC 4575).
// A client does so (6.1.10), and a Participating Function may (7.3.3.1).
#pragma once

#include <talkburst/roster.hpp>

#include "sip/subscriber.hpp"

#include <algorithm>

namespace talkburst::roster {

inline constexpr std::string_view event_package = "conference";
inline constexpr std::chrono::seconds usual_expiry{3600};  ///< RFC 4575 3.3

/// Fetches the whole state after a gap, and subscribes anew after a passing failure.
class Watch {
 public:
  struct Setup {
    /// A new SUBSCRIBE, without what the event package adds.
    std::function<sip::Request()> make_request{};
    sip::Flow flow{};
    RosterDetail detail = RosterDetail::full;
    Address own{};  ///< The watching user, if it is one.
    /// At first, and for each difference. It must not destroy the Watch.
    std::function<void(const Roster&)> changed{};
    /// Without an error when the session is over. It may destroy the Watch.
    std::function<void(const Result<>&)> ended{};
  };

  Watch(sip::UserAgent& agent, Setup setup);

  /// Refreshes early, which shows whether the notifier still has us. That brings the whole roster,
  /// so it is done once a minute at most, and less often for a large one.
  void verify() {
    const std::size_t cost = std::max<std::size_t>(1, roster_ ? roster_->size() / 25 : 0);
    const TimePoint now = agent_.clock().now();
    if (!subscriber_ || now - std::max(subscribed_at_, verified_at_) < std::chrono::minutes(cost))
      return;
    verified_at_ = now;
    subscriber_->refresh();
  }

 private:
  void subscribe();
  void on_notify(const sip::Request& notify);
  void on_ended(const Result<sip::SubscriptionState>& outcome);

  sip::UserAgent& agent_;
  Setup setup_;
  std::optional<Roster> roster_;
  std::optional<std::uint32_t> version_;  // Of the present subscription.
  bool awaits_whole_ = false;
  bool deleted_ = false;
  int retries_ = 0;
  TimePoint subscribed_at_;
  TimePoint verified_at_;
  Timer retry_timer_;
  std::optional<sip::Subscriber> subscriber_;
};

}  // namespace talkburst::roster
