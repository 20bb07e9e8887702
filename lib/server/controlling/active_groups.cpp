// The groups that are in use: their sessions, their rosters, and changes to them (7.2.1.1b,
// 7.2.1.16.1).
#include <talkburst/feature_tags.hpp>

#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "server/over_limit.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// Refuses one who could start no session whether or not they match, so that the source is not
/// asked for them.
Result<> check_worth_asking(const Context& context, const Invitation& invitation,
                            const Group& group) {
  const GroupPermissions unmatched = permissions_in(context, group, invitation);
  const GroupPermissions matched = permissions_in(
      context, with_matches(group, {invitation.sender.identity.address}), invitation);
  if (group.type == SessionType::chat) {
    if (auto step = check_no_focus(invitation); !step) return step;
    return check_allowed(matched.join || unmatched.join, "the group's joining policy");
  }
  // Another session may be embedding the group, on behalf of someone who matches.
  return check_allowed(matched.initiate || unmatched.initiate ||
                           sip::contact_has_feature(invitation.headers(), feature_tag::focus),
                       "the group's session initiation policy");
}

/// Anyone might match, and so anyone could keep the source busy.
Result<> count_member_query(Context& context, const Invitation& invitation, const Group& group) {
  const Address& caller = invitation.sender.identity.address;
  if (invitation.for_crisis || group.member(caller) != nullptr) return {};
  return check_rate(context, *invitation.incoming, context.allowances.member_queries, caller.key(),
                    "member_queries_per_user", context.options.limits.member_queries_per_user);
}

}  // namespace

Result<> ControllingFunction::call_group(const Invitation& invitation,
                                         const std::shared_ptr<const Group>& group) {
  if (auto step = check_session_type(invitation, group->type); !step) return step;
  if (!group->dynamic) return call_members(invitation, group);
  if (sessions_of(group->address.key()).empty()) {
    if (auto step = check_load(invitation); !step) return step;
    if (auto step = check_feature_tag(invitation); !step) return step;
    if (auto step = check_worth_asking(context_, invitation, *group); !step) return step;
  }
  if (const auto active = groups_.find(group->address.key());
      active == groups_.end() || !active->second.dynamic) {
    if (auto step = count_member_query(context_, invitation, *group); !step) return step;
  }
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
  const auto resume = [this, key](const Invitation& caller, const std::shared_ptr<const Group>& now,
                                  const Result<>& found) {
    // The listed members are enough for a running session, and for a call for help.
    const bool goes_on = found || !sessions_of(key).empty() || opens_in_crisis(caller, now.get());
    return goes_on ? call_group(caller, now) : found;
  };
  dynamic = std::make_unique<DynamicGroup>(
      context_, group,
      DynamicGroup::Handlers{.changed = [this, key](const auto& now) { redefine(key, now); },
                             .resume = resume,
                             .settled = [this, key] { forget_if_idle(key); }});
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

std::shared_ptr<const GroupIndex> ControllingFunction::index_of(
    const std::shared_ptr<const Group>& group) {
  const auto found = groups_.find(group->address.key());
  if (found == groups_.end()) return std::make_shared<GroupIndex>(*group);
  ActiveGroup& active = found->second;
  if (active.indexed != group) {
    active.index = std::make_shared<GroupIndex>(*group);
    active.indexed = group;
  }
  return active.index;
}

void ControllingFunction::forget_if_idle(const std::string& group_key) {
  const auto found = groups_.find(group_key);
  if (found == groups_.end() || !sessions_of(group_key).empty()) return;
  ActiveGroup& active = found->second;
  if (active.dynamic && active.dynamic->is_busy()) return;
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
  const auto callers = active.dynamic ? active.dynamic->take_callers() : std::vector<Invitation>{};
  active.dynamic.reset();
  redefine(group_key, group);
  for (const Invitation& caller : callers) {
    const auto done = group ? call_group(caller, group) : sip::refusal(404, "no such group");
    if (!done) caller.incoming->refuse(done.error());
  }
  forget_if_idle(group_key);
}

void ControllingFunction::redefine(const std::string& group_key,
                                   const std::shared_ptr<const Group>& group) {
  ActiveGroup& active = groups_.at(group_key);
  if (!group && active.session == nullptr) active.roster.reset();
  if (active.roster && active.session == nullptr) {
    const auto index = index_of(group);
    active.roster->reject_if([&](const RosterPublisher::Watcher& watcher) {
      const auto now = context_.ports.clock.calendar_time();
      return !index->permissions(watcher.user, watcher.anonymous, now).subscribe;
    });
    active.roster->review_fleet(
        [&](const Address& user) { return keeps_in_fleet(context_, *index, user); });
  }
  for (Session* session : sessions_of(group_key)) {
    const bool goes_on = group && group->type == session->focus().type;
    goes_on ? session->change_group(group) : session->release(EndReason::group_deleted);
  }
}

}  // namespace talkburst::server
