// A served user starts, joins or rejoins a session through a Pre-established Session (7.3.1.5).
#pragma once

#include "server/participating/pre_established/carried_session.hpp"

namespace talkburst::server {

class CarriedCall final : public CarriedSession {
 public:
  CarriedCall(Context& context, Place place) : CarriedSession(context, std::move(place)) {}

  /// The REFER has been accepted, so even a failure is told by `report`, or by floor message if the
  /// call came as one, with the number `fast`. This object may be gone when it returns.
  void start(std::shared_ptr<PreEstablished> carrier, const Result<OnwardInvite>& onward,
             HeadersBack back, ReferReport report, std::optional<std::uint32_t> fast);

  ~CarriedCall() override;

  void on_acknowledged(floor_control::Ack::Reason reason) override;

 private:
  Result<sdp::Description> first_offer() const;
  void on_progress(End& end, const sip::Response& response) override;
  void on_accepted(End& end, const sip::Response& response) override;
  void on_refused(End& end, const sip::Ending& ending) override;
  void give_up(const Error& error) override;
  std::string next_offer(End& end) override;
  void on_answer(End& end, const Result<std::string>& text) override;
  void connect_if_aligned();
  void tell(sip::Response fragment, const sip::Message& from_focus);
  void refuse(const Error& error);
  void refuse_fast(const Error& error);

  HeadersBack headers_back_;
  ReferReport report_;
  std::optional<std::uint32_t> fast_;
  sip::Hop focus_hop_;
  std::optional<sip::Response> accepted_;  // The focus's 200, until the client is connected.
  bool aligning_ = false;                  // Our offer of the session's format is with the client.
};

}  // namespace talkburst::server
