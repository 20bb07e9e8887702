// One PoC Session at its Controlling Function: who is in it, and when it ends.
#pragma once

#include "model/group_index.hpp"
#include "server/controlling/crisis.hpp"
#include "server/controlling/deadlines.hpp"
#include "server/controlling/dispatch.hpp"
#include "server/controlling/guest_list.hpp"
#include "server/controlling/initiation.hpp"
#include "server/controlling/legs.hpp"
#include "server/controlling/nick_names.hpp"
#include "server/controlling/observed_floor.hpp"
#include "server/controlling/release_policy.hpp"
#include "server/controlling/roster_publisher.hpp"
#include "server/referral.hpp"

#include <deque>
#include <set>
#include <unordered_set>

namespace talkburst::server {

/// How a session begins.
struct Opening {
  /// With none, the originator is answered at once. If a fleet member calls, the dispatchers to
  /// try.
  std::vector<Invitee> invitees{};
  bool by_dispatcher = false;
  Address crisis_entity{};  ///< If set, it is invited first, and decides.
};

class Session {
 public:
  struct Owner {
    std::function<void(Session&)> released{};  ///< Destroys the session.
    std::function<void(Session&, Participant&, const sip::IncomingPtr&)> referred{};
  };

  /// The session keeps the codec and the SDP form of its first offer.
  Session(Context& context, Focus focus, const sdp::Offered& first,
          std::shared_ptr<RosterPublisher> roster, Owner owner);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  /// Takes the request that creates the session. After a failure the session has reported nothing,
  /// and is to be destroyed.
  Result<> start(const Invitation& invitation, const sdp::Offered& offered, const Opening& opening);
  /// Takes and answers the request of a further user.
  Result<> join(const Invitation& invitation, const sdp::Offered& offered, sip::Headers extra,
                Role role);
  /// Invites more users, whom the policies have passed (7.2.1.8).
  void add(Round::Form form, const std::vector<Invitee>& invitees, const ReferReport& report);
  /// What the invitations that a REFER leads to say.
  Round::Form form_for(const Participant& referrer, const Referral& referral);

  // The session may be gone when one of these returns.

  /// Removes these legs (7.2.2.4), and applies the release policy.
  void remove(const std::vector<Participant*>& legs);
  void remove(Participant& participant) { remove(std::vector{&participant}); }
  /// In a crisis, `group_deleted` waits for its end.
  void release(EndReason reason);
  /// Applies a new definition of the session's group (7.2.1.16.1).
  void change_group(std::shared_ptr<const Group> group);

  /// What `user` may do here (7.2.1.6, 7.2.1.15, 7.2.1.18, 7.2.1.27).
  GroupPermissions permissions(const Address& user, bool anonymous) const;
  GroupPermissions permissions(const Received& request) const {
    return permissions(request.sender.identity.address, request.anonymous());
  }
  bool is_responder(const std::string& key) const;
  /// Whether `user` sees nobody of the fleet.
  bool keeps_in_fleet(const Address& user) const;
  /// The session's speech, for checking an offer.
  const sdp::Local& acceptable() const { return acceptable_; }
  /// Whether `user` could join without passing the limit on participants.
  bool has_room_for(const Address& user) const;
  /// Likewise for all of these to be added.
  bool has_room_for(const std::vector<Invitee>& invitees) const;
  /// Who would have to go for that request to join a full session (7.2.1.4 step 6); or null.
  Participant* displaced_by(const Invitation& invitation) const;
  const Legs& legs() const { return legs_; }
  std::size_t connected() const { return legs_.size() - invited_ - (caller_ != nullptr ? 1 : 0); }
  TimePoint started_at() const { return deadlines_.started_at(); }
  const std::string& originator_key() const { return originator_key_; }
  /// Whether the user was invited as a member of a group that the session's group lists.
  bool is_embedded(const std::string& key) const;
  const GuestList& guests() const { return guests_; }
  /// Takes away what being invited has allowed the users who have no leg but these.
  void strike_off(const std::vector<Participant*>& expelled);

  // For its participants. Each of the first four may destroy them and the session.
  void on_progress(const sip::Response& response);
  void on_accepted(Participant& invitee, const sip::Response& response);
  void on_refused(Participant& invitee, const Candidate& candidate, const Error& error,
                  const sip::Message& response);
  void on_request(Participant& participant, const sip::IncomingPtr& request);
  void on_entered(Participant& participant);
  void note_privacy(const std::string& key);
  /// False if the last was too recent: each goes through every leg.
  bool begin_roll_call(TimePoint now);

