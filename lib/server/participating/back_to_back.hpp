// The Participating Function on the media path of one session (5.12): two legs and a bridge.
// It passes on responses, offers (7.3.1.6, 7.3.2.3), CANCEL (7.3.1.9, 7.3.2.5) and BYE (7.3.1.10.1,
// 7.3.2.6.1).
#pragma once

#include "media/bridge.hpp"
#include "roster/watch.hpp"
#include "sdp/negotiation.hpp"
#include "server/context.hpp"
#include "server/included_content.hpp"
#include "server/invitation.hpp"
#include "server/participating/referral_relay.hpp"
#include "sip/leg.hpp"

namespace talkburst::server {

class BackToBack {
 public:
  /// What the originating and the terminating procedure each decide.
  struct Plan {
    std::shared_ptr<const User> user{};
    bool client_calls = false;
    sip::Request onward{};  ///< Without its body.
    sip::Parts other_parts{};
    IncludedContent content{};
    sip::Flow flow{};
    /// Sent in a 183 before the onward INVITE, if not empty.
    std::optional<sip::Headers> progress{};
    /// The headers that go back to the caller for a provisional response or a 2xx.
    std::function<sip::Headers(const sip::Response&)> headers_back{};
  };

  /// `finished` may destroy this object.
  BackToBack(Context& context, std::function<void()> finished)
      : context_(context), finished_(std::move(finished)), patience_(context.ports.clock) {}

  /// After a failure nothing has been sent, and `finished` is not called.
  Result<> start(const Invitation& invitation, Plan plan);

  /// If a client's Target-Dialog names its leg of this session, the one that names the focus's.
  std::optional<std::string> dialog_behind(std::string_view target_dialog);

 private:
  struct End {
    media::Bridge::Side side{};
    sdp::Local local{};
    sdp::Negotiation negotiation{};
    sdp::Description received{};  ///< The peer's last description that took effect.
    Stream stream{};
    sdp::Form form{};
    std::unique_ptr<sip::Leg> leg{};
  };

  /// An offer on its way from one end to the other.
  struct Crossing {
    End* from = nullptr;
    sdp::Description offer{};
    sdp::Description onward{};
    bool sent = false;
  };

  End& opposite(const End& end) { return &end == &caller_ ? callee_ : caller_; }
  End& client() { return caller_.side == media::Bridge::Side::client ? caller_ : callee_; }
  End& focus() { return opposite(client()); }
  sip::Leg::Handlers handlers_for(End& end);
  void on_progress(const sip::Response& response);
  void on_accepted(const sip::Response& response);
  void on_ended(End& end, const sip::Ending& ending);
  void on_request(End& end, const sip::IncomingPtr& request);
  void leave_for_client();
  void watch_roster();
  void pass_refusal(const sip::Ending& ending);
  Result<> check_callee(const sip::Response& response) const;
  void give_up(const Error& error);
  void finish();

  void on_offer(End& end, const std::string& text);
  Result<sdp::Description> answer_refresh(const End& end, const sdp::Description& offer);
  std::string next_offer(End& end);
  void on_answer(End& end, const Result<std::string>& text);
  Result<> take_answer(End& end, const std::string& text);
  Result<std::string> answer_crossing();
  Result<std::string> answer(End& end, sdp::Description offer, Result<sdp::Description> ours);
  void connect(End& end, sdp::Description received, const sdp::Agreement& agreement);

  Context& context_;
  std::function<void()> finished_;
  std::shared_ptr<const User> user_;
  bool focus_is_remote_ = false;
  Timer patience_;  // Until the callee's final response, or the BYE that we have asked for.
  std::function<sip::Headers(const sip::Response&)> headers_back_;
  std::optional<media::Bridge> bridge_;  // Until the client is lost.
  std::optional<Crossing> crossing_;
  End caller_;
  End callee_;
  ReferralRelay referrals_;
  sip::Outgoing leaving_;
  std::unique_ptr<roster::Watch> roster_;
};

}  // namespace talkburst::server
