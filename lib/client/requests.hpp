// The requests that an app has a RequestId for, until each has finished.
#pragma once

#include <talkburst/client_events.hpp>

#include "model/event_queue.hpp"
#include "presence/watcher.hpp"
#include "roster/watch.hpp"

#include <map>

namespace talkburst::client {

class Requests {
 public:
  /// What keeps one going: a transaction, a referral or a subscription.
  struct Pending {
    RequestId id = 0;
    sip::Outgoing sent{};
    std::unique_ptr<sip::Subscriber> referral{};
    std::uint64_t within = 0;  ///< The session whose dialog it went in, if any.
    /// For one that the client has made by itself, in place of every event.
    std::function<void(const Result<>&)> finished{};
    std::unique_ptr<roster::Watch> watch{};
    std::unique_ptr<presence::Watcher> presence_watch{};
    std::function<void()> renew{};  ///< Replaces either watch by a new one.
    std::unique_ptr<Timer> renew_timer{};
  };

  explicit Requests(EventQueue& events) : events_(events) {}

  Pending& add();
  /// Null once it has finished.
  Pending* find(RequestId id);
  /// Reports the outcome, and drops the request.
  void finish(RequestId id, const Result<>& outcome);
  void finish_all(const Error& error);
  /// The server may have lost their subscriptions.
  void renew_watches();
  /// A notifier beyond the server may have.
  void verify_watches();

  /// Gives a NOTIFY within a session's dialog to the referral that it is for.
  void notify(sip::Incoming& request);
  /// Finishes the referrals that wait for a NOTIFY within the dialog of a session that has ended.
  void lose_dialog(std::uint64_t session);

 private:
  EventQueue& events_;
  std::map<RequestId, Pending> pending_;
  RequestId last_id_ = 0;
};

}  // namespace talkburst::client
