// The Controlling PoC Function (7.2): the sessions that this server hosts.
#pragma once

#include "server/controlling/advertiser.hpp"
#include "server/controlling/dynamic_group.hpp"
#include "server/controlling/past_sessions.hpp"
#include "server/controlling/session.hpp"

namespace talkburst::server {

/// An OPTIONS takes the checks of an INVITE, and then sets nothing up (7.2.1.26).
class ControllingFunction {
 public:
  explicit ControllingFunction(Context& context)
      : context_(context),
        past_(context.ports.clock, context.options.past_participants_time,
              context.options.limits.past_participants),
        referrals_(context),
        advertiser_(context) {}

  /// An INVITE to the conference factory (7.2.1.2).
  Result<> set_up_adhoc(const Invitation& invitation);
  /// An INVITE to a group (7.2.1.1b).
  Result<> call_group(const Invitation& invitation, const std::shared_ptr<const Group>& group);
  /// An INVITE to a PoC Session Identity that knows() (7.2.1.4, 7.2.1.29).
  Result<> rejoin(const Invitation& invitation);
  /// A REFER (7.2.1.8, 7.2.1.9.4). One that came within a participant's dialog needs that `leg`.
  Result<> refer(const Referral& referral, Session& session, Participant* leg = nullptr);
  /// A SUBSCRIBE for Participant Information (7.2.1.11.1). A group need not have a session yet.
  Result<> subscribe(const Received& request, Session& session);
  Result<> subscribe(const Received& request, const std::shared_ptr<const Group>& group);
  /// A Group Advertisement for a group's members or, without `group`, for a list (7.2.1.12).
  Result<> advertise(const Received& advertisement, const Group* group);

  /// 7.4.3.1
  std::vector<Address> search(const Address& asker, const SessionQuery& query) const;

  void group_changed(const Address& group);
  void release_all();

  /// The running session with that identity, under any of our addresses; or null.
  Session* session_at(const Address& identity) const;
  /// Whether the identity is a running session's, or one whose past participants are kept.
  bool knows(const Address& identity) const;
  /// Whether it is a client's automatic return to the group's running chat, in which it has been.
  bool resumes(const Invitation& invitation, const Group* group) const;
  std::size_t sessions() const { return sessions_.size(); }
  std::size_t subscriptions() const;

 private:
  /// A group that has sessions, subscribers or callers who wait for its members.
  struct ActiveGroup {
    Session* session = nullptr;  ///< The one with the entire group.
    std::vector<Session*> sub_groups{};
    std::shared_ptr<RosterPublisher> roster{};  ///< That of `session`, running or to come; or null.
    std::unique_ptr<DynamicGroup> dynamic{};
    Lookups::Pending change{};
    std::shared_ptr<const Group> indexed{};
    std::shared_ptr<const GroupIndex> index{};
  };

  Result<> set_up_prearranged(const Invitation& invitation,
                              const std::shared_ptr<const Group>& group);
  Result<> set_up_for_dispatcher(const Invitation& invitation,
                                 const std::shared_ptr<const Group>& group,
                                 const GroupPermissions& allowed);
  Result<> set_up_for_fleet_member(const Invitation& invitation,
                                   const std::shared_ptr<const Group>& group,
                                   const GroupPermissions& allowed);
  Result<> transfer_role(const Referral& referral, Session& session, Participant& referrer);
  Result<> join_chat(const Invitation& invitation, const std::shared_ptr<const Group>& group);
  Result<> follow(const Referral& referral, Session& session, Participant* referrer);
  Result<> add_participants(const Referral& referral, Session& session, Participant& referrer);
  Result<> expel(const Referral& referral, Session& session, Participant& referrer);
  ReferReport accept(const Referral& referral, const Session& session, const Participant& referrer);

  Session* session_of(const Group& group) const;
  std::vector<Session*> sessions_of(const std::string& group_key) const;
  const std::shared_ptr<RosterPublisher>& roster_of(const Group& group);
  /// Valid while `group` lives. It is kept from one request to the next while the group is in use.
  std::shared_ptr<const GroupIndex> index_of(const std::shared_ptr<const Group>& group);
  /// call_group(), once a Dynamic Group's members are known.
  Result<> call_members(const Invitation& invitation, const std::shared_ptr<const Group>& group);
  DynamicGroup& dynamic_group(const std::shared_ptr<const Group>& group);
  void redefine(const std::string& group_key, const std::shared_ptr<const Group>& group);
  void forget_if_idle(const std::string& group_key);
  void apply_change(const std::string& group_key, const std::shared_ptr<const Group>& group);
  /// What the offer asks of `session`, or of a new one if that is null.
  Result<sdp::Offered> inspect(const Invitation& invitation, const Session* session) const;
  Result<> start(const Invitation& invitation, const sdp::Offered& offered, Focus focus,
                 Opening opening);
  Result<> join(const Invitation& invitation, const sdp::Offered& offered, Session& session,
                sip::Headers extra = {}, Role role = Role::ordinary);
  void on_released(Session& session);

  // In precedence.cpp.
  Result<> assign_qoe(const Invitation& invitation, Focus& focus) const;
  Result<> check_joiner_qoe(const Invitation& invitation, const Session& session) const;
  /// For a request that would start a session.
  Result<> check_load(const Invitation& invitation) const;
  /// The session that would have to end for that one to start; or null.
  Session* displaced_by(const Invitation& invitation) const;

  Context& context_;
  PastSessions past_;
  ReferProgress referrals_;
  Advertiser advertiser_;
  std::unordered_map<std::string, std::unique_ptr<Session>> sessions_;  // By Focus::id.
  std::unordered_map<std::string, ActiveGroup> groups_;                 // By Address::key().
};

}  // namespace talkburst::server
