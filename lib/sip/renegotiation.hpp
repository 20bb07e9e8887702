// re-INVITE and UPDATE in an established dialog: offers, refreshes and glare (RFC 3261 14,
// RFC 3311, RFC 4028).
#pragma once

#include "sip/session_timer.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::sip {

/// The owner's part in later offer/answer exchanges. SDP passes as text.
struct OfferHandlers {
  /// The peer has made an offer. The owner calls answer_offer(), now or later.
  std::function<void(std::string offer)> offered{};
  /// Asks for our offer at the moment it goes out, so that one repeated after glare is up to
  /// date. Also called unprompted, when a refresh needs a re-INVITE or the peer's has no offer.
  /// It must not end the dialog.
  std::function<std::string()> make_offer{};
  /// The outcome of the latest make_offer().
  std::function<void(Result<std::string> answer)> answered{};

  // Optional, for an offer that is an invitation (7.3.2.2.4):
  /// Follows make_offer(), and may add to its request.
  std::function<void(Request&)> complete{};
  /// Sees each response to that request, the last one before `answered`. It must not end the
  /// dialog.
  std::function<void(const Response&)> responded{};
};

class Renegotiation {
 public:
  struct Setup {
    std::string contact{};
    bool peer_allows_update = false;
    bool chose_call_id = false;
    OfferHandlers offers{};
    std::function<void(Error)> lost{};  ///< The dialog has expired or its peer is gone.
  };

  Renegotiation(UserAgent& agent, Dialog& dialog, Setup setup);

  SessionTimer& session_timer() { return session_timer_; }

  /// While true, nothing is sent: our 2xx to the initial INVITE awaits its ACK.
  void set_blocked(bool blocked);

  void set_contact(std::string contact) { setup_.contact = std::move(contact); }

  /// Sends an offer as soon as no other exchange is under way.
  void request_offer(bool needs_invite);
  void cancel_offer();
  bool offer_waits() const { return offer_wanted_; }
  const IncomingPtr& unanswered() const { return unanswered_; }
  void receive(const IncomingPtr& request);
  void answer_offer(const Result<std::string>& answer, const Headers& headers = {});

 private:
  void send_soon();
  void send_if_due();
  void on_response(const Request& request, const Response& response);
  Duration back_off(const Response& response);
  void accept(const IncomingPtr& request, std::string sdp, bool sdp_is_offer, Headers headers = {});
  void on_ack(const std::optional<Request>& ack);
  void lose(std::string cause, int status);

  UserAgent& agent_;
  Dialog& dialog_;
  Setup setup_;
  SessionTimer session_timer_;
  Timer send_timer_;
  bool blocked_ = false;
  bool offer_wanted_ = false;
  bool needs_invite_ = false;
  bool refresh_wanted_ = false;
  bool sending_ = false;
  bool offer_pending_ = false;  // Ours, in a request or in a 2xx.
  Outgoing sent_;
  IncomingPtr unanswered_;
  IncomingPtr unacknowledged_;
};

}  // namespace talkburst::sip
