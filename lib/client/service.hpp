// Keeps the PoC service up: registers, then publishes, and starts over when either fails.
#pragma once

#include "client/publication.hpp"
#include "client/registration.hpp"

namespace talkburst::client {

class Service {
 public:
  /// Starts at once.
  explicit Service(Context& context);

  bool ready() const { return state_ == State::ready; }
  /// Context::settings have changed.
  void publish();

  /// Withdraws the settings and then de-registers, after `patience` at the latest.
  void stop(Duration patience, std::function<void()> done);
  /// Gives up on stop(), whose `done` is then not called.
  void abandon();

 private:
  enum class State { registering, publishing, ready, down, stopping };

  void attempt();
  void on_registered();
  void on_published();
  void on_publication_failed(const sip::Response& response);
  void fail(std::string_view step, const sip::Response& response);
  std::optional<Duration> retry_delay(const sip::Response& response);

  Context& context_;
  State state_ = State::down;
  Registration registration_;
  Publication publication_;
  Timer timer_;  // Until the next attempt, or until stop() loses patience.
  int failures_ = 0;
  bool registered_again_ = false;
};

}  // namespace talkburst::client
