// Keeps the PoC service up: registers, then publishes, and starts over when either fails.
#pragma once

#include "client/publication.hpp"
#include "client/registration.hpp"
#include "client/retry.hpp"

namespace talkburst::client {

class Service {
 public:
  enum class News {
    confirmed,  ///< The server has taken a refresh.
    begun,      ///< So too, but it may know nothing else of us. Comes with each event::Ready.
    lost,       ///< With each event::ServiceLost.
  };

  /// Starts at once. `report` is never called from inside this constructor.
  Service(Context& context, std::function<void(News)> report);

  bool ready() const { return state_ == State::ready; }
  /// It is registering or publishing, and not as a mere refresh. News will follow.
  bool is_busy() const;
  /// Nothing more is tried until publish().
  bool has_given_up() const { return state_ == State::down && !timer_.running(); }
  /// Whether we have moved or lost our connection since the registrar last took us.
  bool is_stale() const { return registered_at_ != context_.whereabouts.version(); }

  /// Finds out whether the server still has us, and mends that if not.
  void check();
  /// Gives up what is under way, and registers and publishes now. It stays ready unless that fails.
  /// Does nothing between tries.
  void register_again();
  /// Cuts the wait between tries short, unless the server has asked for it.
  void hurry();
  /// Context::settings have changed.
  void publish();

  /// Withdraws the settings, and registers for what Context::signed_off keeps (6.1.1.2).
  void sign_off();
  void sign_on();
  /// Withdraws the settings and then de-registers, after `patience` at the latest.
  void stop(Duration patience, std::function<void()> done);
  /// Gives up on stop(), whose `done` is then not called.
  void abandon();

 private:
  enum class State { registering, publishing, ready, down, withdrawing, signed_off, stopping };

  void attempt();
  void on_registered();
  void on_published();
  void on_publication_failed(const sip::Response& response);
  void note_success();
  void await_answer();
  void fail(std::string_view step, const sip::Response& response);

  Context& context_;
  std::function<void(News)> report_;
  State state_ = State::down;
  Registration registration_;
  Publication publication_;
  Timer timer_;  // Until the next attempt, or until stop() loses patience.
  Timer patience_;
  Retry retry_;
  TimePoint welcome_at_;  // By the latest Retry-After.
  Whereabouts::Version registered_at_;
  bool registered_again_ = false;  // Since the server refused the settings for want of that.
  bool mending_ = false;           // Since register_again().
};

}  // namespace talkburst::client
