// A session with a dialog and media ports of its own: how it is modified (6.1.4, 6.2.2.2) and how
// it ends (6.1.6.1, 6.1.11.1, 6.2.3.1, 6.2.6.1). A subclass sets it up.
#pragma once

#include "client/participation.hpp"
#include "sdp/negotiation.hpp"
#include "sip/leg.hpp"

namespace talkburst::client {

/// Media ports, and the SDP that has been exchanged about them.
struct SessionMedia {
  /// Fails with status 503 when there are no ports.
  static Result<SessionMedia> open(Context& context);

  std::unique_ptr<media::Link> link{};
  sdp::Local local{};
  sdp::Negotiation negotiation{};
};

class OnDemandSession : public Participation {
 public:
  ~OnDemandSession() override;

  media::Terminal& terminal() override { return terminal_; }
  void hold(bool on_hold) override;
  void limit_modes(std::uint16_t mode_set) override;
  const sip::Leg* leg() const override { return &*leg_; }

 protected:
  OnDemandSession(Context& context, SessionList& list, SessionInfo info, SessionMedia media,
                  bool anonymous);

  /// Those for the established dialog and its end.
  sip::Leg::Handlers leg_handlers();
  /// Finishes our latest offer.
  Result<sdp::Agreement> take_answer(const std::string& answer);

  std::optional<sip::Leg> leg_;

 private:
  std::string make_offer();
  void on_answer(const Result<std::string>& answer);
  Result<std::string> answer_offer(const std::string& offer);
  void on_ended(const sip::Ending& ending);

  sdp::Local local_;
  sdp::Negotiation negotiation_;
  media::Terminal terminal_;
  // A change that waits for an offer, and the one that our latest offer carries.
  std::optional<bool> hold_wanted_;
  std::optional<bool> hold_offered_;
  std::optional<std::uint16_t> modes_wanted_;
  std::optional<std::uint16_t> modes_offered_;
};

}  // namespace talkburst::client
