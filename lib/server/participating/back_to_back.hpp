// The Participating Function on the media path of one session (5.12): two legs and a bridge.
// It passes on offers (7.3.1.6, 7.3.2.3), CANCEL (7.3.1.9, 7.3.2.5) and BYE (7.3.1.10.1,
// 7.3.2.6.1). A subclass sets it up.
#pragma once

#include "media/bridge.hpp"
#include "roster/watch.hpp"
#include "server/included_content.hpp"
#include "server/invitation.hpp"
#include "server/overload.hpp"
#include "server/participating/end.hpp"
#include "server/participating/info_relay.hpp"
#include "server/participating/referral_relay.hpp"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace talkburst::server {

/// An INVITE that lacks only its offer.
struct OnwardInvite {
  sip::Request request{};
  sip::Flow flow{};
  sip::Parts other_parts{};
  IncludedContent content{};

  sip::Request with_offer(std::string offer) const;
};

/// The headers that go back to the caller for a provisional response or a 2xx.
using HeadersBack = std::function<sip::Headers(const sip::Response&)>;

/// What goes back to the caller for the next hop's refusal.
struct PassedRefusal {
  static PassedRefusal of_focus(const sip::Ending& ending);
  static PassedRefusal of_client(const Error& error, const sip::Message& response);

  Error error{};
  sip::Message content{};
};

/// The 488 for a callee's answer that cannot be taken.
Error unusable_answer(const Error& cause);

class BackToBack {
 public:
  /// Its place among the sessions of a user.
  struct Place {
    std::shared_ptr<const User> user{};
    Qoe qoe{};
    /// Names the client that takes part, and gives that client's Selector.
    std::function<std::shared_ptr<media::Selector>(const std::string& instance)> take_seat{};
    std::function<void()> finished{};  ///< Destroys this object.
  };

  BackToBack(const BackToBack&) = delete;
  BackToBack& operator=(const BackToBack&) = delete;
  virtual ~BackToBack() = default;

  /// If a client's Target-Dialog names its leg of this session, the one that names the focus's.
  std::optional<std::string> dialog_behind(std::string_view target_dialog) const;
  /// Null until the client is known.
  const media::Selector::Seat* seat() const { return seat_ ? &*seat_ : nullptr; }
  /// The highest that the session, or the user in it, has had (5.8.3).
  int precedence() const { return std::max(place_.qoe.precedence(), raised_to_); }
  /// Makes room for a session of higher precedence (7.3.2.10). Destroys this object.
  void pre_empt();
  /// Whether this is the session of that Chat Group.
  bool is_chat_of(const Address& group) const { return chat_ == group.key(); }
  /// The client has asked if the session is still there, which only the focus knows.
  void probe_focus();

 protected:
  BackToBack(Context& context, Place place);

  /// Gives `end` its side of a new link towards `peer`. See MediaPorts::open() for `session`.
  Result<std::unique_ptr<media::Link>> open(End& end, const sip::Hop& peer,
                                            const std::string& session = {}) const;
  Result<> open_focus(const sip::Hop& focus);
  /// Sends the INVITE of a served user's call, and awaits its answer.
  void invite_focus(const OnwardInvite& onward, sdp::Description offer);
  /// Takes over the focus's INVITE, whose offer then waits for answer_crossing().
  void take_invitation(const Invitation& invitation);
  /// Once `client_` is set. Ends that have agreed on media are connected now, and the others later.
  void bridge(std::unique_ptr<media::Link> client_link, const std::string& instance);
  bool bridged() const { return bridge_.has_value(); }
  /// Gives up with 408 unless the callee has answered in time.
  void await_answer();

  sip::Leg::Handlers handlers_for(End& end);
  virtual void on_progress(End& end, const sip::Response& response) = 0;
  virtual void on_accepted(End& end, const sip::Response& response) = 0;
  virtual void on_refused(End& end, const sip::Ending& ending) = 0;
  /// Refuses the caller. Destroys this object.
  virtual void give_up(const Error& error) = 0;
  virtual void on_ended(End& end, const sip::Ending& ending);
  virtual void hang_up_client(const sip::Headers& bye);
  virtual std::string next_offer(End& end);
  virtual void on_answer(End& end, const Result<std::string>& text);
  void on_offer(End& end, const std::string& text);
  /// The client's response to an offer of ours. It must not end the session.
  virtual void on_offer_response(const sip::Response& response);
  void on_request(End& end, const sip::IncomingPtr& request);

  /// Takes the callee's first answer, and gives ours for the caller. Fails with 488.
  Result<std::string> pass_first_answer(End& callee, const std::string& text);
  Result<std::string> answer(End& end, sdp::Description offer, Result<sdp::Description> ours);
  Result<> take_answer(End& end, const std::string& text);
  /// Refuses a profile or a lock that the client may not have (7.3.1.6, 7.3.1.12.3).
  Result<> check_client_offer(const sip::Headers& headers, const sdp::Description& offer) const;
  /// The headers of the BYE that follows from a `request` to leave.
  sip::Headers bye_for(const End& sender, const sip::Headers& request) const;
  void watch_roster();
  /// Destroys this object.
  void refuse_caller(End& caller, PassedRefusal refusal);
  void finish();

  /// An offer on its way from one end to the other.
  struct Crossing {
    End* from = nullptr;
    sdp::Description offer{};
    sdp::Description onward{};
    bool sent = false;
    std::optional<int> level{};  ///< Of its Resource-Priority, if it is a later offer.
  };

  Context& context_;
  Place place_;
  PortClaim claim_{place_.user->address, place_.qoe};
  Timer patience_;  // Until the callee's final response, or the BYE that we have asked for.
  std::unique_ptr<Crossing> crossing_;
  End focus_;
  std::shared_ptr<End> client_;
  InfoRelay infos_to_client_{InfoRelay::Towards::client};

 private:
  End& opposite(const End& end) { return &end == &focus_ ? *client_ : focus_; }
  void leave_for_client();
  void note_chat(const sip::Headers& from_focus);
  Result<sdp::Description> answer_refresh(const End& end, const sdp::Description& offer);
  Result<std::string> answer_crossing();
  sdp::SessionSelection select(const End& end, const sdp::Description& offer);
  void connect(const End& end);
  /// The user's subscription, or more if the session lends it.
  Qoe allowed_qoe() const;

  // As the focus and the client have last named them (5.8.1).
  QoeProfile session_profile_ = QoeProfile::basic;
  QoeProfile local_profile_ = QoeProfile::basic;
  int raised_to_ = 0;
  std::optional<int> first_level_;  // The Resource-Priority that the session began with.
  bool focus_is_remote_ = false;
  std::unique_ptr<media::Link> focus_link_;  // Until it goes to the bridge.
  std::optional<media::Selector::Seat> seat_;
  std::optional<media::Bridge> bridge_;  // Until the client is lost.
  InfoRelay infos_to_focus_{InfoRelay::Towards::focus};
  ReferralRelay referrals_;
  sip::Outgoing leaving_;
  std::optional<std::string> chat_;  // Address::key() of the Chat Group.
  std::optional<sip::Outgoing> probe_;
  bool focus_was_unreachable_ = false;
  std::unique_ptr<roster::Watch> roster_;
};

}  // namespace talkburst::server
