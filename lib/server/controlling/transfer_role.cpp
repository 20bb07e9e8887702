// Transferring the dispatcher's role (7.2.1.24), and who may (7.2.1.19).
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

Result<> ControllingFunction::transfer_role(const Referral& referral, Session& session,
                                            Participant& referrer) {
  const GroupPermissions allowed =
      session.permissions(referrer.identity().address, referrer.anonymous());
  if (&referrer != session.dispatch().dispatcher() || !allowed.dispatch || !allowed.transfer_role) {
    return sip::refusal(403, Warning::of(WarningCode::role_transfer_not_allowed));
  }
  const Group& group = *session.focus().group;
  const Address& target = referral.targets.front().address;
  const bool to_anyone = target.key() == group.address.key();

  std::vector<Invitee> successors;
  for (const Address& one : to_anyone ? dispatchers_of(context_, group) : std::vector{target}) {
    if (one.key() != referrer.key()) successors.push_back({one});
  }
  const auto is_left_out = [&](const Invitee& one) {
    return !session.has_room_for(std::vector{one});
  };
  const bool any_left_out = std::erase_if(successors, is_left_out) != 0;
  if (auto step = check_room(!any_left_out || !successors.empty()); !step) return step;
  if (successors.empty() || referral.targets.size() > 1 ||
      !session.permissions(successors.front().address, false).dispatch) {
    return sip::refusal(403, Warning::of(WarningCode::target_cannot_dispatch));
  }
  if (session.dispatch().is_seeking())
    return sip::refusal(486, "the role is being transferred already");

  const ReferReport report = accept(referral, session, referrer);
  session.dispatch().seek(std::move(successors),
                          {.round = std::make_shared<Round>(session.form_for(referrer, referral)),
                           .reports = {report}});
  return {};
}

}  // namespace talkburst::server
