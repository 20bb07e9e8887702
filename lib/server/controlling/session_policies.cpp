// What a session's group, or else the operator, allows each user.
#include "server/controlling/session.hpp"

#include <algorithm>

namespace talkburst::server {

void Session::take_rules() {
  const auto before = std::exchange(policy_, ReleasePolicy(context_.options, focus_));
  if (policy_.inactivity() != before.inactivity()) {
    floor_.set_inactivity(policy_.inactivity());
    deadlines_.set_inactive(false);
  }
  deadlines_.limit_duration(policy_.max_duration());
  if (!focus_.group) return;
  index_.emplace(*focus_.group);
  if (!focus_.dispatch) return;
  const FleetRules& fleet = focus_.group->fleet;
  floor_.set_separation({.speech = !fleet.hear_each_other, .identity = !fleet.see_each_other});
}

const Member* Session::member(const std::string& key) const {
  return index_ ? index_->member(key) : nullptr;
}

bool Session::is_embedded(const std::string& key) const {
  const auto guest = guests_.find(key);
  return guest != guests_.end() &&
         std::ranges::any_of(guest->second.through,
                             [this](const std::string& group) { return member(group) != nullptr; });
}

std::string Session::nick_name(const std::string& key, const std::string& asserted,
                               const std::string& given) const {
  const Member* listed = member(key);
  if (listed != nullptr && !listed->name.empty()) return listed->name;
  return asserted.empty() ? given : asserted;
}

GroupPermissions Session::permissions(const Address& user, bool anonymous) const {
  const std::string key = user.key();
  const bool is_guest = guests_.contains(key);
  // In a Dispatch PoC Session, what is the originator's goes with that role.
  const Participant* dispatcher = dispatch_.dispatcher();
  const bool leads =
      focus_.dispatch ? dispatcher != nullptr && dispatcher->key() == key : key == originator_key_;
  GroupPermissions allowed;
  if (focus_.group) {
    allowed = index_->permissions(user, anonymous, context_.ports.clock.calendar_time());
    if (is_embedded(key) && member(key) == nullptr) allowed.join = allowed.subscribe = true;
    if (focus_.dispatch == DispatchType::sub_group && !is_guest && !allowed.dispatch) {
      allowed.join = allowed.subscribe = false;
    }
    // Adding shows who is a member and who is here. Only a rule grants that to a hidden fleet.
    if (focus_.dispatch && !focus_.group->rules && !focus_.group->fleet.see_each_other) {
      allowed.add = allowed.add && allowed.dispatch;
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
  if (crisis_.is_entity(key))
    allowed.add = allowed.subscribe = allowed.expel = allowed.anonymity = true;
  return allowed;
}

void Session::strike_off(const std::vector<Participant*>& expelled) {
  std::map<std::string, std::size_t> counts;
  for (const Participant* leg : expelled) ++counts[leg->key()];
  std::erase_if(counts, [&](const auto& one) { return one.second < legs_.own(one.first).size(); });
  for (const auto& [key, count] : counts) guests_.erase(key);
  roster_->reject_if([&](const RosterPublisher::Watcher& watcher) {
    return counts.contains(watcher.user.key()) &&
           !permissions(watcher.user, watcher.anonymous).subscribe;
  });
}

bool Session::is_responder(const std::string& key) const {
  const auto guest = guests_.find(key);
  return guest != guests_.end() && guest->second.responder && !is_embedded(key);
}

bool Session::keeps_in_fleet(const Address& user) const {
  return focus_.dispatch && !focus_.group->fleet.see_each_other &&
         !permissions(user, false).dispatch && !crisis_.is_entity(user.key()) &&
         !is_responder(user.key());
}

void Session::reject_watchers() {
  roster_->reject_if([&](const RosterPublisher::Watcher& watcher) {
    return !permissions(watcher.user, watcher.anonymous).subscribe;
  });
  roster_->review_fleet([this](const Address& user) { return keeps_in_fleet(user); });
}

bool Session::may_stay(const Address& user, bool anonymous, const GroupIndex& before) const {
  if (crisis_.applies()) return true;
  if (focus_.type == SessionType::prearranged) {
    if (member(user.key()) != nullptr || is_embedded(user.key())) return true;
    if (before.member(user.key()) != nullptr) return false;
  }
  return permissions(user, anonymous).join;
}

std::vector<Participant*> Session::bar_outsiders(const Group& earlier) {
  const GroupIndex before(earlier);
  std::erase_if(reserve_,
                [&](const Candidate& one) { return !may_stay(one.listed.address, false, before); });
  auto barred = legs_.where([&](const Participant& leg) {
    if (leg.role() == Role::crisis_entity || crisis_.applies()) return false;
    return !may_stay(leg.identity().address, leg.anonymous(), before) ||
           (leg.role() == Role::dispatcher &&
            !permissions(leg.identity().address, leg.anonymous()).dispatch);
  });
  for (const Participant* leg : barred) {
    if (focus_.group->dynamic && focus_.group->dynamic->invites_again) called_.erase(leg->key());
  }
  // Or the next crisis would let them in.
  std::erase_if(guests_, [&](const auto& guest) {
    return legs_.own(guest.first).empty() && !may_stay(guest.second.listed.address, false, before);
  });
  strike_off(barred);
  return barred;
}

// 7.2.1.16.1, 7.2.1.30.1
void Session::change_group(std::shared_ptr<const Group> group) {
  const auto before = std::exchange(focus_.group, std::move(group));
  group_deleted_ = false;
  take_rules();
  reject_watchers();
  const auto barred = bar_outsiders(*before);
  for (Participant* moderator : legs_.where(&Participant::is_moderator))
    moderator->check_moderator();
  if (focus_.group->dynamic) invite_newcomers(*before);
  remove(barred);
}

}  // namespace talkburst::server
