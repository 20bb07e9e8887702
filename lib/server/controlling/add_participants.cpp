// Adding participants to a session (7.2.1.8).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

// 7.2.1.15
bool may_be_added(const Session& session, const Address& user) {
  switch (session.focus().type) {
    case SessionType::prearranged: {
      const auto guest = session.guests().find(user.key());
      return session.member(user.key()) != nullptr ||
             (guest != session.guests().end() && guest->second.embedded);
    }
    case SessionType::chat: return session.permissions(user, false).join;
    default: return true;
  }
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

  const ReferReport report = accept(referral, session, referrer);
  for (const Invitee& one : barred) {
    report->tell(sip::not_allowed(policy).value(), naming(one.address));
  }
  Identity inviter = referrer.identity();
  inviter.name = anonymous && !referrer.anonymous()
                     ? referral.from_name()
                     : session.names().distinct(context_.shown(referrer.shown())).name;
  session.add({context_.shown(std::move(inviter)), anonymous, referral.uri_headers}, invitees,
              report);
  return {};
}

}  // namespace talkburst::server
