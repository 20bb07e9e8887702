// A PoC Group, as the server's Directory describes one.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/floor.hpp>
#include <talkburst/group_rules.hpp>
#include <talkburst/qoe.hpp>
#include <talkburst/session_type.hpp>

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace talkburst {

/// A user, or a Pre-arranged Group whose members are then invited too.
struct Member {
  Address address{};
  std::string name{};                  ///< The Nick Name in this group, over the user's own (5.4).
  std::optional<Priority> priority{};  ///< In this group, over the user's own.
  bool may_initiate = true;            ///< May start a Pre-arranged session (7.2.1.14.1).
  bool may_add = true;                 ///< May invite others into a session (7.2.1.15).
  bool may_subscribe = true;           ///< May see who is there (7.2.1.18).
  bool may_expel = false;              ///< May remove others, or release a session (7.2.1.27).
  bool may_advertise = true;           ///< May send the members advertisements (7.2.1.20).
  bool required = false;  ///< A Pre-arranged session ends when this member leaves (7.2.1.16.3).
  /// May be the dispatcher. One such member makes a Pre-arranged Group a Dispatch Group, whose
  /// other members are its fleet (7.2.1.3.1).
  bool may_dispatch = false;
  bool may_transfer_role = true;  ///< As dispatcher (7.2.1.19).
  bool may_moderate = false;      ///< In a Pre-arranged session (7.2.1.1).

  friend bool operator==(const Member&, const Member&) = default;
};

/// A group's own release rules (7.2.1.16.3). Each that is set replaces the server's.
struct GroupReleaseRules {
  std::optional<bool> auto_release{};  ///< End a Pre-arranged session when its originator leaves.
  std::optional<std::size_t> min_participants{};         ///< End a Pre-arranged session with fewer.
  std::optional<std::chrono::seconds> max_duration{};    ///< 0 for no limit.
  std::optional<std::chrono::seconds> max_inactivity{};  ///< Of a free floor; 0 for no limit.

  friend bool operator==(const GroupReleaseRules&, const GroupReleaseRules&) = default;
};

/// What the fleet members in a Dispatch PoC Session get of one another.
struct FleetRules {
  bool hear_each_other = false;
  bool see_each_other = false;  ///< In the roster, and as the talker.

  friend bool operator==(const FleetRules&, const FleetRules&) = default;
};

/// Makes a Dynamic PoC Group: whoever a MemberSource finds is a member too.
struct DynamicRules {
  std::string conditions{};  ///< For the source, which alone gives them a meaning.
  /// Invite and remove users as they start and stop matching. If false, the source is asked once.
  bool reevaluates = true;
  bool invites_again = false;  ///< Those who were removed, and have come to match again.

  friend bool operator==(const DynamicRules&, const DynamicRules&) = default;
};

struct Group {
  Address address{};
  std::string name{};
  SessionType type = SessionType::prearranged;  ///< `prearranged` or `chat`.
  std::vector<Member> members{};
  /// 0 for no limit. An open invitation holds a place. Members who do not fit are invited as others
  /// refuse: the required ones first, then in the order of `members`.
  std::size_t max_participants = 0;
  bool open = false;  ///< Users who are not members may join a session, and see who is there.
  bool allows_anonymity = false;
  bool originator_may_expel = true;  ///< In the session that they started, whatever else applies.
  /// If set, these alone say who may do what: `open`, `allows_anonymity` and the members' `may_`
  /// fields are not read. A user has what any rule that applies grants.
  std::optional<std::vector<GroupRule>> rules{};
  GroupReleaseRules release{};
  /// Every session has this profile, and those who cannot use it stay out (5.8.1).
  std::optional<QoeProfile> qoe{};
  std::string subject{};  ///< What a search finds its sessions by (7.4.3.1).
  FleetRules fleet{};
  /// If set, every session starts under crisis handling, by this entity (7.2.1.28.1).
  Address crisis_entity{};
  std::optional<DynamicRules> dynamic{};

  /// The member with that Address::key(), or null.
  const Member* member(const Address& user) const;
  /// What `user` may do at that time, in a request that asks for privacy or not.
  GroupPermissions permissions(const Address& user, bool anonymous,
                               std::chrono::system_clock::time_point now) const;

  friend bool operator==(const Group&, const Group&) = default;
};

}  // namespace talkburst
