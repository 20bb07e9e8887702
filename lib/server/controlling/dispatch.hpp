// The dispatcher of a Dispatch PoC Session: finding one, changing them, and checking on them
// (7.2.1.3.2, 7.2.1.3.3, 7.2.1.24, 7.2.2.2).
#pragma once

#include <deque>

#include "server/controlling/participant.hpp"

namespace talkburst::server {

class Dispatch;

/// Gives the sessions of one Dispatch Group one Active PoC Dispatcher.
class Desk {
 public:
  /// Null while there is none. As a transfer spreads over the sessions, the newer one counts.
  const Participant* dispatcher() const;
  /// That, or else one who is being invited.
  const Participant* claimant() const;

 private:
  friend class Dispatch;

  std::vector<Dispatch*> sessions_;  // The latest to have got a dispatcher comes first.
};

class Dispatch {
 public:
  Dispatch(Session& session, Clock& clock);
  Dispatch(const Dispatch&) = delete;
  Dispatch& operator=(const Dispatch&) = delete;
  ~Dispatch();

  /// Null while there is none.
  Participant* dispatcher() const { return dispatcher_; }
  /// That, or else the one who is being invited.
  const Participant* claimant() const { return dispatcher_ != nullptr ? dispatcher_ : sought_; }
  bool is_seeking() const { return sought_ != nullptr; }

  /// Invites these users as dispatcher one after another, until one accepts. The group's own comes
  /// first, and is the only one to take a fleet member's call.
  void seek(std::vector<Invitee> users, Candidate like);
  /// Gives the role to a leg that has asked for it or accepted it.
  void appoint(Participant& participant);
  /// After any invitation has failed.
  void on_refused(const Candidate& candidate, const Error& error);
  void forget(const Participant& participant);

 private:
  struct Retry {
    TimePoint due{};
    Candidate candidate{};
  };

  void try_next(const Candidate& refused);
  /// Turns a fleet member's call that rings elsewhere to the group's new dispatcher.
  void follow(const Participant& active);
  void probe_later();
  void retry_later();

  Session& session_;
  std::shared_ptr<Desk> desk_;  // Null in any other kind of session.
  Participant* dispatcher_ = nullptr;
  Participant* sought_ = nullptr;
  Timer probe_timer_;
  std::deque<Retry> retries_;
  Timer retry_timer_;
};

}  // namespace talkburst::server
