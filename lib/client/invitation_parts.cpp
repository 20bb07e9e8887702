#include "client/invitation_parts.hpp"

#include "client/crisis_entity.hpp"
#include "client/identity.hpp"
#include "client/request_parts.hpp"
#include "documents/resource_lists.hpp"
#include "model/anonymous.hpp"
#include "sdp/poc_speech.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {

// A server that sends no Answer-Mode leaves it to our setting.
AnswerBy who_answers(const Context& context, const SessionList& sessions, bool overridden,
                     std::optional<AnswerMode> asked) {
  const Settings settings = context.settings_in_force();
  const bool in_session = sessions.has(SessionState::active);
  const bool occupied = in_session || sessions.has(SessionState::calling);
  if (occupied && !settings.simultaneous_sessions) return AnswerBy::busy_user;
  const bool automatic =
      settings.answer_mode == AnswerMode::automatic && asked != AnswerMode::manual;
  return automatic || (overridden && !in_session) || context.is_poc_box() ? AnswerBy::client
                                                                          : AnswerBy::user;
}

Result<sdp::Description> invitation_offer(const sip::Request& invite) {
  const auto parts = sip::parts_of(invite);
  if (!parts) return failure(parts.error());
  const auto understood = sip::check_understood(
      *parts, {sip::sdp_type, documents::resource_lists_type, sip::sipfrag_type});
  if (!understood) return failure(understood.error());
  const sip::Message* offer = sip::find_part(*parts, sip::sdp_type);
  if (offer == nullptr) return sip::refusal(488, "an invitation needs an SDP offer");
  return sdp::Description::parse(offer->body);
}

// 6.2.1.1 steps 4, 5 and 7. A group's server asserts the group, and refers to the inviter.
SessionInfo describe_invitation(const Context& context, const sip::Headers& invite) {
  SessionInfo info{.state = SessionState::ringing,
                   .identity = sip::identity_in(invite, "Contact").value_or(Identity{}).address};
  auto originator = party_in(invite, "From");
  const auto asserted_type = originator ? session_type_of(originator->address) : std::nullopt;
  info.type = session_type_of(info.identity);
  if (!info.type) info.type = asserted_type;
  info.dispatch = dispatch_type_of(info.identity);
  if (!info.dispatch && originator) info.dispatch = dispatch_type_of(originator->address);
  info.dispatcher = info.dispatch && is_invited_as_dispatcher(context, invite);
  info.crisis = sip::signals_crisis(invite);
  if (is_of_group(asserted_type)) {
    info.group = Identity{originator->address.bare(), originator->name};
    originator.reset();
  }

  // A crisis entity has to authorize even an anonymous caller, as the server asserts them (9.2
  // step 1).
  const bool authorizes = is_crisis_report(context, invite);
  auto inviter = sip::identity_in(invite, "Referred-By");
  if (!inviter || (authorizes && originator && sip::asserted_identity(invite)))
    inviter = originator;
  const bool may_know = authorizes || !sip::wants_privacy(invite);
  if (inviter && may_know && !is_anonymous(inviter->address)) {
    info.inviter = Identity{inviter->address.bare(), inviter->name};
  }
  return info;
}

// A session with Official Government Use lends it to everyone in it (7.3.2.2 note 5).
sdp::Local answering(const Context& context, const sdp::Description& offer, sdp::Local local) {
  const auto offered = sdp::read_qoe(offer);
  if (!offered || !context.options.qoe) return local;
  const bool lent = offered->profile == QoeProfile::government;
  local.qoe = {lent ? offered->profile : std::min(offered->profile, context.options.qoe->profile)};
  return local;
}

void report_invitation(Participation& session, const sip::Request& invite, bool automatic) {
  const sip::Parts parts = *sip::parts_of(invite);
  const Settings& settings = session.context().settings;
  session.emit<event::Invited>(automatic, content_in(invite.headers, parts, settings),
                               settings.invited_parties ? list_in(parts) : std::vector<Invitee>{});
}

}  // namespace talkburst::client
