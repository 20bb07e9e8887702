#include "client/invited_session.hpp"

#include "client/identity.hpp"
#include "client/invitation_parts.hpp"
#include "sip/body.hpp"

namespace talkburst::client {

InvitedSession::InvitedSession(Context& context, SessionList& list, const sip::IncomingPtr& invite,
                               SessionMedia media, std::string answer)
    : OnDemandSession(context, list, describe_invitation(context, invite->headers()),
                      std::move(media), context.options.anonymous),
      acceptance_(make_poc_response(context, invite->headers())),
      ring_timer_(context.ports.clock) {
  sip::set_sdp(acceptance_, std::move(answer));
  sip::Leg::Handlers handlers = leg_handlers();
  handlers.confirmed = [this] { on_confirmed(); };
  // Our own requests go through the server even when its Contact is elsewhere.
  bearer().leg.emplace(context.agent, invite,
                       sip::Leg::CalleeOptions{.flow = context.server(),
                                               .refresher = sip::Refresher::uas},  // 6.2.1.1 step 6
                       std::move(handlers));
  // Our own level, and not the caller's, which the dialog would repeat.
  const Qoe own = context.options.qoe.value_or(Qoe{});
  const auto& agreed = bearer().agreed.qoe;
  if (own.profile == QoeProfile::government && agreed && agreed->profile == own.profile) {
    bearer().leg->set_priority(own.wps_level);
  } else {
    has_callers_level_ = true;
  }
}

void InvitedSession::ring(const sip::Headers& invite) {
  bearer().leg->progress(180, make_ringing(context(), invite));
  ring_timer_.start(context().options.ring_timeout, [this] {
    const Error error{Error::Kind::timed_out, "the invitation was not answered", 408};
    bearer().leg->refuse(error);
    end(Reason::failed, error);
  });
}

void InvitedSession::on_confirmed() {
  watch_roster();
  // Our leg in the fleet, which this one replaces, may have held that role until now.
  if (info().dispatcher && !info().floor_features.moderator) ask_to_moderate();
}

void InvitedSession::accept() {
  ring_timer_.stop();
  bearer().leg->accept(std::move(acceptance_));
  start(media::Terminal::Opening::listening);
}

}  // namespace talkburst::client
