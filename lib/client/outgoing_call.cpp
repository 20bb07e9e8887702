#include "client/outgoing_call.hpp"

#include "client/identity.hpp"
#include "client/on_demand_session.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <talkburst/feature_tags.hpp>
#include <utility>

namespace talkburst::client {
namespace {

class OutgoingCall final : public OnDemandSession {
 public:
  OutgoingCall(Context& context, SessionList& list, const CallPlan& plan, SessionMedia media,
               bool requests_floor)
      : OnDemandSession(context, list, plan.info, std::move(media), plan.options.anonymous),
        answer_timer_(context.ports.clock),
        asked_(Change::chosen_in(plan.options)),
        requests_floor_(requests_floor),
        rejoins_(plan.rejoins()) {
    asked_for_crisis_ = plan.options.crisis;
  }

  // A server that has restarted will never answer, and nothing else would tell us.
  void check(Occasion occasion) override {
    OnDemandSession::check(occasion);
    if (occasion == Occasion::renewal && state() == SessionState::calling) await_answer(true);
  }

  void send(sip::Request invite) {
    log("calls " + invite.uri);
    sip::Leg::Handlers handlers = leg_handlers();
    handlers.progress = [this](const sip::Response& response) { on_progress(response); };
    handlers.accepted = [this](const sip::Response& response) { on_accepted(response); };
    bearer().leg.emplace(context().agent, std::move(invite), context().server(),
                         std::move(handlers));
    await_answer();
  }

 private:
  void await_answer(bool in_doubt = false) {
    Duration limit = answer_timeout;
    if (in_doubt || state() == SessionState::rejoining) {
      limit = std::min(limit, context().options.recovery.patience);
    }
    answer_timer_.start(
        limit, [this] { lose({Error::Kind::timed_out, "the call was never answered", 408}); });
  }

  void on_progress(const sip::Response& response) {
    await_answer();
    learn_identity(response.headers);
    note_progress(response);
  }

  void on_accepted(const sip::Response& response) {
    using Opening = media::Terminal::Opening;
    answer_timer_.stop();
    learn_from_answer(response.headers);
    const auto taken = bearer().take_answer(sip::answer_in(response));
    if (!taken) return end(Reason::failed, taken.error());  // RFC 3261 13.2.2.4

    // A PoC 1 server does not know the parameter by which a joiner asks for the floor.
    const sdp::Agreement& agreed = bearer().agreed;
    const bool joins = rejoins_ || info().type == SessionType::chat;
    const bool requested = requests_floor_ && (!joins || agreed.form == sdp::Form::poc2);
    Opening opening = requested ? Opening::requested : Opening::listening;
    if (agreed.granted) opening = Opening::granted;
    start(opening, sip::is_unconfirmed(response.headers), sip::warning_in(response));
    note_selection(asked_);
    watch_roster();
  }

  Timer answer_timer_;
  Change asked_;
  bool requests_floor_;
  bool rejoins_;
};

}  // namespace

Result<Participation*> call_on_demand(Context& context, SessionList& sessions,
                                      const CallPlan& plan) {
  const auto form = context.offer_form();
  const bool asks_in_sdp = plan.joins() && plan.talks() && form == sdp::Form::poc2;
  const bool requests_floor = !plan.joins() || asks_in_sdp;  // 5.11
  const Change choice = Change::chosen_in(plan.options);
  sdp::OfferOptions wishes{.form = form,
                           .implicit_request = asks_in_sdp,
                           .accepts_grant = requests_floor && plan.talks(),
                           .on_hold = plan.info.on_hold};
  wishes.selection = {choice.primary, choice.locked};

  auto media = SessionMedia::open(context);
  if (!media) return failure(media.error());
  Bearer& bearer = *media->bearer;
  if (plan.qoe) bearer.local.qoe = {plan.qoe->profile};
  bearer.local.mode_set = plan.mode_set;
  auto& codecs = bearer.local.codecs;
  if (plan.info.format && std::erase(codecs, plan.info.format->codec) != 0) {
    codecs.insert(codecs.begin(), plan.info.format->codec);  // The app's encoder is set up for it.
  }
  sdp::Local local = bearer.local;
  local.floor.moderator =
      context.options.floor.moderator && plan.info.type == SessionType::prearranged;
  auto offer = sdp::make_offer(local, wishes);
  if (!offer) return failure(offer.error());

  sip::Request invite = make_poc_request(context, "INVITE", plan.target, plan.options.anonymous);
  sip::set_resource_priority(invite.headers, plan.qoe.value_or(Qoe{}));
  for (const auto& [name, value] : plan.headers) invite.headers.add(name, value);
  if (plan.info.dispatcher) sip::set_contact_feature(invite.headers, feature_tag::dispatcher);
  if (local.floor.moderator) sip::set_contact_feature(invite.headers, feature_tag::moderator);
  if (plan.options.crisis) invite.headers.copy(sip::crisis_priority(true), "Priority");
  sip::Parts parts{sip::make_part(sip::sdp_type, bearer.negotiation.offer(std::move(*offer)))};
  if (plan.list) {
    invite.headers.add("Require", "recipient-list-invite");  // RFC 5366 3
    parts.push_back(*plan.list);
  }
  parts.insert(parts.end(), plan.attachments.begin(), plan.attachments.end());
  sip::set_parts(invite, parts);

  auto& call = sessions.add<OutgoingCall>(context, plan, std::move(*media), requests_floor);
  call.send(std::move(invite));
  return &call;
}

}  // namespace talkburst::client
