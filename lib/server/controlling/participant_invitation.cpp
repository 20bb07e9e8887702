// Inviting one user to a session, and what becomes of it (7.2.2.2).
#include <talkburst/feature_tags.hpp>

#include "model/text.hpp"
#include "server/controlling/participant.hpp"
#include "server/controlling/session.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

bool comes_from_poc_box(const sip::Headers& response) {
  const auto tags =
      sip::address_field(response, "Contact").value_or(sip::AddressField{}).parameters;
  const std::string actor = tags.get(feature_tag::actor);
  return !text::iequals(tags.find(feature_tag::automata).value_or("false"), "false") &&
         (text::iequals(actor, "msg-taker") || text::iequals(actor, "principal"));
}

}  // namespace

void Participant::invite(Candidate candidate) {
  Context& context = session_.context();
  state_ = State::invited;
  candidate_ = std::make_unique<Candidate>(std::move(candidate));
  qoe_ = session_.focus().qoe;  // Until the answer names the user's own.
  const Duration patience = candidate_->fallbacks.empty() ? context.options.invitation_timeout
                                                          : context.options.dispatch.ring_time;
  invitation_timer_.start(
      patience, [this] { fail(sip::refusal(408, "the invitation was not answered").value()); });
  lookup_ = context.lookups.find(identity_.address, [&](const Result<Directory::Entry>& entry) {
    auto flow = entry ? context.route_to(identity_.address, *entry) : failure(entry.error());
    if (flow) flow_ = *flow;
    const auto sent =
        flow.and_then([&](const sip::Flow&) { return open_link(flow_.hop, entry->user.get()); })
            .and_then([&] { return send_invitation(false); });
    if (!sent) fail(sent.error());
  });
}

Result<> Participant::send_invitation(bool plain) {
  auto offer = sdp::make_offer(local_, {.form = session_.form()});
  if (!offer) return failure(offer.error());
  const Round& round = *candidate_->round;
  may_retry_plain_ = !plain && round.has_parts();
  sip::Request invite =
      round.make_invite(session_.context(), session_.focus(), candidate_->listed.address, flow_.hop,
                        negotiation_.offer(std::move(*offer)), plain);
  add_roles(invite.headers);
  leg_ = std::make_unique<sip::Leg>(session_.context().agent, std::move(invite), flow_, handlers());
  return {};
}

// Privacy that any response asks for holds from then on.
void Participant::note_privacy(const sip::Headers& response) {
  const std::string given = sip::identity_in(response, "To").value_or(Identity{}).name;
  if (anonymous() || sip::wants_privacy(response)) become_anonymous(given);
  const auto asserted = sip::asserted_identity(response).value_or(Identity{});
  identity_.name = session_.nick_name(key_, asserted.name, given);
}

void Participant::on_progress(const sip::Response& response) {
  note_privacy(response.headers);
  // Without a Privacy header, a 183 does not say whether the user will want to be named.
  if (!anonymous() || session_.permissions(identity_.address, true).anonymity) {
    if (response.status == 180) show(ParticipantStatus::alerting);
    if (response.status == 183 && response.headers.has("Privacy") && !in_roster_) {
      show(ParticipantStatus::dialing_out);
    }
  }
  if (response.status != 100 && !sip::is_unconfirmed(response.headers))
    report(response);  // 7.2.1.8
  // The crisis entity has yet to authorize the caller.
  if (role_ != Role::crisis_entity || response.status == 180) session_.on_progress(response);
}

void Participant::on_accepted(const sip::Response& response) {
  invitation_timer_.stop();
  note_privacy(response.headers);
  const auto stream = take_answer(sip::sdp_of(response));
  if (!stream) {
    const auto cause = "an invitee's answer is unusable: " + stream.error().message;
    return fail(sip::refusal(488, cause).value());
  }
  if (const auto fit = check_acceptor(response); !fit) return fail(fit.error());
  stream_ = *stream;
  back_to_back_ = sip::contact_has_feature(response.headers, "b2bua");
  report(response);
  candidate_.reset();
  session_.on_accepted(*this, response);
}

// Steps 3, 5 and 6 after the 200.
Result<> Participant::check_acceptor(const sip::Response& accepted) const {
  // To ignore the wish, which 7.2.2.2 also allows, would give the user away unasked.
  if (anonymous() && !session_.permissions(identity_.address, true).anonymity) {
    return sip::refusal(403, Warning::of(WarningCode::anonymity_not_allowed));
  }
  const bool may_be_box =
      role_ == Role::ordinary &&
      (session_.focus().type == SessionType::one_to_one || candidate_->round->asks_for_poc_box());
  if (!may_be_box && comes_from_poc_box(accepted.headers)) {
    return sip::refusal(480, "only a PoC Box has answered");
  }
  return check_role(accepted);
}

void Participant::connect() { enter(std::nullopt); }

void Participant::on_refused(const sip::Ending& ending) {
  if (ending.error.status == 415 && may_retry_plain_ && send_invitation(true)) return;
  note_privacy(ending.message.headers);
  report({{ending.message.headers}, ending.error.status});
  session_.on_refused(*this, *std::exchange(candidate_, nullptr), passed_back(ending.error),
                      ending.message);
}

void Participant::fail(const Error& error) {
  for (const ReferReport& each : candidate_->reports) each->tell(error, for_referrer({}));
  session_.on_refused(*this, *std::exchange(candidate_, nullptr), error, {});
}

void Participant::report(const sip::Response& response) {
  if (candidate_->reports.empty()) return;
  const sip::Response fragment{{for_referrer(response.headers)}, response.status, response.reason};
  for (const ReferReport& each : candidate_->reports) each->tell(fragment);
}

// 7.2.1.17. The referrer learns no address of a user who is anonymous, or whom they did not name.
sip::Headers Participant::for_referrer(const sip::Headers& response) const {
  sip::Headers headers;
  if (!anonymous() && candidate_->depth == 0) {
    if (!response.has("To")) headers = naming(identity_.address);
    headers.copy(response, "To").copy(response, "P-Asserted-Identity").copy(response, "Contact");
  }
  headers.copy(response, "Warning").copy(response, "P-Answer-State");
  return headers;
}

}  // namespace talkburst::server
