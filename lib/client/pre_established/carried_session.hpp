// A session inside the Pre-established Session, and how it ends (6.1.6.2, 6.2.3.2). A subclass sets
// it up.
#pragma once

#include "client/pre_established/carrier.hpp"

namespace talkburst::client {

/// By its own field, or else by the identity.
std::optional<SessionType> type_of(const floor_control::Connect& connect);

class CarriedSession : public Participation {
 public:
  ~CarriedSession() override;

  const sip::Leg* leg() const override;

  virtual bool awaits(const floor_control::Connect& connect) const = 0;

  // From the Carrier. Each may destroy this object.
  /// Only until the session is active, and for a Connect that it awaits().
  virtual void on_connect(const floor_control::Connect& connect) = 0;
  virtual void on_fast_refusal(const floor_control::Connect& /*refusal*/) {}
  virtual void on_disconnect();
  virtual void on_carrier_ended(const sip::Ending& ending) { on_leg_ended(ending); }
  /// False if the NOTIFY is not for this session.
  virtual bool take_notify(sip::Incoming& /*notify*/) { return false; }

 protected:
  /// The wait for a Connect that is due: as long as a server repeats it, and more.
  static constexpr std::chrono::seconds connect_timeout{10};

  CarriedSession(Context& context, SessionList& list, SessionInfo info,
                 std::shared_ptr<Carrier> carrier, bool anonymous);

  /// Takes what `connect` says of the session and its group. Where nothing has named the session,
  /// the Pre-established Session's URI stands for it (6.1.7 notes 2 and 6).
  void learn(const floor_control::Connect& connect);
  bool has_identity() const;
  /// Fails with `cause` unless the session has started by then.
  void give_up_after(Duration time, std::string cause);

  std::shared_ptr<Carrier> carrier_;
  Timer timer_;
  bool known_to_server_ = true;  // It may have us in the session, or be putting us there.
  bool named_by_connect_ = false;
};

}  // namespace talkburst::client
