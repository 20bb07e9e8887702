#include "client/invitation.hpp"

#include "client/identity.hpp"
#include "client/on_demand_session.hpp"
#include "client/request_parts.hpp"
#include "documents/resource_lists.hpp"
#include "model/anonymous.hpp"
#include "model/text.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

class Invitation final : public OnDemandSession {
 public:
  Invitation(Context& context, SessionList& list, SessionInfo info, SessionMedia media,
             sdp::Negotiation::Answer answer)
      : OnDemandSession(context, list, std::move(info), std::move(media),
                        context.options.anonymous),
        answer_(std::move(answer)),
        ring_timer_(context.ports.clock) {}

  void take(const sip::IncomingPtr& invite, bool automatic) {
    sip::Leg::Handlers handlers = leg_handlers();
    // A SUBSCRIBE that overtook our answer would be a stranger's.
    handlers.confirmed = [this] { watch_roster(); };
    // Our own requests go through the server even when its Contact is elsewhere.
    leg_.emplace(context().agent, invite,
                 sip::Leg::CalleeOptions{.flow = context().server(),
                                         .refresher = sip::Refresher::uas},  // 6.2.1.1 step 6
                 std::move(handlers));
    log(automatic ? "is an invitation, answered automatically" : "is an invitation, ringing");
    const sip::Parts parts = *sip::parts_of(invite->request());
    const Settings& settings = context().settings;
    emit<event::Invited>(automatic, content_in(invite->headers(), parts, settings),
                         settings.invited_parties ? list_in(parts) : std::vector<Invitee>{});
    automatic ? accept() : ring(invite->headers());
  }

  void accept() override {
    ring_timer_.stop();
    sip::Message content = make_poc_response(context());
    sip::set_sdp(content, answer_.text);
    leg_->accept(std::move(content));
    start(answer_.agreement.stream, media::Terminal::Opening::listening);
  }

 private:
  void ring(const sip::Headers& invite) {
    sip::Message content = make_poc_response(context());
    // 6.2.1.1 step 3, as far as RFC 3261 8.2.4 lets a response require anything.
    if (sip::has_token(invite, "Supported", "timer")) content.headers.add("Require", "timer");
    leg_->progress(180, std::move(content));
    ring_timer_.start(context().options.ring_timeout, [this] {
      const Error error{Error::Kind::timed_out, "the invitation was not answered", 408};
      leg_->refuse(error);
      end(Reason::failed, error);
    });
  }

  sdp::Negotiation::Answer answer_;
  Timer ring_timer_;
};

Result<sdp::Description> offer_in(const sip::Request& invite) {
  const auto parts = sip::parts_of(invite);
  if (!parts) return failure(parts.error());
  const auto understood = sip::check_understood(
      *parts, {sip::sdp_type, documents::resource_lists_type, sip::sipfrag_type});
  if (!understood) return failure(understood.error());
  const sip::Message* offer = sip::find_part(*parts, sip::sdp_type);
  if (offer == nullptr) return sip::refusal(488, "an invitation needs an SDP offer");
  return sdp::Description::parse(offer->body);
}

/// 6.2.1.1 steps 4, 5 and 7. A group's server asserts the group, and refers to the inviter.
SessionInfo describe(const sip::Headers& invite) {
  SessionInfo info{.state = SessionState::ringing,
                   .identity = sip::identity_in(invite, "Contact")->address};
  auto originator = sip::asserted_identity(invite);
  if (!originator) originator = sip::identity_in(invite, "From");  // 5.2
  const auto asserted_type = originator ? session_type_of(originator->address) : std::nullopt;
  info.type = session_type_of(info.identity);
  if (!info.type) info.type = asserted_type;
  if (asserted_type == SessionType::prearranged || asserted_type == SessionType::chat) {
    info.group = Identity{originator->address.bare(), originator->name};
    originator.reset();
  }

  auto inviter = sip::identity_in(invite, "Referred-By");
  if (!inviter) inviter = originator;
  if (inviter && !sip::wants_privacy(invite) && !is_anonymous(inviter->address)) {
    info.inviter = Identity{inviter->address.bare(), inviter->name};
  }
  return info;
}

/// The conditions of 6.2.1.2. A server that sends no Answer-Mode leaves it to our setting.
bool answers_automatically(const sip::Headers& invite, const Settings& settings,
                           const SessionList& sessions) {
  const bool in_session = sessions.has(SessionState::active);
  const bool occupied = in_session || sessions.has(SessionState::calling);
  if (occupied && !settings.simultaneous_sessions) return false;
  if (sip::overrides_manual_answer(invite) && !in_session) return true;
  return settings.answer_mode == AnswerMode::automatic &&
         sip::AnswerRequest::in(invite, "Answer-Mode").mode != AnswerMode::manual;
}

Result<> admit(Context& context, SessionList& sessions, const sip::IncomingPtr& invite) {
  const auto offer = offer_in(invite->request());
  if (!offer) return failure(offer.error());
  auto media = SessionMedia::open(context);
  if (!media) return failure(media.error());
  auto answer = sdp::make_answer(*offer, media->local).and_then([&](sdp::Description ours) {
    return media->negotiation.answer(*offer, std::move(ours));
  });
  if (!answer) return failure(answer.error());

  const bool automatic = answers_automatically(invite->headers(), context.settings, sessions);
  sessions
      .add<Invitation>(context, describe(invite->headers()), std::move(*media), std::move(*answer))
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
