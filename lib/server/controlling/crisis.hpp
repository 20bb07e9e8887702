// PoC Session Control for Crisis Handling in one session (7.2.1.28).
#pragma once

#include <unordered_set>

#include "server/controlling/participant.hpp"

namespace talkburst::server {

/// Whether a session that this request starts is to be under crisis handling.
bool opens_in_crisis(const Invitation& invitation, const Group* group);
/// The group's entity, or else the operator's. Fails with 403 and warning 121.
Result<Address> crisis_entity_for(const Context& context, const Focus& focus);

class Crisis {
 public:
  Crisis(Session& session, Clock& clock)
      : session_(session), referral_timer_(clock), early_timer_(clock) {}
  Crisis(const Crisis&) = delete;
  Crisis& operator=(const Crisis&) = delete;
  ~Crisis();

  /// The entity is connected.
  bool applies() const {
    return entity_ != nullptr && entity_->state() == Participant::State::connected;
  }
  /// Connected or invited; or null.
  const Participant* entity() const { return entity_; }
  bool is_entity(const std::string& key) const {
    return entity_ != nullptr && entity_->key() == key;
  }
  /// The entity has yet to authorize the session's originator.
  bool decides_on_start() const { return next_ != nullptr; }
  /// The session began with the entity, which has not had the group called.
  bool withholds_group() const { return withholds_group_; }
  void note_group_called() { withholds_group_ = false; }
  /// The entity has just come, and is about to add those who were called.
  bool awaits_referral() const { return referral_timer_.running(); }
  /// What came with the call that the entity was told of. Only while there is an entity().
  const IncludedContent& content() const { return round_->content(); }

  /// For a new session (7.2.1.28.1): invites the entity, and calls `next` once that accepts.
  void open(const Address& entity, std::shared_ptr<Round> round, std::function<void()> next);
  /// For a running one (7.2.1.28.2). Only after check_request() has passed.
  void request(Participant& requester);
  Result<> check_request() const;
  void on_info(Participant& sender, sip::Incoming& info);
  void on_entity_connected();
  /// Keeps a REFER that may have overtaken the entity's 200, and calls `follow` from the clock once
  /// the entity has answered, or after a moment. False for any other REFER.
  bool hold(const Received& refer, std::function<void()> follow);
  /// Before any leg goes.
  void forget(Participant& participant);

 private:
  void invite(const Address& entity, std::shared_ptr<Round> round);
  void announce() const;
  void follow_early_refer(Duration delay);

  Session& session_;
  Participant* entity_ = nullptr;
  std::shared_ptr<Round> round_;
  std::unordered_set<Participant*> requesters_;  // Until the entity has answered.
  std::function<void()> next_;
  bool withholds_group_ = false;
  Timer referral_timer_;
  sip::IncomingPtr early_refer_;
  std::function<void()> follow_;
  Timer early_timer_;
};

}  // namespace talkburst::server
