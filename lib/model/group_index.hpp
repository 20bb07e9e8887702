// Answers about one group whose cost does not grow with its members, for those who ask many times.
#pragma once

#include <talkburst/group.hpp>

#include <unordered_map>
#include <unordered_set>

namespace talkburst {

class GroupIndex {
 public:
  using Time = std::chrono::system_clock::time_point;

  /// `group` outlives it, and does not change.
  explicit GroupIndex(const Group& group);

  const Group& group() const { return group_; }
  /// By Address::key(); or null.
  const Member* member(const std::string& key) const;
  /// The same as Group::permissions().
  GroupPermissions permissions(const Address& user, bool anonymous, Time now) const;

  /// The members who may dispatch. With any, it is a Dispatch Group (7.2.1.3.1 step 7).
  std::vector<Address> dispatchers(Time now) const;
  bool has_dispatchers(Time now) const;

 private:
  using Rules = std::vector<const GroupRule*>;

  void enter(const GroupRule& rule);
  bool contains(const IdentitySet& set, const Address& user, const std::string& key) const;
  /// Those whose conditions on the identity hold.
  Rules rules_for(const Address& user) const;

  const Group& group_;
  std::unordered_map<std::string, const Member*> members_;
  /// The keys in each of the rules' lists of users.
  std::unordered_map<const std::vector<Address>*, std::unordered_set<std::string>> lists_;
  std::unordered_map<std::string, Rules> personal_rules_;  // By each user whom they may fit.
  Rules general_rules_;
  std::vector<const Member*> possible_dispatchers_;  // At some time.
};

// In group.cpp, and shared with Group::permissions().

/// Whether the user is of a domain that `some` means, whatever its `except_users` say.
bool covers_domain(const IdentitySet::Many& some, const Address& user);
/// In a group without rules. `member` is null for anyone else.
GroupPermissions plain_permissions(const Group& group, const Member* member);
/// What the rules that fit a user's identity grant.
GroupPermissions granted_by(const std::vector<const GroupRule*>& fitting, bool anonymous,
                            GroupIndex::Time now);

}  // namespace talkburst
