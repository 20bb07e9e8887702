// One side of a back-to-back session: a dialog, and the media agreed in it.
#pragma once

#include "sdp/negotiation.hpp"
#include "server/allowances.hpp"
#include "sip/leg.hpp"

#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace talkburst::server {

struct End {
  /// Finishes our offer.
  Result<> take_answer(const std::string& text);
  /// Finishes the peer's offer with `ours`, and gives the text to send.
  Result<std::string> answer(sdp::Description offer, Result<sdp::Description> ours);
  /// Sends the 200 to the INVITE that began the dialog.
  void accept(sip::Headers headers, std::string answer) const;

  Holdings::Share ports{};  ///< Counts those of its link.
  sdp::Local local{};
  sdp::Negotiation negotiation{};
  sdp::Kept received{};  ///< The peer's last description that took effect.
  sdp::Agreement agreed{};
  std::function<void()> on_agreed{};
  std::unique_ptr<sip::Leg> leg{};

 private:
  void note(sdp::Kept theirs, sdp::Agreement agreement);
};

}  // namespace talkburst::server
