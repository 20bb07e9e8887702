// The Participant Information of one session, and the subscriptions to it (7.2.1.11).
#pragma once

#include <talkburst/roster.hpp>

#include "server/context.hpp"
#include "server/controlling/round.hpp"
#include "sip/notifier.hpp"

#include <list>
#include <map>

namespace talkburst::server {

/// A subscriber is told of the rows that have changed since its last notification, so the work for
/// a change grows with the subscribers and not with the session. Destroying it terminates them.
class RosterPublisher {
 public:
  /// One leg of a participant. Legs that are shown under one address share a row.
  using Leg = const void*;

  struct Watcher {
    Address user{};
    bool anonymous = false;
    bool limited = false;
    /// For a Participating Function, which sees real identities: the leg that it carries.
    Leg server_of = nullptr;
    bool in_fleet = false;      ///< Of the ordinary participants, sees only their own row.
    Holdings::Share counted{};  ///< Among the user's subscriptions.
  };

  struct Standing {
    ParticipantStatus status = ParticipantStatus::disconnected;
    Role role = Role::ordinary;
  };

  /// `deserted` is called when the last subscription has ended by itself, and may destroy this.
  RosterPublisher(Context& context, std::function<void()> deserted);

  /// Accepts a SUBSCRIBE with a 200 that has `headers`. `entity` names the session in the bodies.
  void subscribe(sip::Incoming& request, Watcher watcher, std::string entity, std::string contact,
                 sip::Headers headers);
  std::size_t subscriptions() const { return subscriptions_.size(); }
  /// Ends the subscriptions of the users who may no longer have one.
  void reject_if(const std::function<bool(const Watcher&)>& is_barred);
  /// Says whether a user may subscribe to the running session, and nothing if there is none.
  using Policy = std::function<std::optional<bool>(const Watcher&)>;
  /// For refreshes. Without a session, the group's own rules decide.
  void set_policy(Policy policy) { policy_ = std::move(policy); }
  /// Sets Watcher::in_fleet anew. Those for whom it changes get the full state.
  void review_fleet(const std::function<bool(const Address&)>& is_in_fleet);

  void show(Leg leg, const Identity& shown, const Address& real, Standing standing);
  void hide(Leg leg, const Address& shown);
  /// Also ends the subscription of the server that has carried the leg.
  void forget_server_of(Leg leg);

  /// Changes wait for a while during a talk burst (7.2.1.11.2).
  void set_talking(bool talking);

 private:
  using Revision = std::uint64_t;

  struct Row {
    Identity shown{};
    Address real{};
    std::map<Leg, Standing> legs{};
    ParticipantStatus status = ParticipantStatus::disconnected;
    Role role = Role::ordinary;
    Revision role_changed = 0;
    Revision came_or_went = 0;  ///< The last change that Limited Participant Information shows.
  };

  struct Subscription {
    Watcher watcher{};
    std::string user_key{};
    std::string entity{};
    std::uint32_t version = 0;
    Revision seen = 0;
    bool view_changed = false;
    bool has_logged_in = false;  ///< Here, and was not asserted by a peer.
    std::optional<sip::Notifier> notifier{};
    /// For a review, which it may not outlast.
    std::shared_ptr<Subscription*> handle{};
  };
  using Handle = std::weak_ptr<Subscription*>;

  void review_user(const Handle& handle, const sip::IncomingPtr& refresh);
  void review_permission(const Handle& handle, const sip::IncomingPtr& refresh);

  void revise(Row& row, bool renamed);
  void drop_rows_seen_gone();
  void wake_all();
  std::optional<sip::Notifier::Notice> next_for(Subscription& subscription, bool whole) const;

  Context& context_;
  std::function<void()> deserted_;
  Policy policy_;
  Revision revision_ = 0;
  std::map<Revision, Row> rows_;                         // By their last change.
  std::unordered_map<std::string, Revision> revisions_;  // By the key of the shown address.
  std::size_t rows_at_cleaning_ = 0;
  bool talking_ = false;
  Timer wake_timer_;
  std::list<Subscription> subscriptions_;
};

}  // namespace talkburst::server
