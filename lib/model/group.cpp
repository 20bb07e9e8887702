#include <talkburst/group.hpp>

#include "model/group_index.hpp"

#include <algorithm>

namespace talkburst {
namespace {

bool has_user(const std::vector<Address>& users, const std::string& key) {
  return std::any_of(users.begin(), users.end(),
                     [&](const Address& user) { return user.key() == key; });
}

bool is_valid_at(const GroupRule& rule, std::chrono::sys_seconds now) {
  return !rule.validity ||
         std::any_of(rule.validity->begin(), rule.validity->end(),
                     [&](const auto& period) { return period.from <= now && now < period.until; });
}

// RFC 4745 10.2
void combine(GroupPermissions& sum, const GroupPermissions& grants) {
  using Permissions = GroupPermissions;
  for (const auto action :
       {&Permissions::initiate, &Permissions::join, &Permissions::add, &Permissions::subscribe,
        &Permissions::expel, &Permissions::anonymity, &Permissions::speech,
        &Permissions::advertising_blocked, &Permissions::dispatch, &Permissions::sub_group,
        &Permissions::transfer_role, &Permissions::moderate}) {
    sum.*action = sum.*action || grants.*action;
  }
}

}  // namespace

bool covers_domain(const IdentitySet::Many& some, const Address& user) {
  return (some.domain.empty() || some.domain == user.host()) &&
         std::ranges::count(some.except_domains, user.host()) == 0;
}

GroupPermissions plain_permissions(const Group& group, const Member* member) {
  if (member == nullptr) {
    return {.join = group.open,
            .subscribe = group.open,
            .anonymity = group.allows_anonymity,
            .speech = true,
            .advertising_blocked = true};
  }
  return {.initiate = member->may_initiate,
          .join = true,
          .add = member->may_add,
          .subscribe = member->may_subscribe,
          .expel = member->may_expel,
          .anonymity = group.allows_anonymity,
          .speech = true,
          .advertising_blocked = !member->may_advertise,
          .dispatch = member->may_dispatch,
          .sub_group = member->may_dispatch,
          .transfer_role = member->may_dispatch && member->may_transfer_role,
          .moderate = member->may_moderate};
}

GroupPermissions granted_by(const std::vector<const GroupRule*>& fitting, bool anonymous,
                            GroupIndex::Time now) {
  const bool named = std::any_of(fitting.begin(), fitting.end(), [](const GroupRule* rule) {
    return rule->members_only || !rule->identities.empty();
  });
  GroupPermissions sum;
  for (const GroupRule* rule : fitting) {
    if (!(rule->others_only && named) && (!rule->anonymous_only || anonymous) &&
        is_valid_at(*rule, std::chrono::floor<std::chrono::seconds>(now))) {
      combine(sum, rule->grants);
    }
  }
  return sum;
}

bool IdentitySet::contains(const Address& user) const {
  const std::string key = user.key();
  return has_user(users, key) || std::any_of(many.begin(), many.end(), [&](const Many& some) {
           return covers_domain(some, user) && !has_user(some.except_users, key);
         });
}

const Member* Group::member(const Address& user) const {
  const std::string key = user.key();
  for (const Member& candidate : members) {
    // The first test only saves making most of the keys.
    if (user.scheme() != Address::Scheme::tel && candidate.address.user() != user.user()) continue;
    if (candidate.address.key() == key) return &candidate;
  }
  return nullptr;
}

GroupPermissions Group::permissions(const Address& user, bool anonymous,
                                    std::chrono::system_clock::time_point now) const {
  const Member* listed = member(user);
  if (!rules) return plain_permissions(*this, listed);

  const auto fits = [&](const GroupRule& rule) {
    return (!rule.members_only || listed != nullptr) &&
           std::all_of(rule.identities.begin(), rule.identities.end(),
                       [&](const IdentitySet& set) { return set.contains(user); });
  };
  std::vector<const GroupRule*> fitting;
  for (const GroupRule& rule : *rules) {
    if (fits(rule)) fitting.push_back(&rule);
  }
  return granted_by(fitting, anonymous, now);
}

}  // namespace talkburst
