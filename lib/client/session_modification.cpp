// Later offers in an On-demand Session: ours, to go on or off hold, to adapt or to refresh (6.1.4),
// and the server's (6.2.2.2). The Leg sees to glare and the session timer.
#include "client/on_demand_session.hpp"

#include <utility>

namespace talkburst::client {

void OnDemandSession::hold(bool on_hold) {
  hold_wanted_ = on_hold;
  leg_->request_offer();
}

void OnDemandSession::limit_modes(std::uint16_t mode_set) {
  modes_wanted_ = mode_set;
  leg_->request_offer();
}

std::string OnDemandSession::make_offer() {
  if (modes_wanted_) modes_offered_ = std::exchange(modes_wanted_, std::nullopt);
  if (hold_wanted_) hold_offered_ = std::exchange(hold_wanted_, std::nullopt);
  return negotiation_.reoffer(hold_offered_.value_or(info().on_hold), modes_offered_);
}

Result<sdp::Agreement> OnDemandSession::take_answer(const std::string& answer) {
  const auto description = sdp::Description::parse(answer);
  if (!description) return failure(description.error());
  return negotiation_.take_answer(*description);
}

// After a failure the earlier media stays in force (the notes of 6.1.4.2 to 6.1.4.4).
void OnDemandSession::on_answer(const Result<std::string>& answer) {
  const auto agreement = answer.and_then([this](const auto& text) { return take_answer(text); });
  const auto modes = std::exchange(modes_offered_, std::nullopt);
  if (agreement) {
    local_.mode_set = modes.value_or(local_.mode_set);
    adapt(agreement->stream, modes.has_value());
  } else if (modes) {
    emit<event::FormatChanged>(*info().format, agreement.error());
  }
  const auto hold = std::exchange(hold_offered_, std::nullopt);
  if (!hold) return;
  if (!agreement) return emit<event::HoldChanged>(info().on_hold, agreement.error());
  info().on_hold = *hold;
  log(*hold ? "is on hold" : "is off hold");
  emit<event::HoldChanged>(*hold);
}

Result<std::string> OnDemandSession::answer_offer(const std::string& offer) {
  const auto offered = sdp::Description::parse(offer);
  if (!offered) return failure(offered.error());
  local_.codecs = {terminal_.stream().sent.codec};  // The app's encoder is set up for this one.
  auto description = sdp::make_answer(*offered, local_, {.on_hold = info().on_hold});
  if (!description) return failure(description.error());
  auto answer = negotiation_.answer(*offered, std::move(*description));
  if (!answer) return failure(answer.error());
  adapt(answer->agreement.stream);
  return std::move(answer->text);
}

}  // namespace talkburst::client
