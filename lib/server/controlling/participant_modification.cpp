// Later offers on a participant's leg: theirs (7.2.1.7, 7.2.1.13) and ours (7.2.2.5). Speech is the
// only media, so what can change is hold, the endpoints, the floor features and the AMR modes.
#include "sdp/poc_speech.hpp"
#include "server/controlling/participant.hpp"
#include "server/controlling/session.hpp"
#include "server/qoe.hpp"

namespace talkburst::server {

void Participant::follow_modes() {
  if (state_ == State::connected && stream_.sent.mode_set != session_.acceptable().mode_set) {
    leg_->request_offer();
  }
}

std::string Participant::make_offer() {
  local_.mode_set = session_.acceptable().mode_set;
  sdp::Description offer = negotiation_.revised(false, local_.mode_set);
  sdp::write_moderator(offer, is_moderator());
  return negotiation_.offer(std::move(offer));
}

void Participant::on_answer(const Result<std::string>& text) {
  if (!text) {
    // The leg keeps its modes, so the others must not use more.
    const std::uint16_t kept = stream_.sent.mode_set;
    if (kept == 0 || kept == local_.mode_set || kept == wanted_modes_) return;
    wanted_modes_ = kept;
    return session_.agree_modes();
  }
  const std::uint16_t before = wanted_modes_;
  const auto stream = take_answer(*text);
  // A participant without media is removed (7.2.1.16.1).
  if (!stream) return session_.remove(*this);
  adapt(*stream);
  if (wanted_modes_ != before) session_.agree_modes();
}

Result<Stream> Participant::take_answer(const std::string& text) {
  return sdp::Description::parse(text)
      .and_then([&](const sdp::Description& theirs) { return negotiation_.take_answer(theirs); })
      .map([this](const sdp::Agreement& agreement) {
        const std::uint16_t modes = agreement.stream.sent.mode_set;
        if (modes != local_.mode_set) wanted_modes_ = modes;
        if (state_ == State::invited) note_qoe(agreement.qoe.value_or(sdp::QoeAttribute{}));
        return agreement.stream;
      });
}

Result<std::string> Participant::answer_modification(const std::string& text) {
  const auto offer = sdp::Description::parse(text);
  if (!offer) return failure(offer.error());
  const auto offered = sdp::inspect_offer(*offer, {.codecs = local_.codecs, .srtp = local_.srtp});
  if (!offered) return failure(offered.error());

  // An answer cannot narrow an offered mode set (RFC 4867 8.3.1), so our next offer does that.
  const std::uint16_t asked = offered->format.mode_set;
  const std::uint16_t others = session_.modes_without(this);
  sdp::Local local = local_;
  local.floor.moderator = may_moderate();
  if (session_.context().options.qoe.enabled && !local.qoe) local.qoe.emplace();  // 7.2.1.1a
  local.mode_set = (asked & others) != 0 ? 0 : others;
  auto ours = sdp::make_answer(*offer, local).and_then([&](sdp::Description description) {
    return negotiation_.answer(*offer, std::move(description));
  });
  if (!ours) return failure(ours.error());

  // A hold or a refresh repeats the modes in force, whoever wanted them.
  const bool wishes_anew = asked != stream_.sent.mode_set;
  note_qoe(offered->qoe);
  const auto priority = QoeRequest::in(session_.context(), leg_->offer_request()->headers());
  qoe_.wps_level = priority.level.value_or(qoe_.wps_level);
  // It cannot fail, since this link shares no ports.
  (void)session_.context().media.follow(local_, leg_->offer_request()->source());
  adapt(ours->agreement.stream);
  if (wishes_anew) {
    wanted_modes_ = asked == 0 ? 0 : stream_.sent.mode_set;
    session_.agree_modes();
  }
  return std::move(ours->text);
}

void Participant::adapt(const Stream& stream) {
  stream_ = stream;
  check_moderator();
  session_.floor().update(id_, stream_);
  show_present();
}

}  // namespace talkburst::server
