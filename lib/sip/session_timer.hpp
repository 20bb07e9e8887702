// Session timers (RFC 4028): who refreshes a dialog, when, and when it is given up.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/sip/message.hpp>

namespace talkburst::sip {

/// By its role in the transaction that sets the timer.
enum class Refresher { uac, uas };

class SessionTimer {
 public:
  struct Handlers {
    std::function<void()> refresh_due;  ///< Repeats, ever sooner, until the timer is restarted.
    std::function<void()> expired;
  };

  SessionTimer(Clock& clock, std::chrono::seconds interval, Handlers handlers)
      : timer_(clock), handlers_(std::move(handlers)), interval_(interval) {}

  /// Restarts as the UAS of `request`, and adds the outcome to the headers of our 2xx.
  /// `preferred` counts only when the request leaves the choice to us.
  void restart_as_uas(const Request& request, Refresher preferred, Headers& response);
  /// Restarts by the 2xx to our own request.
  void restart_as_uac(const Request& request, const Response& response);

  /// Adds what a re-INVITE or UPDATE needs to keep the present interval and refresher.
  void describe(Headers& request) const;

 private:
  void restart();
  void refresh_halfway(Duration remaining);

  Timer timer_;
  Handlers handlers_;
  std::chrono::seconds interval_;
  std::optional<std::chrono::seconds> peer_minimum_;
  bool we_refresh_ = true;
};

}  // namespace talkburst::sip
