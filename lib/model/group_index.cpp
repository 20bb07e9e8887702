#include "model/group_index.hpp"

#include <algorithm>

namespace talkburst {

GroupIndex::GroupIndex(const Group& group) : group_(group) {
  for (const Member& member : group.members) members_.try_emplace(member.address.key(), &member);
  if (group.rules) {
    for (const GroupRule& rule : *group.rules) enter(rule);
  }
  if (group.type != SessionType::prearranged) return;
  const auto grants = [](const GroupRule* rule) { return rule->grants.dispatch; };
  for (const Member& member : group.members) {
    if (group.rules ? std::ranges::any_of(rules_for(member.address), grants)
                    : member.may_dispatch) {
      possible_dispatchers_.push_back(&member);
    }
  }
}

void GroupIndex::enter(const GroupRule& rule) {
  const auto enter_list = [this](const std::vector<Address>& users) {
    auto& keys = lists_[&users];
    for (const Address& user : users) keys.insert(user.key());
  };
  const IdentitySet* by_name = nullptr;
  for (const IdentitySet& set : rule.identities) {
    enter_list(set.users);
    for (const IdentitySet::Many& some : set.many) enter_list(some.except_users);
    if (set.many.empty()) by_name = &set;
  }
  if (by_name == nullptr) return general_rules_.push_back(&rule);
  for (const std::string& key : lists_.at(&by_name->users)) personal_rules_[key].push_back(&rule);
}

const Member* GroupIndex::member(const std::string& key) const {
  const auto found = members_.find(key);
  return found == members_.end() ? nullptr : found->second;
}

bool GroupIndex::contains(const IdentitySet& set, const Address& user,
                          const std::string& key) const {
  return lists_.at(&set.users).contains(key) ||
         std::ranges::any_of(set.many, [&](const IdentitySet::Many& some) {
           return covers_domain(some, user) && !lists_.at(&some.except_users).contains(key);
         });
}

GroupIndex::Rules GroupIndex::rules_for(const Address& user) const {
  const std::string key = user.key();
  Rules rules = general_rules_;
  if (const auto own = personal_rules_.find(key); own != personal_rules_.end()) {
    rules.insert(rules.end(), own->second.begin(), own->second.end());
  }
  std::erase_if(rules, [&](const GroupRule* rule) {
    return (rule->members_only && !members_.contains(key)) ||
           !std::ranges::all_of(rule->identities,
                                [&](const IdentitySet& set) { return contains(set, user, key); });
  });
  return rules;
}

GroupPermissions GroupIndex::permissions(const Address& user, bool anonymous, Time now) const {
  return group_.rules ? granted_by(rules_for(user), anonymous, now)
                      : plain_permissions(group_, member(user.key()));
}

std::vector<Address> GroupIndex::dispatchers(Time now) const {
  std::vector<Address> found;
  for (const Member* one : possible_dispatchers_) {
    if (permissions(one->address, false, now).dispatch) found.push_back(one->address);
  }
  return found;
}

bool GroupIndex::has_dispatchers(Time now) const {
  return std::ranges::any_of(possible_dispatchers_, [&](const Member* one) {
    return permissions(one->address, false, now).dispatch;
  });
}

}  // namespace talkburst