  /// The AMR modes that suit everyone else.
  std::uint16_t modes_without(const Participant* participant) const;
  /// Brings every leg to the modes that suit all, since nothing here transcodes (7.2.2.5).
  void agree_modes();

  // For its Dispatch and its Crisis.

  /// Whether or not the user is here, and there is room.
  Participant& invite_now(Candidate candidate);
  /// Unless the user has come or lost the right to, or there is no room.
  void invite_again(Candidate candidate);
  void note_who_is_expected();

  Dispatch& dispatch() { return dispatch_; }
  Crisis& crisis() { return crisis_; }
  const Crisis& crisis() const { return crisis_; }
  /// For events. It stays the same when the Session Type changes.
  const Address& identity() const { return identity_; }
  Context& context() const { return context_; }
  const Focus& focus() const { return focus_; }
  ObservedFloor& floor() { return floor_; }
  RosterPublisher& roster() { return *roster_; }
  NickNames& names();
  sdp::Form form() const { return form_; }
  const Member* member(const std::string& key) const;
  /// The first that there is of the group's name for the user and these two (5.4).
  std::string nick_name(const std::string& key, const std::string& asserted,
                        const std::string& given) const;

 private:
  Result<Participant*> admit(const Invitation& invitation, const sdp::Offered& offered, Role role);
  void erase(Participant& participant);
  /// The user's own call has crossed our invitation.
  void withdraw_invitation(const Participant& joiner);
  std::size_t capacity() const;
  /// Whether the session's AMR modes may depend on this leg's coming or going.
  bool has_say_in_modes(const Participant& leg) const;

  // In session_policies.cpp, with permissions() and change_group().
  void take_rules();
  bool may_stay(const Address& user, bool anonymous, const GroupIndex& before) const;
  /// Forgets those whom the group does not allow, and gives their legs.
  std::vector<Participant*> bar_outsiders(const Group& earlier);
  void reject_watchers();

  // In session_release.cpp, with remove() and release().
  /// Why the session ends if the user has no connected leg but `leg`; nothing if it does not.
  std::optional<EndReason> ends_without(const std::string& key,
                                        const Participant* leg = nullptr) const;
  std::optional<EndReason> reason_to_end() const;
  void apply_release_policy();
  void resume_normal_rules();

  // In session_invitations.cpp, with add() and the reports about invitees.
  void invite(const Invitation& origin, IncludedContent content, const Opening& opening);
  void call_invitees(const Opening& opening);
  Opening revised(Opening opening) const;
  void invite_newcomers(const Group& before);
  void enlist(const std::vector<Invitee>& invitees, const Candidate& like);
  void reserve(const Invitee& invitee, const Candidate& like);
  void invite_while_there_is_room();
  void drop_reserve();
  void answer_originator(sip::Headers extra, const Participant* acceptor = nullptr);
  void forget_absent_guests();
  void become_adhoc();
  void on_entity_refused(Participant& entity, const Error& error);
  void invite_embedded(const Candidate& group, std::vector<Invitee> members);

  Context& context_;
  Focus focus_;
  Address identity_;
  Owner owner_;
  sdp::Local acceptable_;
  sdp::Form form_;
  ReleasePolicy policy_;
  std::optional<GroupIndex> index_;  // Of the group, if there is one.
  Deadlines deadlines_;
  // What a crisis keeps from ending the session.
  std::set<std::string> missed_;  // These users have left.
  bool group_deleted_ = false;

  TimePoint roll_called_at_;
  std::unordered_set<std::string> called_;  // Of a Dynamic Group: who is not to be invited again.
  std::shared_ptr<Round> first_round_;
  Dispatch dispatch_;
  Crisis crisis_;
  GuestList guests_;
  NickNames names_;
  std::shared_ptr<RosterPublisher> roster_;
  ObservedFloor floor_;
  std::optional<Initiation> initiation_;
  std::deque<Candidate> reserve_;  // Waiting for a refusal to make room.
  std::string originator_key_;
  Participant* caller_ = nullptr;  // The originator, until their INVITE is answered.
  std::size_t invited_ = 0;        // Participants in that state.
  Legs legs_;                      // Last, since a leg that goes uses the floor and the roster.
};

}  // namespace talkburst::server
