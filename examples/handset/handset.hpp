// The handset itself: a client, one session at a time, a microphone and a speaker.
#pragma once

#include "options.hpp"
#include "transmitter.hpp"

namespace handset {

class Handset {
 public:
  /// Called once, when the program should exit.
  using Done = std::function<void(Result<>)>;

  Handset(const Options& options, Client& client, Clock& clock,
          std::shared_ptr<Microphone> microphone, Speaker& speaker, Reporter report, Done done);

  Result<> call(const Target& target);
  /// Calls whom we last called, or the group or user that last called us.
  Result<> call_again();
  Result<> accept();
  Result<> decline();
  Result<> leave();
  Result<> hold(bool on_hold);
  /// With a `file`, this burst says it in place of the microphone.
  Result<> press(const std::string& file = {});
  Result<> release();
  Result<> request_queue_position();
  /// Leaves and de-registers. A second call does not wait for that.
  void quit(Result<> outcome = {});

  const Options& options() const { return options_; }
  bool ready() const { return client_.ready(); }
  SessionInfo session() const { return session_.info(); }
  std::optional<int> queue_position() const { return queue_position_; }

 private:
  void follow_service();
  void follow_sessions();
  void follow_floor();
  /// Adds a handler that gets only the events of the current session.
  template <class Event>
  void on_current(std::function<void(const Event&)> handler);
  Result<Session> current() const;
  Result<Session> start(const Target& target, const CallOptions& call_options);

  const Options& options_;
  Client& client_;
  std::shared_ptr<Microphone> microphone_;
  std::shared_ptr<Microphone> next_speech_;
  Speaker& speaker_;
  Reporter report_;
  Done done_;
  Transmitter transmitter_;
  Session session_;
  std::optional<Target> last_target_;
  std::optional<int> queue_position_;
  bool was_ready_ = false;
  std::optional<Result<>> outcome_;  // Set while quitting.
};

}  // namespace handset
