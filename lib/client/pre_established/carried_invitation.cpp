#include "client/pre_established/carried_invitation.hpp"

#include "client/identity.hpp"
#include "client/invitation_parts.hpp"
#include "client/pre_established/carried_session.hpp"
#include "model/anonymous.hpp"
#include "model/text.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

class CarriedInvitation final : public CarriedSession {
 public:
  CarriedInvitation(Context& context, SessionList& list, SessionInfo info,
                    std::shared_ptr<Carrier> carrier)
      : CarriedSession(context, list, std::move(info), std::move(carrier),
                       context.options.anonymous) {}

  ~CarriedInvitation() override {
    if (state() != SessionState::ringing) return;
    known_to_server_ = false;
    bearer().leg->answer_offer(sip::refusal(480, "the invitation was not accepted"));
  }

  void take(const floor_control::Connect& connect) {
    const auto inviter = Address::parse(connect.inviter_uri);
    if (inviter && !is_anonymous(*inviter)) {
      info().inviter = Identity{inviter->bare(), text::printable(connect.inviter_name)};
    }
    learn(connect);
    log("is an invitation by Connect");
    emit<event::Invited>(true);
    begin();
  }

  // A 408 for the timeout would end the Pre-established Session (RFC 3261 12.2.1.2), so it is 480.
  void ring(sip::Incoming& invite, sdp::Description offer) {
    offer_ = std::move(offer);
    acceptance_ = make_poc_response(context(), invite.headers()).headers.remove("To");
    log("is an invitation by re-INVITE, ringing");
    report_invitation(*this, invite.request(), false);
    invite.on_cancel([this] { end(Reason::cancelled); });
    sip::Message ringing = make_ringing(context(), invite.headers());
    ringing.headers.remove("To").add("Allow", context().agent.options().allow);
    invite.respond(180, ringing);
    give_up_after(context().options.ring_timeout, "the invitation was not answered");
  }

  void accept() override {
    const auto answer = bearer().answer(offer_, answering(context(), offer_, bearer().local));
    if (!answer) return end(Reason::failed, answer.error());
    info().state = SessionState::calling;
    carrier_->trunk().connect(bearer().agreed.stream);
    bearer().leg->answer_offer(answer, acceptance_);
    give_up_after(connect_timeout, "no Connect followed our answer");
  }

  bool awaits(const floor_control::Connect&) const override {
    return state() != SessionState::ringing;
  }

  void on_connect(const floor_control::Connect& connect) override {
    learn(connect);
    begin();
  }

  void on_disconnect() override {
    if (state() != SessionState::ringing) CarriedSession::on_disconnect();
  }

 private:
  void begin() {
    timer_.stop();
    start(media::Terminal::Opening::listening);
    watch_roster();
    ask_to_moderate();
  }

  sdp::Description offer_;
  sip::Headers acceptance_;
};

}  // namespace

// The conditions of 6.2.1.2, which the server may have judged by older news.
floor_control::Ack::Reason answer_connect(Context& context, SessionList& sessions,
                                          std::shared_ptr<Carrier> carrier,
                                          const floor_control::Connect& connect) {
  using Answer = floor_control::Ack::Reason;
  const AnswerBy who = who_answers(context, sessions, connect.manual_answer_override);
  if (who != AnswerBy::client)
    return who == AnswerBy::busy_user ? Answer::busy : Answer::not_accepted;
  sessions.add<CarriedInvitation>(context, SessionInfo{}, std::move(carrier)).take(connect);
  return Answer::accepted;
}

Result<> ring_through(Context& context, SessionList& sessions, std::shared_ptr<Carrier> carrier,
                      const sip::IncomingPtr& invite) {
  auto offer = invitation_offer(invite->request());
  if (!offer) return failure(offer.error());
  const auto usable = sdp::inspect_offer(
      *offer, {.codecs = context.options.codecs, .srtp = {context.options.srtp}});
  if (!usable) return failure(usable.error());

  SessionInfo info = describe_invitation(context, invite->headers());
  // Contact and From are the Pre-established Session's. Connect will name the session.
  info.identity = {};
  if (info.inviter && info.inviter->address.key() == context.options.conference_factory.key()) {
    info.inviter.reset();
  }
  sessions.add<CarriedInvitation>(context, std::move(info), std::move(carrier))
      .ring(*invite, std::move(*offer));
  return {};
}

}  // namespace talkburst::client
