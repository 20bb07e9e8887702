// Adding participants to a session (7.2.1.8).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

// 7.2.1.15
bool may_be_added(const Session& session, const Address& user) {
  if (session.crisis().applies()) return true;
  switch (session.focus().type) {
    case SessionType::prearranged:
      return session.member(user.key()) != nullptr || session.is_embedded(user.key());
    case SessionType::chat: return session.permissions(user, false).join;
    default: return true;
  }
}

/// The crisis entity may name the session's group, whose members it cannot look up (9.2 note 5).
void expand_own_group(Session& session, std::vector<Invitee>& invitees) {
  const auto& group = session.focus().group;
  const auto is_own = [&](const Invitee& one) { return one.address.key() == group->address.key(); };
  if (!group || std::erase_if(invitees, is_own) == 0) return;
  session.crisis().note_group_called();
  // As at any set-up, the originator is not called, even if anonymous.
  const auto callers = session.legs().own(session.originator_key());
  const Address caller = callers.empty() ? Address{} : callers.front()->identity().address;
  for (Invitee& member : other_members(*group, caller)) invitees.push_back(std::move(member));
}

}  // namespace

Result<> ControllingFunction::add_participants(const Referral& referral, Session& session,
                                               Participant& referrer) {
  constexpr std::string_view policy = "the session's adding policy";
  const bool anonymous = referral.anonymous() || referrer.anonymous();
  const GroupPermissions allowed = session.permissions(referrer.identity().address, anonymous);
  std::vector<Invitee> invitees;
  std::vector<Invitee> barred;
  for (const Invitee& target : referral.targets) {
    (may_be_added(session, target.address) ? invitees : barred).push_back(target);
  }
  if (auto step = check_allowed(allowed.add && !invitees.empty(), policy); !step) return step;
  if (auto step = check_anonymity(referral, allowed.anonymity); !step) return step;
  if (auto step = check_room(session.has_room_for(invitees)); !step) return step;
  Round::Form form = session.form_for(referrer, referral);
  // The entity's invitations stand for those of a set-up, and so have content (9.2 steps 16 to 18).
  if (referrer.role() == Role::crisis_entity) {
    const auto content = IncludedContent::screened(context_.options.content, referral);
    if (!content) return failure(content.error());
    const IncludedContent& callers = session.crisis().content();
    form.content = content->empty() ? callers : *content;
    if (form.content.headers.begin() == form.content.headers.end())
      form.content.headers = callers.headers;
    form.by_crisis_entity = true;
    expand_own_group(session, invitees);
  }

  const ReferReport report = accept(referral, session, referrer);
  for (const Invitee& one : barred) {
    report->tell(sip::not_allowed(policy).value(), naming(one.address));
  }
  session.add(std::move(form), invitees, report);
  return {};
}

}  // namespace talkburst::server
