#include "client/invitation.hpp"

#include "client/identity.hpp"
#include "client/invitation_parts.hpp"
#include "client/on_demand_session.hpp"
#include "model/text.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

class Invitation final : public OnDemandSession {
 public:
  Invitation(Context& context, SessionList& list, SessionInfo info, SessionMedia media,
             std::string answer)
      : OnDemandSession(context, list, std::move(info), std::move(media),
                        context.options.anonymous),
        answer_(std::move(answer)),
        ring_timer_(context.ports.clock) {}

  void take(const sip::IncomingPtr& invite, bool automatic) {
    sip::Leg::Handlers handlers = leg_handlers();
    // A SUBSCRIBE that overtook our answer would be a stranger's.
    handlers.confirmed = [this] { watch_roster(); };
    // Our own requests go through the server even when its Contact is elsewhere.
    bearer().leg.emplace(
        context().agent, invite,
        sip::Leg::CalleeOptions{.flow = context().server(),
                                .refresher = sip::Refresher::uas},  // 6.2.1.1 step 6
        std::move(handlers));
    // Our own level, and not the caller's, which the dialog would repeat.
    const Qoe own = context().options.qoe.value_or(Qoe{});
    const auto& agreed = bearer().agreed.qoe;
    if (own.profile == QoeProfile::government && agreed && agreed->profile == own.profile) {
      bearer().leg->set_priority(own.wps_level);
    }
    log(automatic ? "is an invitation, answered automatically" : "is an invitation, ringing");
    report_invitation(*this, invite->request(), automatic);
    automatic ? accept() : ring(invite->headers());
  }

  void accept() override {
    ring_timer_.stop();
    sip::Message content = make_poc_response(context());
    sip::set_sdp(content, answer_);
    bearer().leg->accept(std::move(content));
    start(media::Terminal::Opening::listening);
  }

 private:
  void ring(const sip::Headers& invite) {
    bearer().leg->progress(180, make_ringing(context(), invite));
    ring_timer_.start(context().options.ring_timeout, [this] {
      const Error error{Error::Kind::timed_out, "the invitation was not answered", 408};
      bearer().leg->refuse(error);
      end(Reason::failed, error);
    });
  }

  std::string answer_;
  Timer ring_timer_;
};

/// The conditions of 6.2.1.2. A server that sends no Answer-Mode leaves it to our setting.
bool answers_automatically(const sip::Headers& invite, const Context& context,
                           const SessionList& sessions) {
  const Settings& settings = context.settings;
  const bool in_session = sessions.has(SessionState::active);
  const bool occupied = in_session || sessions.has(SessionState::calling);
  if (occupied && !settings.simultaneous_sessions) return false;
  if (context.is_poc_box() || (sip::overrides_manual_answer(invite) && !in_session)) return true;
  return settings.answer_mode == AnswerMode::automatic &&
         sip::AnswerRequest::in(invite, "Answer-Mode").mode != AnswerMode::manual;
}

Result<> admit(Context& context, SessionList& sessions, const sip::IncomingPtr& invite) {
  const auto offer = invitation_offer(invite->request());
  if (!offer) return failure(offer.error());
  auto media = SessionMedia::open(context);
  if (!media) return failure(media.error());
  auto answer = media->bearer->answer(*offer, answering(context, *offer, media->bearer->local));
  if (!answer) return failure(answer.error());

  const bool automatic = answers_automatically(invite->headers(), context, sessions);
  if (!automatic && context.is_poc_box()) return sip::refusal(486, "the PoC Box is in use");
  sessions
      .add<Invitation>(context, describe_invitation(invite->headers()), std::move(*media),
                       std::move(*answer))
      .take(invite, automatic);
  return {};
}

}  // namespace

void receive_invitation(Context& context, SessionList& sessions, const sip::IncomingPtr& invite) {
  const auto admitted = admit(context, sessions, invite);
  if (admitted) return;
  context.log("refused an invitation: " + text::printable(admitted.error().message));
  invite->refuse(admitted.error());
}

}  // namespace talkburst::client
