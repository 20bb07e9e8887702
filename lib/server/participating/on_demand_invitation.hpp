// Inviting a served user's clients to an On-demand Session, on the media path (7.3.2.2.1,
// 7.3.2.2.3). The first to answer takes part (7.3.4.1).
#pragma once

#include "server/participating/back_to_back.hpp"

#include <list>
#include <vector>

namespace talkburst::server {

class OnDemandInvitation final : public BackToBack {
 public:
  struct Attempt {
    OnwardInvite invite{};
    std::string instance{};  ///< Empty if only the answer will tell.
    HeadersBack headers_back{};
  };
  /// Those that go out together, once all before them have failed or are overdue.
  using Wave = std::vector<Attempt>;

  OnDemandInvitation(Context& context, Place place) : BackToBack(context, std::move(place)) {}

  /// `progress` is sent in a 183 before the first wave. After a failure nothing has been sent.
  Result<> start(const Invitation& invitation, std::list<Wave> waves,
                 std::optional<sip::Headers> progress);

 private:
  struct Branch {
    Attempt attempt{};
    std::shared_ptr<End> end = std::make_shared<End>();
    std::unique_ptr<media::Link> link{};
    std::string offer{};
    bool is_overdue = false;  // It may still answer, but no wave waits for it.
  };

  Result<> prepare_wave(const sdp::Description& offer);
  void send_wave();
  void send_next_wave();
  std::list<Branch>::iterator branch_of(const End& end);
  void fail(const End& end, PassedRefusal refusal);

  void on_progress(End& end, const sip::Response& response) override;
  void on_accepted(End& end, const sip::Response& response) override;
  void on_refused(End& end, const sip::Ending& ending) override;
  void hang_up_client(const sip::Headers& bye) override;
  void give_up(const Error& error) override;

  std::string session_;  // Address::key() of the PoC Session Identity.
  std::list<Wave> waves_;
  std::list<Branch> branches_;
  std::optional<PassedRefusal> best_refusal_;
  Timer wave_timer_{context_.ports.clock};
};

}  // namespace talkburst::server
