// Keeps the PoC service up: registers, then publishes, and starts over when either fails.
#pragma once

#include "client/publication.hpp"
#include "client/registration.hpp"
#include "sip/back_off.hpp"

namespace talkburst::client {

class Service {
 public:
  /// Starts at once. `on_ready` comes with each event::Ready.
  Service(Context& context, std::function<void()> on_ready);

  bool ready() const { return state_ == State::ready; }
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
  void fail(std::string_view step, const sip::Response& response);

  Context& context_;
  std::function<void()> on_ready_;
  State state_ = State::down;
  Registration registration_;
  Publication publication_;
  Timer timer_;  // Until the next attempt, or until stop() loses patience.
  sip::BackOff back_off_;
  bool registered_again_ = false;
};

}  // namespace talkburst::client
