// What a session's group, or else the operator, allows each user.
#include "server/controlling/session.hpp"

namespace talkburst::server {

void Session::index_members() {
  members_.clear();
  if (!focus_.group) return;
  for (const Member& listed : focus_.group->members) members_[listed.address.key()] = &listed;
}

const Member* Session::member(const std::string& key) const {
  const auto found = members_.find(key);
  return found == members_.end() ? nullptr : found->second;
}

std::string Session::nick_name(const std::string& key, const std::string& asserted,
                               const std::string& given) const {
  const Member* listed = member(key);
  if (listed != nullptr && !listed->name.empty()) return listed->name;
  return asserted.empty() ? given : asserted;
}

GroupPermissions Session::permissions(const Address& user, bool anonymous) const {
  const std::string key = user.key();
  const auto guest = guests_.find(key);
  const bool is_guest = guest != guests_.end();
  const bool is_originator = key == originator_key_;
  if (!focus_.group) {
    const ServerOptions& options = context_.options;
    return {.join = is_guest,
            .add = is_originator || options.adhoc_anyone_adds,
            .subscribe = is_guest,
            .expel = is_originator || options.adhoc_anyone_expels,
            .anonymity = options.allows_adhoc_anonymity};
  }
  GroupPermissions allowed =
      focus_.group->permissions(user, anonymous, context_.ports.clock.calendar_time());
  if (is_guest && guest->second.embedded && member(key) == nullptr) {
    allowed.join = allowed.subscribe = true;
  }
  allowed.expel = allowed.expel || (is_originator && focus_.group->originator_may_expel);
  return allowed;
}

void Session::strike_off(const std::vector<Participant*>& expelled) {
  std::map<std::string, std::size_t> counts;
  for (const Participant* leg : expelled) ++counts[leg->key()];
  std::erase_if(counts,
                [&](const auto& one) { return one.second < participants_.count(one.first); });
  for (const auto& [key, count] : counts) guests_.erase(key);
  roster_->reject_if([&](const Address& user, bool anonymous) {
    return counts.contains(user.key()) && !permissions(user, anonymous).subscribe;
  });
}

void Session::limit_duration() {
  if (policy_.max_duration() == Duration{}) return duration_timer_.stop();
  const Duration left = started_at_ + policy_.max_duration() - context_.ports.clock.now();
  duration_timer_.start(std::max(left, Duration{}), [this] { release(EndReason::max_duration); });
}

// 7.2.1.16.1
void Session::change_group(std::shared_ptr<const Group> group) {
  const auto before = std::exchange(focus_.group, std::move(group));
  index_members();
  policy_ = ReleasePolicy(context_.options, focus_.type, focus_.group.get());
  limit_duration();

  const auto may_stay = [&](const Address& user, bool anonymous) {
    if (focus_.type == SessionType::prearranged) {
      if (member(user.key()) != nullptr) return true;
      if (before->member(user) != nullptr) return false;
    }
    return permissions(user, anonymous).join;
  };
  std::erase_if(reserve_,
                [&](const Candidate& one) { return !may_stay(one.listed.address, false); });
  roster_->reject_if(
      [&](const Address& user, bool anonymous) { return !permissions(user, anonymous).subscribe; });
  remove(legs_if([&](const Participant& participant) {
    return !may_stay(participant.identity().address, participant.anonymous());
  }));
}

}  // namespace talkburst::server
