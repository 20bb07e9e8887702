// The handset itself: a client, a microphone and a speaker, which serve one session at a time.
// Only a dispatcher has others meanwhile, since leaving one would end it for the fleet.
#pragma once

#include "options.hpp"
#include "transmitter.hpp"

#include <map>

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
  /// Makes another session the current one: by default the next.
  Result<> switch_session(std::optional<std::uint64_t> id = {});
  /// These two act on ringing().
  Result<> accept();
  Result<> decline();
  Result<> leave();
  Result<> hold(bool on_hold);
  /// With a `file`, this burst says it in place of the microphone.
  Result<> press(const std::string& file = {});
  Result<> release();
  Result<> request_queue_position();
  /// Grants or denies one of floor_requests(): by default the first.
  Result<> decide(bool grant, std::optional<std::uint32_t> ticket = {});
  Result<> revoke();
  /// Leaves and de-registers. A second call does not wait for that.
  void quit(Result<> outcome = {});

  const Options& options() const { return options_; }
  bool ready() const { return client_.ready(); }
  SessionInfo session() const { return session_.info(); }
  Roster roster() const { return session_.roster(); }
  /// Fails if there is none.
  Result<Session> current() const;
  /// Those beside the current one, oldest first.
  std::vector<Session> others() const;
  /// The current session if it rings, or else the oldest that does.
  std::optional<Session> ringing() const;
  std::optional<int> queue_position() const { return queue_position_; }
  /// In the current session. Fails unless we are its moderator.
  Result<std::vector<FloorRequest>> floor_requests() const;

 private:
  struct PastSession {
    Address identity;
    bool anonymous;
  };

  /// What we keep of a session until its end.
  struct Notes {
    Extras extras{};
    std::vector<FloorRequest> floor_requests{};
  };

  void follow_service();
  void follow_sessions();
  void follow_floor();
  /// Adds a handler that gets only the events of the current session.
  template <class Event>
  void on_current(std::function<void(const Event&)> handler);
  void on_invited(const Session& invited);
  /// Gives the microphone and the speaker to this session.
  void make_current(const Session& session);
  void turn_to(const Session& session);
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
  std::map<std::uint64_t, Notes> notes_;  // By Session::id().
  std::optional<int> queue_position_;
  bool was_ready_ = false;
  std::optional<Result<>> outcome_;  // Set while quitting.
};

}  // namespace handset
