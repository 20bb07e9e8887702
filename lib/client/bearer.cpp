#include "client/bearer.hpp"

#include "client/recovery.hpp"
#include "model/random.hpp"
#include "sdp/crypto.hpp"
#include "sdp/poc_speech.hpp"

namespace talkburst::client {

Result<> Bearer::take_answer(const Result<std::string>& answer) {
  return answer.and_then([](const std::string& text) { return sdp::Description::parse(text); })
      .and_then([this](const sdp::Description& read) { return negotiation.take_answer(read); })
      .map([this](sdp::Agreement agreement) { agreed = std::move(agreement); });
}

Result<std::string> Bearer::answer(const sdp::Description& offer, const sdp::Local& ours,
                                   const sdp::AnswerOptions& options) {
  return sdp::make_answer(offer, ours, options)
      .and_then([&](sdp::Description made) { return negotiation.answer(offer, std::move(made)); })
      .map([this](sdp::Negotiation::Answer given) {
        agreed = std::move(given.agreement);
        return std::move(given.text);
      });
}

sdp::Description Bearer::revised(bool on_hold, std::optional<std::uint16_t> mode_set) const {
  sdp::Description offer = negotiation.revised(on_hold, mode_set);
  const auto lines = sdp::find_lines(offer);
  if (!moved || !lines) return offer;
  // All three are on one address, with RTCP next to RTP, so no other line names them.
  const MediaEndpoints& now = local.endpoints;
  offer.connection = sdp::Connection{now.rtp.ip.is_v6, now.rtp.ip.to_string()};
  offer.media[lines->speech].port = now.rtp.port;
  if (lines->floor) offer.media[*lines->floor].port = now.floor.port;
  if (const auto& keys = local.srtp.keys) {
    sdp::replace_master(offer.media[lines->speech], keys->speech);
    if (lines->floor) sdp::replace_master(offer.media[*lines->floor], keys->floor);
  }
  return offer;
}

Result<SessionMedia> SessionMedia::open(Context& context) {
  context.recovery->follow_address();
  auto link = context.switchboard.open();
  if (!link) return failure(link.error());
  auto bearer = std::make_shared<Bearer>();
  bearer->link = link->get();
  bearer->local = {.endpoints = (*link)->local(),
                   .codecs = context.options.codecs,
                   .floor = context.options.floor,
                   .session_id = random_word(context.ports.random)};
  bearer->local.floor.moderator = false;  // Each session asks for itself.
  bearer->local.srtp =
      sdp::draw_keys(context.options.srtp, context.options.server.protocol == sip::Protocol::tls,
                     context.ports.random);
  if (context.options.qoe) bearer->local.qoe = {context.options.qoe->profile};
  return SessionMedia{std::move(*link), std::move(bearer)};
}

}  // namespace talkburst::client
