// The groups that are in use: their sessions, their rosters, and changes to them (7.2.1.1b,
// 7.2.1.16.1).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

Result<> ControllingFunction::call_group(const Invitation& invitation,
                                         const std::shared_ptr<const Group>& group) {
  if (auto step = check_session_type(invitation, group->type); !step) return step;
  if (!group->dynamic) return call_members(invitation, group);
  if (auto step = check_feature_tag(invitation); !step) return step;
  DynamicGroup& dynamic = dynamic_group(group);
  if (const auto known = dynamic.group()) return call_members(invitation, known);
  dynamic.hold(invitation);
  return {};
}

Result<> ControllingFunction::call_members(const Invitation& invitation,
                                           const std::shared_ptr<const Group>& group) {
  return group->type == SessionType::chat ? join_chat(invitation, group)
                                          : set_up_prearranged(invitation, group);
}

DynamicGroup& ControllingFunction::dynamic_group(const std::shared_ptr<const Group>& group) {
  const std::string key = group->address.key();
  auto& dynamic = groups_[key].dynamic;
  if (dynamic) return *dynamic;
  const auto changed = [this, key](const std::shared_ptr<const Group>& now,
                                   const std::vector<Invitation>& callers) {
    if (now) redefine(key, now);
    for (const Invitation& caller : callers) {
      if (const auto done = call_members(caller, now); !done) caller.incoming->refuse(done.error());
    }
    forget_if_idle(key);
  };
  dynamic = std::make_unique<DynamicGroup>(context_, group, changed);
  return *dynamic;
}

Session* ControllingFunction::session_of(const Group& group) const {
  const auto found = groups_.find(group.address.key());
  return found == groups_.end() ? nullptr : found->second.session;
}

std::vector<Session*> ControllingFunction::sessions_of(const std::string& group_key) const {
  const auto found = groups_.find(group_key);
  if (found == groups_.end()) return {};
  std::vector<Session*> sessions = found->second.sub_groups;
  if (found->second.session != nullptr) sessions.push_back(found->second.session);
  return sessions;
}

const std::shared_ptr<RosterPublisher>& ControllingFunction::roster_of(const Group& group) {
  const std::string key = group.address.key();
  auto& roster = groups_[key].roster;
  if (!roster)
    roster = std::make_shared<RosterPublisher>(context_, [this, key] { forget_if_idle(key); });
  return roster;
}

void ControllingFunction::forget_if_idle(const std::string& group_key) {
  const auto found = groups_.find(group_key);
  if (found == groups_.end() || !sessions_of(group_key).empty()) return;
  ActiveGroup& active = found->second;
  if (active.dynamic && active.dynamic->has_callers()) return;
  active.dynamic.reset();
  if (!active.roster || active.roster->subscriptions() == 0) groups_.erase(found);
}

void ControllingFunction::group_changed(const Address& group) {
  const auto active = groups_.find(group.key());
  if (active == groups_.end()) return;
  active->second.change = context_.lookups.find(
      group, [this, key = group.key()](const Result<Directory::Entry>& entry) {
        // A directory that cannot answer has not deleted the group.
        if (entry) apply_change(key, entry->group);
      });
}

void ControllingFunction::apply_change(const std::string& group_key,
                                       const std::shared_ptr<const Group>& group) {
  ActiveGroup& active = groups_.at(group_key);
  if (group && group->dynamic && (active.dynamic || !sessions_of(group_key).empty())) {
    return dynamic_group(group).redefine(group);
  }
  if (const auto dynamic = std::move(active.dynamic)) {
    dynamic->refuse_callers(sip::refusal(480, "the group has changed").value());
  }
  redefine(group_key, group);
  forget_if_idle(group_key);
}

void ControllingFunction::redefine(const std::string& group_key,
                                   const std::shared_ptr<const Group>& group) {
  ActiveGroup& active = groups_.at(group_key);
  if (!group && active.session == nullptr) active.roster.reset();
  if (active.roster && active.session == nullptr) {
    active.roster->reject_if([&](const RosterPublisher::Watcher& watcher) {
      const auto now = context_.ports.clock.calendar_time();
      return !group->permissions(watcher.user, watcher.anonymous, now).subscribe ||
             (!watcher.in_fleet && keeps_in_fleet(context_, *group, watcher.user));
    });
  }
  for (Session* session : sessions_of(group_key)) {
    const bool goes_on = group && group->type == session->focus().type;
    goes_on ? session->change_group(group) : session->release(EndReason::group_deleted);
  }
}

}  // namespace talkburst::server
