// PoC Session Control for Crisis Handling in one session (7.2.1.28).
#pragma once

#include <unordered_set>

#include "server/controlling/participant.hpp"

namespace talkburst::server {

/// The group's entity, or else the operator's. Fails with 403 and warning 121.
Result<Address> crisis_entity_for(const Context& context, const Focus& focus);

class Crisis {
 public:
  Crisis(Session& session, Clock& clock) : session_(session), referral_timer_(clock) {}

  /// The entity is connected.
  bool applies() const {
    return entity_ != nullptr && entity_->state() == Participant::State::connected;
  }
  /// Connected or invited; or null.
  const Participant* entity() const { return entity_; }
  /// The entity has just come, and is about to add those who were called.
  bool awaits_referral() const { return referral_timer_.running(); }

  /// For a new session (7.2.1.28.1): invites the entity, and calls any `next` once that accepts.
  void open(const Address& entity, std::shared_ptr<Round> round, std::function<void()> next);
  /// For a running one (7.2.1.28.2). Only after crisis_entity_for() has passed.
  void request(Participant& requester);
  void on_entity_connected();
  /// Before any leg goes.
  void forget(Participant& participant);

 private:
  void announce() const;

  Session& session_;
  Participant* entity_ = nullptr;
  std::unordered_set<Participant*> requesters_;  // Until the entity has answered.
  std::function<void()> next_;
  Timer referral_timer_;
};

}  // namespace talkburst::server
