#include "server/participating/back_to_back.hpp"

#include "server/participating/onward.hpp"
#include "server/qoe.hpp"
#include "sip/body.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <limits>
#include <utility>
#include "server/warning_texts.hpp"

namespace talkburst::server {
namespace {

PassedRefusal passed_refusal(const Error& error, const sip::Message& response) {
  PassedRefusal refusal{passed_back(error)};
  refusal.error.warning.reset();
  for (const auto* name : {"Warning", "Retry-After", "Privacy", "Accept-Resource-Priority"}) {
    refusal.content.headers.copy(response.headers, name);
  }
  if (error.status == 415) refusal.content.headers.copy(response.headers, "Accept");
  return refusal;
}

}  // namespace

PassedRefusal PassedRefusal::of_focus(const sip::Ending& ending) {
  PassedRefusal refusal = passed_refusal(ending.error, ending.message);
  if (std::string supported = sip::sdp_of(ending.message);
      refusal.error.status == 488 && !supported.empty()) {
    sip::set_sdp(refusal.content, std::move(supported));
  }
  // The past participants of a session that the client has tried to rejoin (7.2.1.29).
  if (ending.error.warning && ending.error.warning->code == WarningCode::session_already_ended) {
    refusal.content.headers.copy(ending.message.headers, "P-Refused-URI-List");
    sip::set_parts(refusal.content, sip::parts_of(ending.message).value_or(sip::Parts{}));
  }
  return refusal;
}

PassedRefusal PassedRefusal::of_client(const Error& error, const sip::Message& response) {
  PassedRefusal refusal = passed_refusal(error, response);
  // A client that cannot be reached must not make this server look overloaded (RFC 3261 16.7).
  if (refusal.error.status == 503) refusal.error.status = 480;
  return refusal;
}

Error unusable_answer(const Error& cause) {
  return sip::refusal(488, "the answer is unusable: " + cause.message).value();
}

sip::Request OnwardInvite::with_offer(std::string offer) const {
  sip::Request invite = request;
  sip::Parts parts{sip::make_part(sip::sdp_type, std::move(offer))};
  parts.insert(parts.end(), other_parts.begin(), other_parts.end());
  content.put_into(invite, std::move(parts));
  return invite;
}

BackToBack::BackToBack(Context& context, Place place)
    : context_(context), place_(std::move(place)), patience_(context.ports.clock) {
  if (place_.qoe.profile == QoeProfile::government) first_level_ = place_.qoe.wps_level;
}

Result<std::unique_ptr<media::Link>> BackToBack::open(End& end, const sip::Hop& peer,
                                                      const std::string& session) const {
  auto ports = claim_ports(context_, peer, claim_);
  if (!ports) return failure(ports.error());
  return context_.media.open(peer, session).map([&](MediaPorts::Opened opened) {
    end.ports = std::move(*ports);
    end.local = std::move(opened.local);
    end.local.passes_qoe = context_.options.qoe.enabled;
    return std::move(opened.link);
  });
}

Result<> BackToBack::open_focus(const sip::Hop& focus) {
  focus_is_remote_ = !is_this_server(focus);
  return open(focus_, focus).map([&](auto link) { focus_link_ = std::move(link); });
}

void BackToBack::invite_focus(const OnwardInvite& onward, sdp::Description offer) {
  focus_.leg = std::make_unique<sip::Leg>(
      context_.agent, onward.with_offer(focus_.negotiation.offer(std::move(offer))), onward.flow,
      handlers_for(focus_));
  await_answer();
}

void BackToBack::take_invitation(const Invitation& invitation) {
  crossing_ = std::make_unique<Crossing>(
      Crossing{.from = &focus_, .offer = *invitation.offer, .sent = true});
  first_level_ = QoeRequest::in(context_, invitation).level;
  note_chat(invitation.headers());
  // Pre-empting the entity would end the crisis.
  if (is_for_crisis_entity(invitation)) raised_to_ = std::numeric_limits<int>::max();
  // The side nearer to the client refreshes (7.3.2.1).
  const sip::Leg::CalleeOptions options{
      .flow = Context::route_back(*invitation.incoming),
      .refresher = sip::Refresher::uas,
      .reliable_progress = context_.options.reliable_progress && focus_is_remote_};
  focus_.leg = std::make_unique<sip::Leg>(context_.agent, invitation.incoming, options,
                                          handlers_for(focus_));
}

void BackToBack::bridge(std::unique_ptr<media::Link> client_link, const std::string& instance) {
  seat_.emplace(place_.take_seat(instance));
  bridge_.emplace(std::move(client_link), std::move(focus_link_), &*seat_);
  for (const End* end : {&focus_, client_.get()}) {
    if (!end->received.empty()) connect(*end);
  }
}

void BackToBack::connect(const End& end) {
  if (!bridge_) return;
  using Side = media::Bridge::Side;
  bridge_->connect(&end == &focus_ ? Side::controlling : Side::client, end.agreed.stream);
  if (const auto named = QoeRequest::in(context_, {}, &end.received.description()).attribute) {
    (&end == &focus_ ? session_profile_ : local_profile_) = named->profile;
  }
  raised_to_ = std::max(raised_to_, Qoe{session_profile_}.precedence());
  // The Local QoE Profile is no higher than the session's (5.8.1).
  const QoeProfile marked = std::min({session_profile_, local_profile_, allowed_qoe().profile});
  bridge_->set_dscp(dscp_of(context_, marked));
}

// A session that has Official Government Use lends it to everyone invited (7.3.2.2 note 5).
Qoe BackToBack::allowed_qoe() const {
  const Qoe& subscribed = place_.user->qoe;
  const bool lends = place_.qoe.profile == QoeProfile::government &&
                     place_.qoe.precedence() > subscribed.precedence();
  return lends ? place_.qoe : subscribed;
}

void BackToBack::await_answer() {
  patience_.start(context_.relayed_invitation_timeout(),
                  [this] { give_up(sip::refusal(408, "the invitation had no answer").value()); });
}

sip::Leg::Handlers BackToBack::handlers_for(End& end) {
  return {
      .progress = [this, &end](const sip::Response& response) { on_progress(end, response); },
      .accepted =
          [this, &end](const sip::Response& response) {
            if (&end == &focus_) note_chat(response.headers);
            on_accepted(end, response);
          },
      .confirmed = [this] { watch_roster(); },
      .ended = [this, &end](const sip::Ending& ending) { on_ended(end, ending); },
      .offers = {.offered = [this, &end](const std::string& text) { on_offer(end, text); },
                 .make_offer = [this, &end] { return next_offer(end); },
                 .answered = [this,
                              &end](const Result<std::string>& text) { on_answer(end, text); },
                 .responded =
                     [this, &end](const sip::Response& response) {
                       if (&end != &focus_) on_offer_response(response);
                     }},
      .request = [this, &end](const sip::IncomingPtr& request) { on_request(end, request); },
      .probed =
          [this, &end] {
            if (&end != &focus_) probe_focus();
          },
  };
}

void BackToBack::on_ended(End& end, const sip::Ending& ending) {
  if (ending.cause == sip::Ending::Cause::refused) return on_refused(end, ending);
  const bool is_client = &end != &focus_;
  if (ending.cause == sip::Ending::Cause::lost && is_client && focus_.leg->established()) {
    return leave_for_client();
  }
  sip::Headers bye = bye_for(end, ending.message.headers);
  bye.copy(ending.message.headers, "Reason");
  is_client ? focus_.leg->hang_up(bye) : hang_up_client(bye);
  finish();
}

// 7.3.1.10, 7.3.2.6.1
sip::Headers BackToBack::bye_for(const End& sender, const sip::Headers& request) const {
  sip::Headers bye;
  bye.copy(request, "Privacy");
  const QoeRequest priority = QoeRequest::in(context_, request);
  if (priority.level && (&sender == &focus_ || priority.authorize_priority(place_.user->qoe))) {
    sip::set_resource_priority(bye, *priority.level);
  }
  return bye;
}

void BackToBack::hang_up_client(const sip::Headers& bye) {
  if (client_) client_->leg->hang_up(bye);
}

void BackToBack::pre_empt() {
  sip::Headers bye =
      pre_emption_reason(context_.options.qoe, client_ ? client_->leg->peer_languages() : "");
  sip::set_resource_priority(bye, place_.qoe);
  hang_up_client(bye);
  focus_.leg->hang_up(bye);
  finish();
}

void BackToBack::refuse_caller(End& caller, PassedRefusal refusal) {
  caller.leg->refuse(refusal.error, std::move(refusal.content));
  finish();
}

void BackToBack::finish() { std::exchange(place_.finished, nullptr)(); }

}  // namespace talkburst::server
