#include "server/participating/pre_established/carried_call.hpp"

#include "sip/body.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

void CarriedCall::start(std::shared_ptr<PreEstablished> carrier, const Result<OnwardInvite>& onward,
                        HeadersBack back, ReferReport report, bool fast) {
  attach(std::move(carrier));
  wanted_ = true;
  headers_back_ = std::move(back);
  report_ = std::move(report);
  fast_ = fast;
  if (!onward) return give_up(onward.error());
  focus_hop_ = onward->flow.hop;
  auto offer = open_focus(focus_hop_).and_then([this] { return first_offer(); });
  if (!offer) return give_up(offer.error());
  focus_.leg = std::make_unique<sip::Leg>(
      context_.agent, onward->with_offer(focus_.negotiation.offer(std::move(*offer))), onward->flow,
      handlers_for(focus_));
  await_answer();
}

// As when the call is pre-empted, or the focus hangs up before the client is connected.
CarriedCall::~CarriedCall() {
  if (report_) refuse(sip::refusal(487, "the call has been ended").value());
}

// 7.3.1.1b. The client's other codecs follow the one in use, for a session that is running already.
Result<sdp::Description> CarriedCall::first_offer() const {
  const sdp::Agreement& agreed = client_->agreed;
  sdp::Local local = focus_.local;
  local.codecs = carrier_->codecs();
  local.floor = agreed.stream.floor;
  local.mode_set = carrier_->first_offer().format.mode_set;
  if (agreed.qoe && local.passes_qoe) local.qoe = {carrier_->qoe().profile};
  return sdp::make_offer(local, {.form = agreed.form, .on_hold = !agreed.stream.sends});
}

void CarriedCall::on_progress(End&, const sip::Response& response) {
  report_->tell({{headers_back_(response)}, response.status, response.reason});
}

void CarriedCall::on_accepted(End&, const sip::Response& response) {
  if (const auto taken = take_answer(focus_, sip::sdp_of(response)); !taken) {
    return give_up(sip::refusal(488, "the answer is unusable: " + taken.error().message).value());
  }
  accepted_ = response;
  connect_if_aligned();
}

// Nothing here transcodes, so the client is first brought to the session's codec and modes.
void CarriedCall::connect_if_aligned() {
  const SpeechFormat& session = focus_.agreed.stream.sent;
  const SpeechFormat& client = client_->agreed.stream.sent;
  const bool keeps_to_modes =
      session.mode_set == 0 || (client.mode_set != 0 && (client.mode_set & ~session.mode_set) == 0);
  if (session.codec != client.codec || !keeps_to_modes) {
    if (!aligning_) return client_->leg->request_offer();
    return give_up(sip::refusal(488, "the client does not take the session's speech").value());
  }
  patience_.stop();
  const sip::Response ok = *std::exchange(accepted_, std::nullopt);
  std::exchange(report_, nullptr)->tell({{std::exchange(headers_back_, nullptr)(ok)}, 200});
  connect_client(describe_session(context_, ok.headers), ok.headers, focus_hop_, false);
  watch_roster();
}

std::string CarriedCall::next_offer(End& end) {
  if (&end == &focus_ || !accepted_) return CarriedSession::next_offer(end);
  aligning_ = true;
  sdp::Local local = end.local;
  local.codecs = {focus_.agreed.stream.sent.codec};
  local.mode_set = focus_.agreed.stream.sent.mode_set;
  local.floor = end.agreed.stream.floor;
  local.qoe = end.agreed.qoe;
  return end.negotiation.offer(*sdp::make_offer(local, {.form = end.agreed.form}));
}

void CarriedCall::on_answer(End& end, const Result<std::string>& text) {
  if (&end == &focus_ || !accepted_ || !aligning_) return CarriedSession::on_answer(end, text);
  if (text && !take_answer(end, *text)) return carrier_->release();
  connect_if_aligned();
}

void CarriedCall::on_acknowledged(floor_control::Ack::Reason reason) {
  // A caller is not busy for its own call: that answers an invitation which the call has crossed.
  if (reason != floor_control::Ack::Reason::busy) CarriedSession::on_acknowledged(reason);
}

void CarriedCall::on_refused(End&, const sip::Ending& ending) {
  PassedRefusal refusal = PassedRefusal::of_focus(ending);
  refusal.error.warning = ending.error.warning;
  std::exchange(report_, nullptr)->tell({std::move(refusal.content), refusal.error.status});
  refuse_fast(refusal.error);
  finish();
}

void CarriedCall::give_up(const Error& error) {
  refuse(error);
  finish();
}

void CarriedCall::refuse(const Error& error) {
  std::exchange(report_, nullptr)->tell(error);
  refuse_fast(error);
}

void CarriedCall::refuse_fast(const Error& error) {
  detach();
  if (fast_) carrier_->refuse_fast(error);
}

}  // namespace talkburst::server
