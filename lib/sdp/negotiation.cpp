#include "sdp/negotiation.hpp"

#include "sdp/poc_speech.hpp"
#include "sdp/syntax.hpp"

namespace talkburst::sdp {

std::string Negotiation::offer(Description offer) {
  if (!last_sent_.empty()) {
    keep_protection(last_sent_.description(), offer);
    offer = next_offer(last_sent_.description(), std::move(offer));
  }
  last_sent_ = Kept(std::move(offer));
  return last_sent_.text();
}

std::string Negotiation::reoffer(bool on_hold, std::optional<std::uint16_t> mode_set) {
  return offer(revised(on_hold, mode_set));
}

Description Negotiation::revised(bool on_hold, std::optional<std::uint16_t> mode_set) const {
  Description again = sdp::reoffer(in_force_.description(), stream_, on_hold);
  if (const auto lines = find_lines(again); lines && mode_set) {
    Media& audio = again.media[lines->speech];
    PayloadTypes types = read_payload_types(audio);
    for (PayloadType& type : types) type = limited(unlimited(std::move(type)), *mode_set);
    write_payload_types(audio, types);
  }
  return again;
}

Result<Agreement> Negotiation::take_answer(const Description& answer) {
  auto agreement = agree(last_sent_.description(), answer, Side::offerer);
  if (!agreement) return agreement;
  last_sent_.compact();
  in_force_ = last_sent_;
  stream_ = agreement->stream;
  return agreement;
}

Result<Negotiation::Answer> Negotiation::answer(const Description& offer, Description answer) {
  if (!last_sent_.empty()) answer = next_answer(last_sent_.description(), std::move(answer));
  auto agreement = agree(offer, answer, Side::answerer);
  if (!agreement) return failure(agreement.error());
  if (stream_.srtp && !agreement->stream.srtp) {
    return not_acceptable("SRTP is required, since the session is encrypted already");
  }
  stream_ = agreement->stream;
  last_sent_ = Kept(std::move(answer));
  last_sent_.compact();
  in_force_ = last_sent_;
  return Answer{in_force_.text(), std::move(*agreement)};
}

}  // namespace talkburst::sdp
