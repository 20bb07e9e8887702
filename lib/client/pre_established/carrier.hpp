// Our Pre-established Session: a dialog and media ports that wait for a call (6.1.3.2.1,
// 6.1.3.2.4, 6.1.4.8).
#pragma once

#include "client/participation.hpp"
#include "client/refer_to.hpp"
#include "client/upkeep.hpp"
#include "media/trunk.hpp"
#include "sip/subscriber.hpp"

namespace talkburst::client {

class CarriedSession;

class Carrier : public std::enable_shared_from_this<Carrier> {
 public:
  struct Owner {
    std::function<void()> established{};
    /// Empty after drop(). It may let go of the Carrier.
    std::function<void(const std::optional<sip::Ending>&)> ended{};
  };

  Carrier(Context& context, SessionList& sessions, Owner owner);

  /// Sends the INVITE, or fails with nothing sent.
  Result<> set_up();
  /// Sends the BYE, and tells nobody. The session that it carries has then only to be left.
  void close();
  /// The same, so that the owner starts a new one.
  void drop();
  /// May end it, but never from inside this call.
  void check(Occasion occasion) { upkeep_->check(occasion != Occasion::routine); }

  bool established() const { return bearer_ && bearer_->leg->established(); }
  /// Whether a call could go through it now.
  bool is_free() const;
  bool is_carrying() const { return carried_ != nullptr; }
  const Address& uri() const { return uri_; }
  std::optional<QoeProfile> qoe() const;
  bool allows_fast_setup() const { return first_.fast_setup; }

  /// Whether both sides have said that they know the dispatcher's role (6.1.3.2.1 note 3).
  bool knows_dispatch() const { return knows_dispatch_; }

  // For the session that it carries.
  SessionMedia lend_media() { return {trunk_->branch(), bearer_}; }
  media::Trunk& trunk() { return *trunk_; }
  std::uint32_t next_fast_number() { return ++fast_number_; }
  void attach(CarriedSession& session);
  /// The server knows that the session is over.
  void detach();
  /// Takes us out of the session with that identity (6.1.6.2).
  void leave(const Address& identity, bool anonymous);
  /// A REFER to our URI.
  OutgoingRefer make_refer(bool anonymous, bool as_dispatcher = false) const;

 private:
  sip::Leg::Handlers leg_handlers();
  void on_accepted(const sip::Response& response);
  void on_ended(const sip::Ending& ending);
  void on_offer(const std::string& offer);
  std::string make_offer();
  void on_answer(const Result<std::string>& answer);
  void on_message(const floor_control::Message& message);
  void on_connect(const floor_control::Connect& connect);
  void on_left();
  void restore();
  void lift_inherited_hold();
  bool carries_active() const;

  Context& context_;
  SessionList& sessions_;
  Owner owner_;
  std::shared_ptr<Bearer> bearer_;
  std::optional<media::Trunk> trunk_;
  std::optional<Upkeep> upkeep_;
  Address uri_;
  sdp::Agreement first_;
  CarriedSession* carried_ = nullptr;
  Address leaving_;  // The session that the server has yet to take us out of.
  std::unique_ptr<sip::Subscriber> leave_request_;
  TimePoint crossed_until_;  // An invitation that our call has overtaken may come until then.
  bool knows_dispatch_ = false;
  bool restoring_ = false;
  bool may_lift_hold_ = false;  // Once a session, since the hold may be the server's.
  std::uint32_t fast_number_ = 0;
};

}  // namespace talkburst::client
