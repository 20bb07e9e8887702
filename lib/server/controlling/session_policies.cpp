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
  // In a Dispatch PoC Session, what is the originator's goes with that role.
  const Participant* dispatcher = dispatch_.dispatcher();
  const bool leads =
      focus_.dispatch ? dispatcher != nullptr && dispatcher->key() == key : key == originator_key_;
  GroupPermissions allowed;
  if (focus_.group) {
    allowed = focus_.group->permissions(user, anonymous, context_.ports.clock.calendar_time());
    if (is_guest && guest->second.embedded && member(key) == nullptr)
      allowed.join = allowed.subscribe = true;
    if (focus_.dispatch == DispatchType::sub_group && !is_guest && !allowed.dispatch) {
      allowed.join = allowed.subscribe = false;
    }
    allowed.expel = allowed.expel || (leads && focus_.group->originator_may_expel);
  } else {
    const ServerOptions& options = context_.options;
    allowed = {.join = is_guest,
               .add = leads || options.adhoc_anyone_adds,
               .subscribe = is_guest,
               .expel = leads || options.adhoc_anyone_expels,
               .anonymity = options.allows_adhoc_anonymity};
  }
  // 7.2.1.15, and the note in 7.2.1.28.3.
  if (crisis_.applies() && is_guest) allowed.join = allowed.add = allowed.subscribe = true;
  if (crisis_.entity() != nullptr && crisis_.entity()->key() == key)
    allowed.add = allowed.subscribe = allowed.expel = true;
  return allowed;
}

void Session::strike_off(const std::vector<Participant*>& expelled) {
  std::map<std::string, std::size_t> counts;
  for (const Participant* leg : expelled) ++counts[leg->key()];
  std::erase_if(counts,
                [&](const auto& one) { return one.second < participants_.count(one.first); });
  for (const auto& [key, count] : counts) guests_.erase(key);
  roster_->reject_if([&](const RosterPublisher::Watcher& watcher) {
    return counts.contains(watcher.user.key()) &&
           !permissions(watcher.user, watcher.anonymous).subscribe;
  });
}

bool Session::keeps_in_fleet(const Address& user) const {
  const Participant* entity = crisis_.entity();
  return focus_.dispatch && !focus_.group->fleet.see_each_other &&
         !permissions(user, false).dispatch && (entity == nullptr || entity->key() != user.key());
}

void Session::separate_fleet() {
  if (!focus_.dispatch) return;
  const FleetRules& fleet = focus_.group->fleet;
  floor_.set_separation({.speech = !fleet.hear_each_other, .identity = !fleet.see_each_other});
}

void Session::reject_watchers() {
  roster_->reject_if([&](const RosterPublisher::Watcher& watcher) {
    return !permissions(watcher.user, watcher.anonymous).subscribe ||
           (!watcher.in_fleet && keeps_in_fleet(watcher.user));
  });
}

bool Session::may_stay(const Address& user, bool anonymous, const Group& before) const {
  if (crisis_.applies()) return true;
  if (focus_.type == SessionType::prearranged) {
    if (member(user.key()) != nullptr) return true;
    if (before.member(user) != nullptr) return false;
  }
  return permissions(user, anonymous).join;
}

// 7.2.1.16.1, 7.2.1.30.1
void Session::change_group(std::shared_ptr<const Group> group) {
  const auto before = std::exchange(focus_.group, std::move(group));
  index_members();
  separate_fleet();
  policy_ = ReleasePolicy(context_.options, focus_);
  limit_duration();
  std::erase_if(reserve_, [&](const Candidate& one) {
    return !may_stay(one.listed.address, false, *before);
  });
  reject_watchers();
  const auto barred = legs_if([&](const Participant& leg) {
    if (leg.role() == Role::crisis_entity) return false;
    return !may_stay(leg.identity().address, leg.anonymous(), *before) ||
           (leg.role() == Role::dispatcher &&
            !permissions(leg.identity().address, leg.anonymous()).dispatch);
  });
  for (Participant* moderator : legs_if(&Participant::is_moderator)) moderator->check_moderator();
  if (const auto& dynamic = focus_.group->dynamic) {
    for (const Participant* leg : barred) {
      if (dynamic->invites_again) called_.erase(leg->key());
    }
    invite_newcomers(*before);
  }
  remove(barred);
}

}  // namespace talkburst::server
