// One INVITE dialog, from either side, from its first request to its end.
#pragma once

#include "sip/reliable_progress.hpp"
#include "sip/renegotiation.hpp"

#include <list>

namespace talkburst::sip {

/// Why a Leg ended other than by its owner's wish.
struct Ending {
  enum class Cause {
    refused,    ///< Our INVITE failed; `message` is the response.
    cancelled,  ///< The caller withdrew its INVITE.
    bye,        ///< The peer hung up; `message` is its BYE.
    lost,       ///< Expired, or the peer stopped answering. We have sent the BYE.
  };

  Cause cause = Cause::bye;
  Error error{};  ///< For `refused` and `lost`.
  Message message{};
};

/// Any handler but `offers.make_offer` may destroy the Leg. None is called from inside a call to
/// it, and none after `ended`, refuse() or hang_up().
class Leg {
 public:
  struct Handlers {
    std::function<void(const Response&)> progress{};  ///< Caller: a provisional response.
    std::function<void(const Response&)> accepted{};  ///< Caller: the 2xx, already acknowledged.
    std::function<void()> confirmed{};                ///< Callee: the ACK of our 2xx has come.
    std::function<void(const Ending&)> ended{};
    OfferHandlers offers{};
    /// A REFER, a NOTIFY or an INFO without a body, once established. Without this handler they are
    /// refused.
    std::function<void(const IncomingPtr&)> request{};
    /// Edits our BYE, also one that a lost dialog leads to. Unlike the others, hang_up() calls it.
    std::function<void(Headers&)> complete_bye{};
    std::function<void()> probed{};  ///< An OPTIONS has been answered: the peer checks the dialog.
  };

  struct CalleeOptions {
    Flow flow{};
    Refresher refresher = Refresher::uac;  ///< When the caller leaves the choice to us.
    bool reliable_progress = false;        ///< Use 100rel whenever the caller supports it.
  };

  /// Sends `invite`, which has its Contact and offer. Adds Allow, Session-Expires and "timer".
  Leg(UserAgent& agent, Request invite, Flow flow, Handlers handlers);
  /// Takes over an initial INVITE that has not been answered.
  Leg(UserAgent& agent, IncomingPtr invite, CalleeOptions options, Handlers handlers);
  Leg(const Leg&) = delete;
  Leg& operator=(const Leg&) = delete;
  ~Leg() { hang_up(); }

  bool established() const { return renegotiation_ != nullptr; }
  /// Null unless established.
  const Dialog* dialog() const { return established() ? &*dialog_ : nullptr; }
  /// Its Accept-Language, once established.
  const std::string& peer_languages() const { return peer_languages_; }
  /// Ours, once established.
  const std::string& contact() const { return contact_; }
  /// Once established, after we have moved. The peer learns it from our next offer.
  void set_contact(std::string contact);
  /// A request of ours in the established dialog, with our Contact.
  Request make_request(std::string_view method) const;

  // For the callee, before its final response. `content` has a Contact, and may have a To whose
  // display name is used. Allow and the session timer headers are added.
  void set_priority(int level) { dialog_->set_priority(level); }  ///< For our later requests.
  void progress(int status, Message content);
  void accept(Message content);
  void refuse(const Error& error, Message content = {});

  /// Ends the leg by whatever its state needs: CANCEL, 480, or a BYE with these headers. The
  /// UserAgent sees that through, and gives the responses to a BYE to `bye_handler`.
  void hang_up(const Headers& bye_headers = {}, Exchange::Handler bye_handler = nullptr);

  /// Sends an INFO without a body once established, and after the ACK of our 2xx, which it could
  /// otherwise overtake. `done` gets the final response, unless the leg has ended by then.
  /// Without `done`, it is not sent if the same Priority is the last that waits.
  void send_info(const Headers& headers, std::function<void(const Response&)> done = nullptr);
  /// Forgets the INFOs that have yet to go out, and calls no `done`.
  void drop_infos();
  /// Whether an INFO has yet to go out, or may still be repeated.
  bool info_pending() const { return !infos_.empty(); }

  /// Starts a new offer/answer exchange once established; see OfferHandlers.
  void request_offer(bool needs_invite = false);
  /// Drops an offer that has yet to go out, and cancels one that went with `needs_invite`.
  void cancel_offer();
  /// Whether an offer that was asked for has yet to go out, as after glare.
  bool offer_waits() const { return established() && renegotiation_->offer_waits(); }
  /// The request of OfferHandlers::offered, until it is answered; or null.
  IncomingPtr offer_request() const;
  /// Answers OfferHandlers::offered with SDP, or refuses with the error's status.
  void answer_offer(const Result<std::string>& answer, const Headers& headers = {});

 private:
  struct Info {
    Headers headers{};
    std::function<void(const Response&)> done{};
  };

  UserAgent::Peer peer() const;
  void on_response(const Request& invite, const Response& response);
  void on_request(const IncomingPtr& request);
  void on_ack(bool came);
  void hold_early_info(const IncomingPtr& info);
  void send_next_info();
  void establish(std::string_view contact, const Headers& peer, bool chose_call_id);
  void lose(Error error);
  void close();
  void report(const Ending& ending);

  UserAgent& agent_;
  Handlers handlers_;
  CalleeOptions options_;
  std::string dialog_key_;
  std::string contact_;
  std::string peer_languages_;
  Sequence sequence_;
  Outgoing sent_invite_;
  IncomingPtr received_invite_;  // Until its ACK.
  std::unique_ptr<ReliableProgress> reliable_progress_;
  std::optional<Dialog> dialog_;
  std::unique_ptr<Renegotiation> renegotiation_;
  std::list<Info> infos_;  // One at a time, so that they arrive in order.
  std::optional<Outgoing> sent_info_;
  IncomingPtr early_info_;
  Timer early_info_timer_{agent_.clock()};
  bool ended_ = false;
};

}  // namespace talkburst::sip
