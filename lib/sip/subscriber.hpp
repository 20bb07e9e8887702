// One subscription, at the side that asked for it by SUBSCRIBE or REFER (RFC 6665 4.1, RFC 3515).
#pragma once

#include "sip/event_fields.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::sip {

/// Destroying it unsubscribes. No handler is called from inside a call to it, but for take()
/// and lose_dialog().
class Subscriber {
 public:
  struct Handlers {
    /// Each NOTIFY in order, the last included. It must not destroy the Subscriber.
    std::function<void(const Request&)> notified{};
    /// Once, with the notifier's last word or with what went wrong. A REFER that asks for no
    /// subscription, or gets none, ends well with its 2xx. It may destroy the Subscriber.
    std::function<void(const Result<SubscriptionState>&)> ended{};
  };

  /// Sends `request`, which starts a dialog.
  Subscriber(UserAgent& agent, Request request, Flow flow, Handlers handlers);
  /// Sends a REFER within `dialog`, whose owner then offers each NOTIFY to take().
  Subscriber(UserAgent& agent, Request refer, const Dialog& dialog, Handlers handlers);
  Subscriber(const Subscriber&) = delete;
  Subscriber& operator=(const Subscriber&) = delete;
  ~Subscriber();

  /// How a NOTIFY's id may name our REFER. One that was challenged has gone again under a higher
  /// number, which we learn only from its answer.
  enum class Match { exact, renumbered };

  /// False if the NOTIFY is not this subscription's.
  bool take(Incoming& notify, Match match);
  /// The dialog that the REFER went in has ended, so only its answer can still reach us.
  void lose_dialog();
  /// Renews a SUBSCRIBE now, which brings the whole state.
  void refresh();
  /// Once ended: how long the notifier asked us to stay away.
  std::chrono::seconds retry_after() const { return retry_after_; }

 private:
  Subscriber(UserAgent& agent, const Request& request, Handlers handlers);

  Exchange::Handler first_handler();
  void on_first_response(const Request& sent, const Response& response);
  /// Takes the Min-Expires of a 423. True if the SUBSCRIBE is worth sending again.
  bool lengthen(const Response& response);
  void send_longer(Request first);
  void on_own_request(Incoming& request);
  void on_notify(Incoming& notify);
  void on_refreshed(const Response& response);
  void await_notify();
  void last_for(std::chrono::seconds expiry);
  void refresh_within(Duration delay);
  Request make_refresh() const;
  void end(const Result<SubscriptionState>& outcome);

  UserAgent& agent_;
  Handlers handlers_;
  std::string package_;
  std::string call_id_;
  Message repeated_;  // What each refresh says again.
  Flow flow_;
  Sequence sequence_;
  std::string dialog_key_;      // Empty within another's dialog.
  std::uint32_t event_id_ = 0;  // Within another's dialog: the CSeq number of our REFER.
  std::optional<Dialog> dialog_;
  std::optional<Outgoing> sent_;
  Timer notify_timer_;
  Timer refresh_timer_;
  Timer expiry_timer_;
  TimePoint refresh_at_;
  std::chrono::seconds retry_after_{};
  bool dialog_lost_ = false;
  bool lengthened_ = false;
  bool notified_ = false;
  bool refresh_wanted_ = false;
  bool ended_ = false;
};

}  // namespace talkburst::sip
