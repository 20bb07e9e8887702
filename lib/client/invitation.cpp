#include "client/invitation.hpp"

#include "client/crisis_entity.hpp"
#include "client/invitation_parts.hpp"
#include "client/invited_session.hpp"
#include "model/text.hpp"
#include "sdp/poc_speech.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

/// Each holds three sockets, and a process often has no more than 1,024.
constexpr std::size_t max_invited_sessions = 256;

Result<> admit(Context& context, SessionList& sessions, const sip::IncomingPtr& invite) {
  if (sessions.handles().size() >= max_invited_sessions &&
      !is_crisis_report(context, invite->headers())) {
    return sip::refusal(486,
                        "the client has " + std::to_string(max_invited_sessions) + " sessions");
  }
  const auto offer = invitation_offer(invite->request());
  if (!offer) return failure(offer.error());
  auto media = SessionMedia::open(context);
  if (!media) return failure(media.error());
  const sip::Headers& headers = invite->headers();
  const bool reports_crisis = is_crisis_report(context, headers);
  sdp::Local local = answering(context, *offer, media->bearer->local);
  local.floor.moderator = context.options.floor.moderator;
  const auto offered = sdp::read_qoe(*offer);
  if (reports_crisis && offered && !local.qoe) local.qoe = {offered->profile};  // 9.3 step 6
  auto answer = media->bearer->answer(*offer, local, {.on_hold = reports_crisis});
  if (!answer) return failure(answer.error());
  if (reports_crisis) {
    receive_crisis_report(context, sessions, invite, std::move(*media), std::move(*answer));
    return {};
  }

  const auto asked = sip::AnswerRequest::in(headers, "Answer-Mode").mode;
  const bool automatic = who_answers(context, sessions, sip::overrides_manual_answer(headers),
                                     asked) == AnswerBy::client;
  if (!automatic && context.is_poc_box()) return sip::refusal(486, "the PoC Box is in use");
  auto& session =
      sessions.add<InvitedSession>(context, invite, std::move(*media), std::move(*answer));
  session.log(automatic ? "is an invitation, answered automatically" : "is an invitation, ringing");
  report_invitation(session, invite->request(), automatic);
  automatic ? session.accept() : session.ring(headers);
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
