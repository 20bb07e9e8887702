// One PoC Session at its Controlling Function: who is in it, and when it ends.
#pragma once

#include "server/controlling/initiation.hpp"
#include "server/controlling/observed_floor.hpp"
#include "server/controlling/participant.hpp"
#include "server/controlling/release_policy.hpp"

namespace talkburst::server {

class Session {
 public:
  /// The session keeps the codec and the SDP form of its first offer. `released` destroys it.
  Session(Context& context, Focus focus, const sdp::Offered& first, std::function<void()> released);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  /// Takes the request that creates the session, and invites `invitees`; with none, it is answered
  /// at once. After a failure the session has reported nothing, and is to be destroyed.
  Result<> start(const Invitation& invitation, const sdp::Offered& offered,
                 const std::vector<Address>& invitees);
  /// Takes and answers the request of a further user.
  Result<> join(const Invitation& invitation, const sdp::Offered& offered, sip::Headers extra);

  /// Removes everyone (7.2.2.4). The session is gone when this returns.
  void release(EndReason reason);

  /// The session's speech, for checking an offer.
  const sdp::Local& acceptable() const { return acceptable_; }
  /// Whether `user` could join without passing the limit on participants.
  bool has_room_for(const Address& user) const;
  /// Whether `user` started the session or was invited to it.
  bool was_invited(const Address& user) const;

  // For its participants. Each of the four reports may destroy them and the session.
  void on_progress(const sip::Response& response);
  void on_accepted(Participant& invitee, const sip::Response& response);
  void on_refused(Participant& invitee, const Error& error, const sip::Message& response);
  void remove(Participant& participant);

  Context& context() const { return context_; }
  const Focus& focus() const { return focus_; }
  ObservedFloor& floor() { return floor_; }
  sdp::Form form() const { return form_; }
  const Member* member(const std::string& key) const;
  bool allows_anonymity() const;
  /// The first that there is of the group's name for the user and these two (5.4).
  std::string nick_name(const std::string& key, const std::string& asserted,
                        const std::string& given) const;
  /// The next Anonymous PoC Address (5.9), with `name` or else its user part.
  Identity new_alias(const std::string& name);

 private:
  Result<Participant*> admit(const Invitation& invitation, const sdp::Offered& offered);
  Participant& add(Identity identity);
  void erase(Participant& participant);
  /// A leg of that user in that state, other than `except`; or null.
  Participant* find(const std::string& key, Participant::State state,
                    const Participant* except = nullptr) const;
  void check_numbers();
  std::size_t capacity() const;

  // In session_invitations.cpp, with the three reports about invitees.
  void invite(const Invitation& origin, const std::vector<Address>& invitees);
  void invite_while_there_is_room();
  void answer_originator(sip::Headers extra);

  Context& context_;
  Focus focus_;
  Address identity_;  // For events. It stays the same when the Session Type changes.
  std::function<void()> released_;
  sdp::Local acceptable_;
  sdp::Form form_;
  ReleasePolicy policy_;
  std::unordered_map<std::string, const Member*> members_;
  Timer duration_timer_;
  Timer release_timer_;
  unsigned aliases_ = 0;
  ObservedFloor floor_;
  std::optional<Initiation> initiation_;
  std::string originator_key_;
  Participant* caller_ = nullptr;  // The originator, until their INVITE is answered.
  std::size_t invited_ = 0;        // Participants in that state.
  std::unordered_multimap<std::string, std::unique_ptr<Participant>> participants_;  // By key.
};

}  // namespace talkburst::server
