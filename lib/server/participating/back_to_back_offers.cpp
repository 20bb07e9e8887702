// Offers and answers on their way between the two legs (7.3.1.6, 7.3.1.12, 7.3.2.3).
#include "sdp/poc_speech.hpp"
#include "server/participating/back_to_back.hpp"
#include "server/qoe.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

void BackToBack::on_offer(End& end, const std::string& text) {
  auto offer = sdp::Description::parse(text);
  if (!offer) return end.leg->answer_offer(failure(offer.error()));
  End& other = opposite(end);
  const sip::IncomingPtr request = end.leg->offer_request();
  if (const auto step = context_.media.follow(end.local, request->source()); !step) {
    return end.leg->answer_offer(failure(step.error()));
  }
  const QoeRequest qoe = QoeRequest::in(context_, request->headers(), &*offer);
  // A higher Resource-Priority shows nowhere in the SDP.
  const bool raises = &end != &focus_ && qoe.level && qoe.asked().precedence() > precedence();
  // To ask again for the moderator's role takes the same SDP as before.
  const auto speech = sdp::read_speech(*offer);
  const bool asks_role = speech && speech->floor.moderator && !other.agreed.stream.floor.moderator;
  if (!raises && !asks_role && sdp::is_unchanged(end.received.description(), *offer)) {
    auto ours = answer_refresh(end, *offer);
    return end.leg->answer_offer(answer(end, std::move(*offer), std::move(ours)));
  }
  // Each end would wait for the other's answer for ever.
  if (crossing_) return end.leg->answer_offer(sip::refusal(491, "another offer is under way"));
  auto onward = sdp::relay_offer(*offer, other.local);
  if (!onward) return end.leg->answer_offer(failure(onward.error()));
  const auto acceptable = sdp::make_answer(*offer, end.local).and_then([&](const auto&) {
    return &end == &focus_ ? Result<>{} : check_client_offer(request->headers(), *offer);
  });
  if (!acceptable) return end.leg->answer_offer(failure(acceptable.error()));
  if (qoe.level) other.leg->set_priority(*qoe.level);
  crossing_ = std::make_unique<Crossing>(
      Crossing{&end, std::move(*offer), std::move(*onward), false, qoe.level});
  other.leg->request_offer();
}

Result<> BackToBack::check_client_offer(const sip::Headers& headers,
                                        const sdp::Description& offer) const {
  const auto speech = sdp::read_speech(offer);
  if (speech && speech->floor.selection.locked == true &&
      !context_.options.simultaneous.allows_locking) {
    return sip::refusal(488, "this server does not lock sessions");
  }
  return QoeRequest::in(context_, headers, &offer)
      .without_repeated(first_level_)
      .authorize(allowed_qoe());
}

// A refresh concerns one hop alone, and gets what was agreed from end to end.
Result<sdp::Description> BackToBack::answer_refresh(const End& end, const sdp::Description& offer) {
  const Stream& stream = end.agreed.stream;
  sdp::Local local = end.local;
  local.codecs = {stream.sent.codec};
  local.floor = stream.floor;
  local.mode_set = stream.sent.mode_set;
  local.qoe = QoeRequest::in(context_, {}, &opposite(end).received.description()).attribute;
  const sdp::AnswerOptions options{.on_hold = !opposite(end).agreed.stream.sends,
                                   .selection = select(end, offer)};
  return sdp::make_answer(offer, local, options)
      .and_then([](const sdp::Description& ours) { return sdp::read_speech(ours); })
      .map([&](sdp::PocSpeech speech) {
        speech.form = end.agreed.form;
        return sdp::write_speech(speech, local.session_id, offer);
      });
}

// Silence makes a session secondary and unlocked.
sdp::SessionSelection BackToBack::select(const End& end, const sdp::Description& offer) {
  if (&end == &focus_ || !seat_) return {};
  const auto speech = sdp::read_speech(offer);
  if (!speech) return {};
  const auto& [primary, locked] = speech->floor.selection;
  seat_->choose(primary.value_or(false), locked.value_or(false));
  return {seat_->primary(), seat_->locked()};
}

std::string BackToBack::next_offer(End& end) {
  if (!crossing_ || crossing_->from == &end) {
    return end.negotiation.reoffer(!opposite(end).agreed.stream.sends);
  }
  crossing_->sent = true;
  return end.negotiation.offer(crossing_->onward);
}

// 7.3.2.3
void BackToBack::on_offer_response(const sip::Response& response) {
  const sip::IncomingPtr offer = focus_.leg ? focus_.leg->offer_request() : nullptr;
  if (response.status != 180 || !offer || offer->request().method != "INVITE") return;
  offer->respond(180, {sip::Headers().add("Contact", focus_.leg->contact())});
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

Result<std::string> BackToBack::pass_first_answer(End& callee, const std::string& text) {
  patience_.stop();
  auto ours = take_answer(callee, text).and_then([&] {
    if (&callee == &focus_ && focus_.agreed.granted && seat_) seat_->note_grant();
    return answer_crossing();
  });
  if (!ours) return failure(unusable_answer(ours.error()));
  // 7.3.2.2.1, 7.3.2.2.3
  const QoeProfile local = callee.agreed.qoe.value_or(sdp::QoeAttribute{}).profile;
  if (&callee != &focus_ && context_.options.qoe.enabled && local > allowed_qoe().profile) {
    return not_authorized(local);
  }
  return ours;
}

Result<> BackToBack::take_answer(End& end, const std::string& text) {
  return end.take_answer(text).map([&] { connect(end); });
}

Result<std::string> BackToBack::answer_crossing() {
  Crossing crossing = std::move(*std::exchange(crossing_, nullptr));
  End& end = *crossing.from;
  QoeRequest asked = QoeRequest::in(context_, {}, &crossing.offer);
  asked.level = crossing.level;
  raised_to_ = std::max(raised_to_, asked.asked().precedence());
  auto ours = sdp::relay_answer(crossing.offer, opposite(end).received.description(), end.local,
                                select(end, crossing.offer));
  auto text = answer(end, std::move(crossing.offer), std::move(ours));
  for (End* each : {&end, &opposite(end)}) each->received.compact();
  return text;
}

Result<std::string> BackToBack::answer(End& end, sdp::Description offer,
                                       Result<sdp::Description> ours) {
  auto text = end.answer(std::move(offer), std::move(ours));
  if (text) connect(end);
  return text;
}

}  // namespace talkburst::server
