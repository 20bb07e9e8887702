// Offers and answers on their way between the two legs (7.3.1.6, 7.3.2.3).
#include "sdp/poc_speech.hpp"
#include "server/participating/back_to_back.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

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
  local.mode_set = end.stream.sent.mode_set;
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
  if (bridge_) bridge_->connect(end.side, end.stream);
}

}  // namespace talkburst::server
