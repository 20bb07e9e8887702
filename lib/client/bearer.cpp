#include "client/bearer.hpp"

#include "model/random.hpp"
#include "sdp/crypto.hpp"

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

Result<SessionMedia> SessionMedia::open(Context& context) {
  auto link = context.switchboard.open();
  if (!link) return failure(link.error());
  auto bearer = std::make_shared<Bearer>();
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
