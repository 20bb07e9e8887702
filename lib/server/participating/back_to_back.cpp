#include "server/participating/back_to_back.hpp"

#include "sdp/poc_speech.hpp"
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
  sip::set_parts(plan.onward, plan.other_parts);
  callee_.leg = std::make_unique<sip::Leg>(context_.agent, std::move(plan.onward),
                                           std::move(plan.flow), handlers_for(callee_));
  // Like a proxy's Timer C (RFC 3261 16.6): a caller that has vanished never cancels.
  patience_.start(context_.options.invitation_timeout + std::chrono::minutes(2),
                  [this] { give_up(sip::refusal(408, "the invitation had no answer").value()); });
  return {};
}

sip::Leg::Handlers BackToBack::handlers_for(End& end) {
  return {
      .progress = [this](const sip::Response& response) { on_progress(response); },
      .accepted = [this](const sip::Response& response) { on_accepted(response); },
      .ended = [this, &end](const sip::Ending& ending) { on_ended(end, ending); },
      .offers = {.offered = [this, &end](const std::string& text) { on_offer(end, text); },
                 .make_offer = [this, &end] { return next_offer(end); },
                 .answered = [this,
                              &end](const Result<std::string>& text) { on_answer(end, text); }},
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
      .copy(ending.message.headers, "Retry-After");
  if (std::string supported = sip::sdp_of(ending.message);
      error.status == 488 && callee_.side == Side::controlling && !supported.empty()) {
    sip::set_sdp(content, std::move(supported));
  }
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

void BackToBack::on_offer(End& end, const std::string& text) {
  auto offer = sdp::Description::parse(text);
  if (!offer) return end.leg->answer_offer(failure(offer.error()));
  End& other = opposite(end);
  if (sdp::is_unchanged(end.received, *offer)) {
    auto ours = answer_refresh(end, *offer);
    return end.leg->answer_offer(answer(end, std::move(*offer), std::move(ours)));
  }
  // Each end would wait for the other's answer for ever.
  if (crossing_) return end.leg->answer_offer(sip::refusal(491, "another offer is under way"));
  auto onward = sdp::relay_offer(*offer, other.local);
  if (!onward) return end.leg->answer_offer(failure(onward.error()));
  if (const auto trial = sdp::make_answer(*offer, end.local); !trial) {
    return end.leg->answer_offer(failure(trial.error()));
  }
  crossing_ = {&end, std::move(*offer), std::move(*onward)};
  other.leg->request_offer();
}

// A refresh concerns one hop alone, and gets what was agreed from end to end.
Result<sdp::Description> BackToBack::answer_refresh(const End& end, const sdp::Description& offer) {
  sdp::Local local = end.local;
  local.codecs = {end.stream.sent.codec};
  local.floor = end.stream.floor;
  return sdp::make_answer(offer, local, {.on_hold = !opposite(end).stream.sends})
      .and_then([](const sdp::Description& ours) { return sdp::read_speech(ours); })
      .map([&](sdp::PocSpeech speech) {
        speech.form = end.form;
        return sdp::write_speech(speech, local.session_id, offer);
      });
}

std::string BackToBack::next_offer(End& end) {
  if (!crossing_ || crossing_->from == &end) {
    return end.negotiation.reoffer(!opposite(end).stream.sends);
  }
  crossing_->sent = true;
  return end.negotiation.offer(crossing_->onward);
}

void BackToBack::on_answer(End& end, const Result<std::string>& text) {
  const bool crossed = crossing_ && crossing_->from != &end && crossing_->sent;
  if (!text) {
    if (!crossed) return;
    crossing_.reset();
    return opposite(end).leg->answer_offer(failure(passed_back(text.error())));
  }
  // The peer holds its answer to be in force, so after a bad one there is no way back.
  if (!take_answer(end, *text)) return finish();
  if (!crossed) return;
  const auto ours = answer_crossing();
  opposite(end).leg->answer_offer(ours);
  if (!ours) finish();
}

Result<> BackToBack::take_answer(End& end, const std::string& text) {
  auto description = sdp::Description::parse(text);
  if (!description) return failure(description.error());
  return end.negotiation.take_answer(*description).map([&](const sdp::Agreement& agreement) {
    connect(end, std::move(*description), agreement);
  });
}

Result<std::string> BackToBack::answer_crossing() {
  Crossing crossing = *std::exchange(crossing_, std::nullopt);
  End& end = *crossing.from;
  auto ours = sdp::relay_answer(crossing.offer, opposite(end).received, end.local);
  return answer(end, std::move(crossing.offer), std::move(ours));
}

Result<std::string> BackToBack::answer(End& end, sdp::Description offer,
                                       Result<sdp::Description> ours) {
  if (!ours) return failure(ours.error());
  auto finished = end.negotiation.answer(offer, std::move(*ours));
  if (!finished) return failure(finished.error());
  connect(end, std::move(offer), finished->agreement);
  return std::move(finished->text);
}

void BackToBack::connect(End& end, sdp::Description received, const sdp::Agreement& agreement) {
  end.received = std::move(received);
  end.stream = agreement.stream;
  end.form = agreement.form;
  bridge_->connect(end.side, end.stream);
}

}  // namespace talkburst::server
