// What adding and expelling share: only a participant refers (7.2.1.15, 7.2.1.27).
#include <talkburst/feature_tags.hpp>
#include "server/controlling/controlling_function.hpp"
#include "server/qoe.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// The sender's leg that Target-Dialog names, or else an anonymous one, so that a user who is here
/// both ways gives nothing away.
Participant* leg_of_sender(const Referral& referral, const Session& session) {
  Participant* best = nullptr;
  for (Participant* leg : session.legs().of(referral.sender.identity.address.key())) {
    if (leg->state() != Participant::State::connected) continue;
    if (leg->dialog()->is_named_by(referral.target_dialog)) return leg;
    if (best == nullptr || leg->anonymous()) best = leg;
  }
  return best;
}

}  // namespace

Result<> ControllingFunction::refer(const Referral& referral, Session& session, Participant* leg) {
  if (leg == nullptr) leg = leg_of_sender(referral, session);
  if (leg != nullptr) return follow(referral, session, leg);
  const auto later = [this, referral, &session] {
    const auto done = follow(referral, session, leg_of_sender(referral, session));
    if (!done) referral.incoming->refuse(done.error());
  };
  return session.crisis().hold(referral, later) ? Result<>{} : follow(referral, session, nullptr);
}

Result<> ControllingFunction::follow(const Referral& referral, Session& session,
                                     Participant* referrer) {
  if (referrer == nullptr) return sip::not_allowed("a user who is not a participant");
  if (referral.removes) return expel(referral, session, *referrer);
  return sip::requires_feature(referral.uri_headers, feature_tag::dispatcher)
             ? transfer_role(referral, session, *referrer)
             : add_participants(referral, session, *referrer);
}

ReferReport ControllingFunction::accept(const Referral& referral, const Session& session,
                                        const Participant& referrer) {
  std::optional<sip::Dialog> dialog;
  if (referral.incoming->in_dialog()) {
    dialog = *referrer.dialog();
    // 7.2.1.17 step 4
    const auto level = QoeRequest::in(context_, referral.headers()).level;
    if (level) dialog->set_priority(*level);
  }
  return referrals_.accept(referral, dialog ? &*dialog : nullptr,
                           session.focus().contact(referral.incoming->source()));
}

}  // namespace talkburst::server
