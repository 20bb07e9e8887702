#include "server/participating/end.hpp"

#include "sip/body.hpp"

#include <utility>

namespace talkburst::server {

Result<> End::take_answer(const std::string& text) {
  auto description = sdp::Description::parse(text);
  if (!description) return failure(description.error());
  return negotiation.take_answer(*description).map([&](sdp::Agreement agreement) {
    note(sdp::Kept(std::move(*description), text), std::move(agreement));
  });
}

Result<std::string> End::answer(sdp::Description offer, Result<sdp::Description> ours) {
  if (!ours) return failure(ours.error());
  auto finished = negotiation.answer(offer, std::move(*ours));
  if (!finished) return failure(finished.error());
  note(sdp::Kept(std::move(offer)), std::move(finished->agreement));
  return std::move(finished->text);
}

void End::accept(sip::Headers headers, std::string answer) const {
  sip::Message content{std::move(headers)};
  sip::set_sdp(content, std::move(answer));
  leg->accept(std::move(content));
}

void End::note(sdp::Kept theirs, sdp::Agreement agreement) {
  received = std::move(theirs);
  agreed = std::move(agreement);
  // So that an offer to drop SRTP is refused before it is passed on.
  if (agreed.stream.srtp) local.srtp.policy = SrtpPolicy::required;
  if (on_agreed) on_agreed();
}

}  // namespace talkburst::server
