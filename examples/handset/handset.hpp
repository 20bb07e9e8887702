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
  /// Goes back into a session: without an `identity`, the last one that we were in or invited to.
  Result<> rejoin(const std::optional<Address>& identity, Extras extras);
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
  Roster roster() const { return session_.roster(); }
  /// Fails if there is none.
  Result<Session> current() const;
  std::optional<int> queue_position() const { return queue_position_; }

 private:
  struct PastSession {
    Address identity;
    bool anonymous;
  };

  void follow_service();
  void follow_sessions();
  void follow_floor();
  /// Adds a handler that gets only the events of the current session.
  template <class Event>
  void on_current(std::function<void(const Event&)> handler);
  void remember_session();
  void on_ended(const event::SessionEnded& ended);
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
  std::optional<PastSession> last_session_;
  Extras extras_;  // Of the current session.
  std::optional<int> queue_position_;
  bool was_ready_ = false;
  std::optional<Result<>> outcome_;  // Set while quitting.
};

}  // namespace handset
