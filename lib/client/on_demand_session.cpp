#include "client/on_demand_session.hpp"

#include "client/floor_events.hpp"
#include "client/request_parts.hpp"
#include "model/anonymous.hpp"
#include "model/random.hpp"

namespace talkburst::client {

namespace {

// 6.1.5.1. Nobody can call an Anonymous PoC Address.
std::vector<Invitee> past_participants(const sip::Ending& refusal, const Address& own) {
  const auto& warning = refusal.error.warning;
  if (!warning || warning->code != WarningCode::session_already_ended) return {};
  std::vector<Invitee> others = list_in(sip::parts_of(refusal.message).value_or(sip::Parts{}));
  std::erase_if(others, [&](const Invitee& one) {
    return one.address.key() == own.key() || is_anonymous(one.address);
  });
  return others;
}

}  // namespace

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
    : Participation(context, list, std::move(info), anonymous),
      local_(std::move(media.local)),
      negotiation_(std::move(media.negotiation)),
      terminal_(std::move(media.link), context.ports.clock, context.ports.random,
                {.floor = context.options.floor_timers, .keep_alive = context.options.keep_alive},
                floor_events(*this)) {}

// A BYE (6.1.6.1), a CANCEL (6.1.11.1) or a 480 (6.2.1.3 step 7), unless the leg has ended.
OnDemandSession::~OnDemandSession() {
  sip::Headers bye;
  if (anonymous()) bye.add("Privacy", "id");
  if (leg_) leg_->hang_up(bye);
}

sip::Leg::Handlers OnDemandSession::leg_handlers() {
  return {
      .ended = [this](const sip::Ending& ending) { on_ended(ending); },
      .offers =
          {
              .offered = [this](const auto& offer) { leg_->answer_offer(answer_offer(offer)); },
              .make_offer = [this] { return make_offer(); },
              .answered = [this](const auto& answer) { on_answer(answer); },
          },
      .request = [this](const sip::IncomingPtr& request) { context().requests.notify(*request); }};
}

void OnDemandSession::on_ended(const sip::Ending& ending) {
  switch (ending.cause) {
    case sip::Ending::Cause::bye:  // 6.2.3.1. While ringing, it withdraws the invitation.
      return end(state() == SessionState::active ? Reason::released : Reason::cancelled);
    case sip::Ending::Cause::cancelled: return end(Reason::cancelled);  // 6.2.6.1
    case sip::Ending::Cause::refused:
      return end(Reason::failed, ending.error, past_participants(ending, context().options.user));
    case sip::Ending::Cause::lost: return end(Reason::failed, ending.error);
  }
}

}  // namespace talkburst::client
