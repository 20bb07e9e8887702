// The dispatcher of one Dispatch PoC Session: finding one, changing them, and checking on them
// (7.2.1.3.2, 7.2.1.3.3, 7.2.1.24, 7.2.2.2).
#pragma once

#include <deque>

#include "server/controlling/participant.hpp"

namespace talkburst::server {

class Dispatch {
 public:
  Dispatch(Session& session, Clock& clock)
      : session_(session), probe_timer_(clock), retry_timer_(clock) {}

  /// Null while there is none.
  Participant* dispatcher() const { return dispatcher_; }
  /// That, or else the one who is being invited.
  const Participant* claimant() const { return dispatcher_ != nullptr ? dispatcher_ : sought_; }
  bool is_seeking() const { return sought_ != nullptr; }
  /// When the dispatcher got the role.
  TimePoint since() const { return since_; }

  /// Invites these users as dispatcher one after another, until one accepts.
  void seek(const std::vector<Invitee>& users, Candidate like);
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

  void probe_later();
  void retry_later();

  Session& session_;
  Participant* dispatcher_ = nullptr;
  Participant* sought_ = nullptr;
  TimePoint since_ = TimePoint::min();
  Timer probe_timer_;
  std::deque<Retry> retries_;
  Timer retry_timer_;
};

}  // namespace talkburst::server
