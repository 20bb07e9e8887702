// A served user's call in an On-demand Session, on the media path (7.3.1.4).
#pragma once

#include "server/participating/back_to_back.hpp"

namespace talkburst::server {

class OnDemandCall final : public BackToBack {
 public:
  OnDemandCall(Context& context, Place place) : BackToBack(context, std::move(place)) {}

  /// After a failure nothing has been sent.
  Result<> start(const Invitation& invitation, const OnwardInvite& onward, HeadersBack back);

 private:
  void on_progress(End& end, const sip::Response& response) override;
  void on_accepted(End& end, const sip::Response& response) override;
  void on_refused(End& end, const sip::Ending& ending) override;
  void give_up(const Error& error) override;

  HeadersBack headers_back_;
};

}  // namespace talkburst::server
