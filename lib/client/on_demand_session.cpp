#include "client/on_demand_session.hpp"

#include "client/floor_events.hpp"
#include "model/random.hpp"

namespace talkburst::client {

Result<SessionMedia> SessionMedia::open(Context& context) {
  auto link = context.switchboard.open();
  if (!link) return failure(link.error());
  sdp::Local local{.endpoints = (*link)->local(),
                   .codecs = context.options.codecs,
                   .floor = context.options.floor,
                   .session_id = random_word(context.ports.random)};
  return SessionMedia{std::move(*link), std::move(local)};
}

OnDemandSession::OnDemandSession(Context& context, SessionList& list, SessionInfo info,
                                 SessionMedia media, bool anonymous)
    : Participation(context, list, std::move(info)),
      local_(std::move(media.local)),
      negotiation_(std::move(media.negotiation)),
      terminal_(std::move(media.link), context.ports.clock, context.ports.random,
                {.floor = context.options.floor_timers, .keep_alive = context.options.keep_alive},
                floor_events(*this)),
      anonymous_(anonymous) {}

// A BYE (6.1.6.1), a CANCEL (6.1.11.1) or a 480 (6.2.1.3 step 7), unless the leg has ended.
OnDemandSession::~OnDemandSession() {
  sip::Headers bye;
  if (anonymous_) bye.add("Privacy", "id");
  if (leg_) leg_->hang_up(bye);
}

sip::Leg::Handlers OnDemandSession::leg_handlers() {
  return {.ended = [this](const sip::Ending& ending) { on_ended(ending); },
          .offers = {
              .offered = [this](const auto& offer) { leg_->answer_offer(answer_offer(offer)); },
              .make_offer = [this] { return make_offer(); },
              .answered = [this](const auto& answer) { on_answer(answer); },
          }};
}

void OnDemandSession::on_ended(const sip::Ending& ending) {
  switch (ending.cause) {
    case sip::Ending::Cause::bye:  // 6.2.3.1. While ringing, it withdraws the invitation.
      return end(state() == SessionState::active ? Reason::released : Reason::cancelled);
    case sip::Ending::Cause::cancelled: return end(Reason::cancelled);  // 6.2.6.1
    case sip::Ending::Cause::refused:
    case sip::Ending::Cause::lost: return end(Reason::failed, ending.error);
  }
}

}  // namespace talkburst::client
