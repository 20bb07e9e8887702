// The offer/answer history of one dialog (RFC 3264 8).
#pragma once

#include <talkburst/sdp/offer_answer.hpp>

#include <string>
#include "sdp/kept.hpp"

namespace talkburst::sdp {

/// Every description that we send in a dialog goes through here, the first one too. Our later
/// offers keep the dialog's protection and our keys, and the peer's cannot take SRTP away.
class Negotiation {
 public:
  struct Answer {
    std::string text{};
    Agreement agreement{};
  };

  /// The text to send for a new offer.
  std::string offer(Description offer);
  /// The text that offers the media in force again. Needs a finished exchange.
  /// With `mode_set`, its AMR modes become those.
  std::string reoffer(bool on_hold, std::optional<std::uint16_t> mode_set = std::nullopt);
  /// What reoffer() would offer, for a caller that changes more of it.
  Description revised(bool on_hold, std::optional<std::uint16_t> mode_set) const;
  /// Finishes our latest offer. After a failure, or with no call, the earlier media stays in force.
  Result<Agreement> take_answer(const Description& answer);

  /// Finishes the peer's offer with ours.
  Result<Answer> answer(const Description& offer, Description answer);

 private:
  Kept last_sent_;
  Kept in_force_;
  Stream stream_;
};

}  // namespace talkburst::sdp
