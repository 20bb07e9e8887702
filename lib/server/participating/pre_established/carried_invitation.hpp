// A served user is invited through a Pre-established Session: at once, by a floor message
// (7.3.2.2.2), or by a re-INVITE that rings (7.3.2.2.4).
#pragma once

#include "server/participating/pre_established/carried_session.hpp"

namespace talkburst::server {

class CarriedInvitation final : public CarriedSession {
 public:
  CarriedInvitation(Context& context, Place place) : CarriedSession(context, std::move(place)) {}

  /// Whether a Connect has room for the PoC Session Identity, which no other message gives.
  static bool can_name(const Context& context, const Invitation& invitation,
                       const PreEstablished& carrier);
  /// That, and whether the offer can be answered for the client, with what it has agreed to
  /// (7.3.2.2a).
  static bool fits(const Context& context, const Invitation& invitation,
                   const PreEstablished& carrier);

  /// After a failure of either, nothing has been sent.
  Result<> answer_at_once(const Invitation& invitation, std::shared_ptr<PreEstablished> carrier,
                          const HeadersBack& back);
  /// `onward` is the INVITE that would have gone without a Pre-established Session.
  Result<> ring(const Invitation& invitation, std::shared_ptr<PreEstablished> carrier,
                OnwardInvite onward, HeadersBack back);

  void complete_offer(sip::Request& request) override;

 private:
  struct Ringing {
    OnwardInvite onward{};
    HeadersBack headers_back{};
    floor_control::Connect connect{};
    sip::Headers from_focus{};
    sip::Hop focus{};
    sip::Response last_response{};
  };

  // The client's responses are to a re-INVITE, and come through the Pre-established Session.
  void on_progress(End&, const sip::Response&) override {}
  void on_accepted(End&, const sip::Response&) override {}
  void on_refused(End&, const sip::Ending&) override {}
  void on_offer_response(const sip::Response& response) override;
  void on_answer(End& end, const Result<std::string>& text) override;
  void give_up(const Error& error) override;

  std::optional<Ringing> ringing_;
};

}  // namespace talkburst::server
