// One subscription, at the side that sends the notifications (RFC 6665 4.2).
#pragma once

#include "sip/user_agent.hpp"

namespace talkburst::sip {

/// It asks for each body as the NOTIFY goes out, and has one under way at a time. So changes that
/// wait are merged, and none overtakes another. No handler is called from inside a call to it.
class Notifier {
 public:
  struct Notice {
    std::string body{};
    bool is_last = false;  ///< The resource is gone.
  };

  struct Setup {
    std::string event{};
    std::string contact{};
    std::string content_type{};
    std::chrono::seconds max_expiry{};
    Duration interval{};  ///< Between the notifications of changes.
    /// What there is to tell, if anything. With `whole`, the subscriber needs the state itself.
    std::function<std::optional<Notice>(bool whole)> next{};
    std::function<void()> ended{};  ///< May destroy the Notifier.
    /// Gets each refresh, to authorize it again (RFC 6665 4.2.1.4). Later it calls renew(), or
    /// answers the request itself. Without it, every refresh is granted.
    std::function<void(const IncomingPtr&)> review{};
  };

  /// Accepts a SUBSCRIBE or a REFER with a 200 that has `headers`. A REFER that came within a
  /// dialog needs that `dialog`; any other request starts one of its own, back along `flow`.
  Notifier(UserAgent& agent, Incoming& request, const Dialog* dialog, const Flow& flow,
           Headers headers, Setup setup);
  Notifier(const Notifier&) = delete;
  Notifier& operator=(const Notifier&) = delete;
  ~Notifier() { terminate("noresource"); }

  /// There is something to tell.
  void wake();
  /// Sends the last NOTIFY now, unless that has gone. `ended` is not called.
  void terminate(std::string_view reason, std::string body = {});
  void renew(Incoming& refresh);
  /// Ends a subscription that is no longer allowed. Unlike the others, this calls `ended`.
  void reject();

 private:
  void grant(Incoming& request, Headers headers);
  void on_request(const IncomingPtr& incoming);
  void schedule();
  void notify();
  void on_response(const Response& response);
  Request make_notify(std::string_view state, std::string body) const;
  void close();
  void finish();

  UserAgent& agent_;
  Setup setup_;
  Dialog dialog_;
  std::string dialog_key_;  // Empty within another's dialog.
  TimePoint expires_at_;
  TimePoint quiet_until_;
  Timer expiry_timer_;
  Timer send_timer_;
  std::optional<Outgoing> sent_;
  bool woken_ = false;
  bool asked_ = false;   // A SUBSCRIBE awaits its NOTIFY.
  bool in_step_ = true;  // The subscriber has taken every NOTIFY.
  bool closed_ = false;
};

}  // namespace talkburst::sip
