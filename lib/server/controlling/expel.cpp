// Removing participants, or releasing the session, by REFER (7.2.1.9.4).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <unordered_set>

namespace talkburst::server {

Result<> ControllingFunction::expel(const Referral& referral, Session& session,
                                    Participant& referrer) {
  const GroupPermissions allowed = session.permissions(
      referrer.identity().address, referral.anonymous() || referrer.anonymous());
  const bool releases =
      referral.targets.size() == 1 && session_at(referral.targets.front().address) == &session;
  const bool in_crisis = session.crisis().entity() != nullptr;  // 7.2.1.16.4
  const bool releases_all = releases && context_.options.release.session_release && !in_crisis;

  // Anyone may name themselves. Others go by what the roster shows, so an anonymous participant's
  // own address finds nobody.
  std::unordered_set<std::string> others;
  for (const Invitee& target : referral.targets) others.insert(target.address.key());
  const bool leaves =
      others.erase(referrer.key()) + others.erase(referrer.shown().address.key()) != 0 || releases;
  if (releases) others.clear();

  // Either party ends a 1-1 session anyway, by leaving.
  const bool may_expel =
      allowed.expel || (session.focus().type == SessionType::one_to_one && !in_crisis);
  if (auto step = check_allowed(may_expel || (others.empty() && !releases_all),
                                "the session's expulsion policy");  // 7.2.1.27
      !step) {
    return step;
  }
  std::vector<Participant*> legs = session.legs().where([&](const Participant& participant) {
    return others.contains(participant.shown().address.key());
  });
  // 7.2.1.28.3
  const auto is_entity = [](const Participant* leg) { return leg->role() == Role::crisis_entity; };
  if (std::ranges::any_of(legs, is_entity)) return sip::not_allowed("crisis handling");
  const auto stranger = sip::not_allowed("an address that is not a participant's");
  if (!leaves && legs.empty()) return stranger;

  const ReferReport report = accept(referral, session, referrer);
  for (const Participant* leg : legs) others.erase(leg->shown().address.key());
  if (!others.empty()) report->tell(stranger.value());
  session.strike_off(legs);
  if (leaves) legs.push_back(&referrer);
  for (Participant* leg : legs) leg->dismiss(report);
  releases_all ? session.release(EndReason::released_on_request) : session.remove(legs);
  return {};
}

}  // namespace talkburst::server
