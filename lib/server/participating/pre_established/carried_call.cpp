#include "server/participating/pre_established/carried_call.hpp"

#include "sdp/poc_speech.hpp"
#include "server/participating/onward.hpp"
#include "sip/body.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

void CarriedCall::start(std::shared_ptr<PreEstablished> carrier, const Result<OnwardInvite>& onward,
                        HeadersBack back, ReferReport report, std::optional<std::uint32_t> fast) {
  attach(std::move(carrier));
  wanted_ = true;
  headers_back_ = std::move(back);
  report_ = std::move(report);
  fast_ = fast;
  if (!onward) return give_up(onward.error());
  focus_hop_ = onward->flow.hop;
  auto offer = open_focus(focus_hop_).and_then([this] { return first_offer(); });
  if (!offer) return give_up(offer.error());
  invite_focus(*onward, std::move(*offer));
}

// As when the call is pre-empted, or the focus hangs up before the client is connected.
CarriedCall::~CarriedCall() {
  if (report_) refuse(sip::refusal(487, "the call has been ended").value());
}

// 7.3.1.1b. The client's other codecs follow the one in use, for a session that is running already.
Result<sdp::Description> CarriedCall::first_offer() const {
  const sdp::Agreement& terms = carrier_->terms();
  const QoeProfile profile = carrier_->qoe().profile;
  sdp::Local local = focus_.local;
  local.codecs = carrier_->codecs();
  local.floor = terms.stream.floor;
  local.mode_set = terms.stream.sent.mode_set;
  if (terms.qoe || profile != QoeProfile::basic) local.qoe = {profile};
  auto offer = sdp::make_offer(local, {.form = terms.form});
  const Stream& stream = client_->agreed.stream;
  const sdp::Direction direction{.sends = stream.receives, .receives = stream.sends};
  if (offer && direction != sdp::Direction{}) sdp::write_direction(offer->media.front(), direction);
  return offer;
}

// 7.2.1.17
void CarriedCall::tell(sip::Response fragment, const sip::Message& from_focus) {
  hide_nick_names(context_, fragment.headers.copy(from_focus.headers, "To"));
  const ReferReport report = fragment.status < 200 ? report_ : std::exchange(report_, nullptr);
  report->tell(std::move(fragment));
}

void CarriedCall::on_progress(End&, const sip::Response& response) {
  tell({{headers_back_(response)}, response.status, response.reason}, response);
}

void CarriedCall::on_accepted(End&, const sip::Response& response) {
  if (const auto taken = take_answer(focus_, sip::sdp_of(response)); !taken) {
    return give_up(unusable_answer(taken.error()));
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
  tell({{std::exchange(headers_back_, nullptr)(ok)}, 200}, ok);
  connect_client(describe_session(context_, ok.headers), ok.headers, focus_hop_, false);
  watch_roster();
  // The focus's own offer has waited behind ours.
  if (crossing_) client_->leg->request_offer();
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
  if (text && !take_answer(end, *text)) {
    return give_up(sip::refusal(488, "the client's answer is unusable").value());
  }
  connect_if_aligned();
}

void CarriedCall::on_acknowledged(floor_control::Ack::Reason reason) {
  // A caller is not busy for its own call: that answers an invitation which the call has crossed.
  if (reason != floor_control::Ack::Reason::busy) CarriedSession::on_acknowledged(reason);
}

void CarriedCall::on_refused(End&, const sip::Ending& ending) {
  PassedRefusal refusal = PassedRefusal::of_focus(ending);
  refusal.error.warning = ending.error.warning;
  tell({std::move(refusal.content), refusal.error.status}, ending.message);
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
  if (fast_) carrier_->refuse_fast(*fast_, error);
}

}  // namespace talkburst::server
