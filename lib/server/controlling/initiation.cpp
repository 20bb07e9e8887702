#include "server/controlling/initiation.hpp"

#include "sip/refusal.hpp"

namespace talkburst::server {

void Initiation::note_refusal(const Error& error) {
  if (!refusal_ || error.status < refusal_->status) refusal_ = error;
}

std::optional<Error> Initiation::refusal() const {
  std::optional<Error> error = refusal_;
  // Nobody has refused, but the listed groups have led to no user.
  if (!error && round_->met_group()) {
    error = sip::refusal(403, Warning::of(WarningCode::no_destinations)).value();
  }
  if (error && round_->limit()) error->warning = Warning::of(*round_->limit());
  return error;
}

sip::Headers Initiation::with_warnings(sip::Headers headers) const {
  if (round_->limit()) context_.warn(headers, Warning::of(*round_->limit()));
  if (round_->content().discarded) {
    context_.warn(headers, Warning::of(WarningCode::media_content_discarded));
  }
  return headers;
}

}  // namespace talkburst::server
