// What carries sessions: a dialog with the server, and the SDP exchanged in it. An On-demand
// Session has its own, and a Pre-established Session lends one to each session in turn.
#pragma once

#include "client/context.hpp"
#include "sdp/negotiation.hpp"
#include "sip/leg.hpp"

namespace talkburst::client {

struct Bearer {
  /// Finishes our latest offer.
  Result<> take_answer(const Result<std::string>& answer);
  /// Finishes the server's offer, and gives the text of our answer.
  Result<std::string> answer(const sdp::Description& offer, const sdp::Local& ours,
                             const sdp::AnswerOptions& options = {});
  /// As Negotiation::revised(), with the endpoints and keys that we have now.
  sdp::Description revised(bool on_hold, std::optional<std::uint16_t> mode_set = {}) const;

  media::Link* link = nullptr;  ///< The one with the sockets. A Terminal or a Trunk owns it.
  bool moved = false;           ///< It has others than at first.
  sdp::Local local{};
  sdp::Negotiation negotiation{};
  sdp::Agreement agreed{};
  std::optional<sip::Leg> leg{};
};

struct SessionMedia {
  /// Binds ports for a new Bearer. Fails with status 503 when there are none.
  static Result<SessionMedia> open(Context& context);

  std::unique_ptr<media::Link> link{};
  std::shared_ptr<Bearer> bearer{};
};

}  // namespace talkburst::client
