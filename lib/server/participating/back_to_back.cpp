#include "server/participating/back_to_back.hpp"

#include "server/participating/onward.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

using Side = media::Bridge::Side;

Result<> BackToBack::start(const Invitation& invitation, Plan plan) {
  const sip::Flow back = Context::route_back(*invitation.incoming);
  auto inward = context_.media.open(back.hop);
  if (!inward) return failure(inward.error());
  auto outward = context_.media.open(plan.flow.hop);
  if (!outward) return failure(outward.error());
  // Answering fails only over the IP version, and nobody should be called for nothing.
  if (const auto trial = sdp::make_answer(*invitation.offer, inward->local); !trial) {
    return failure(trial.error());
  }
  auto offer = sdp::relay_offer(*invitation.offer, outward->local);
  if (!offer) return failure(offer.error());

  caller_.side = plan.client_calls ? Side::client : Side::controlling;
  callee_.side = plan.client_calls ? Side::controlling : Side::client;
  caller_.local = std::move(inward->local);
  callee_.local = std::move(outward->local);
  if (!plan.client_calls) std::swap(inward->link, outward->link);
  bridge_.emplace(std::move(inward->link), std::move(outward->link));
  user_ = std::move(plan.user);
  focus_is_remote_ = !is_this_server(plan.client_calls ? plan.flow.hop : back.hop);
  headers_back_ = std::move(plan.headers_back);
  crossing_ = {.from = &caller_, .offer = *invitation.offer, .sent = true};

  // The side nearer to the client refreshes (7.3.1.1, 7.3.2.1).
  const sip::Leg::CalleeOptions options{
      .flow = back,
      .refresher = plan.client_calls ? sip::Refresher::uac : sip::Refresher::uas,
      .reliable_progress =
          context_.options.reliable_progress && !plan.client_calls && !is_this_server(back.hop)};
  caller_.leg = std::make_unique<sip::Leg>(context_.agent, invitation.incoming, options,
                                           handlers_for(caller_));
  if (plan.progress) caller_.leg->progress(183, {std::move(*plan.progress)});

  plan.other_parts.insert(
      plan.other_parts.begin(),
      sip::make_part(sip::sdp_type, callee_.negotiation.offer(std::move(*offer))));
  plan.content.put_into(plan.onward, std::move(plan.other_parts));
  callee_.leg = std::make_unique<sip::Leg>(context_.agent, std::move(plan.onward),
                                           std::move(plan.flow), handlers_for(callee_));
  patience_.start(context_.relayed_invitation_timeout(),
                  [this] { give_up(sip::refusal(408, "the invitation had no answer").value()); });
  return {};
}

sip::Leg::Handlers BackToBack::handlers_for(End& end) {
  return {
      .progress = [this](const sip::Response& response) { on_progress(response); },
      .accepted = [this](const sip::Response& response) { on_accepted(response); },
      .confirmed = [this] { watch_roster(); },
      .ended = [this, &end](const sip::Ending& ending) { on_ended(end, ending); },
      .offers = {.offered = [this, &end](const std::string& text) { on_offer(end, text); },
                 .make_offer = [this, &end] { return next_offer(end); },
                 .answered = [this,
                              &end](const Result<std::string>& text) { on_answer(end, text); }},
      .request = [this, &end](const sip::IncomingPtr& request) { on_request(end, request); },
  };
}

void BackToBack::on_progress(const sip::Response& response) {
  if (const auto allowed = check_callee(response); !allowed) return give_up(allowed.error());
  caller_.leg->progress(response.status, {headers_back_(response)});
}

void BackToBack::on_accepted(const sip::Response& response) {
  patience_.stop();
  if (const auto allowed = check_callee(response); !allowed) return give_up(allowed.error());
  const auto answer =
      take_answer(callee_, sip::sdp_of(response)).and_then([&] { return answer_crossing(); });
  if (!answer) {
    return give_up(sip::refusal(488, "the answer is unusable: " + answer.error().message).value());
  }
  sip::Message content{std::exchange(headers_back_, nullptr)(response)};
  sip::set_sdp(content, *answer);
  caller_.leg->accept(std::move(content));
}

void BackToBack::on_ended(End& end, const sip::Ending& ending) {
  if (ending.cause == sip::Ending::Cause::refused) {
    pass_refusal(ending);
  } else if (ending.cause == sip::Ending::Cause::lost && end.side == Side::client &&
             focus().leg->established()) {
    return leave_for_client();
  } else {
    sip::Headers headers;
    headers.copy(ending.message.headers, "Reason").copy(ending.message.headers, "Privacy");
    opposite(end).leg->hang_up(headers);
  }
  finish();
}

void BackToBack::pass_refusal(const sip::Ending& ending) {
  Error error = passed_back(ending.error);
  // A client that cannot be reached must not make this server look overloaded (RFC 3261 16.7).
  if (error.status == 503 && callee_.side == Side::client) error.status = 480;
  error.warning.reset();
  sip::Message content;
  content.headers.copy(ending.message.headers, "Warning")
      .copy(ending.message.headers, "Retry-After")
      .copy(ending.message.headers, "Privacy");
  if (std::string supported = sip::sdp_of(ending.message);
      error.status == 488 && callee_.side == Side::controlling && !supported.empty()) {
    sip::set_sdp(content, std::move(supported));
  }
  // The past participants of a session that the client has tried to rejoin (7.2.1.29).
  if (callee_.side == Side::controlling && ending.error.warning &&
      ending.error.warning->code == WarningCode::session_already_ended) {
    content.headers.copy(ending.message.headers, "P-Refused-URI-List");
    sip::set_parts(content, sip::parts_of(ending.message).value_or(sip::Parts{}));
  }
  if (error.status == 415) content.headers.copy(ending.message.headers, "Accept");
  caller_.leg->refuse(error, std::move(content));
}

Result<> BackToBack::check_callee(const sip::Response& response) const {
  return callee_.side == Side::client ? check_not_b2bua(response.headers) : Result<>{};
}

void BackToBack::give_up(const Error& error) {
  caller_.leg->refuse(error);
  finish();
}

void BackToBack::finish() { std::exchange(finished_, nullptr)(); }

}  // namespace talkburst::server
