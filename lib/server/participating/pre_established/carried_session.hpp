// A PoC Session whose client's side is a Pre-established Session, which outlives it (7.3.1.10.2,
// 7.3.1.15, 7.3.2.6.2). A subclass sets it up.
#pragma once

#include "server/participating/back_to_back.hpp"
#include "server/participating/pre_established/pre_established.hpp"
#include "server/refer_progress.hpp"

#include <memory>
#include <string>

namespace talkburst::server {

class CarriedSession : public BackToBack {
 public:
  ~CarriedSession() override;

  /// Whether Connect has been sent.
  bool is_connected() const { return bridged(); }
  /// Whether the client has shown that it is here, or means to be.
  bool is_wanted() const { return wanted_; }
  /// The PoC Session Identity, as the Controlling Function gave it. Only once connected.
  const Address& identity() const { return identity_; }
  /// Whether `uri` is that, or what the client has been given for it.
  bool is_named_by(const Address& uri) const;

  // Each of these may destroy this object.
  /// Leaves on the client's behalf. `report` may be null.
  void leave(const sip::Headers& request, const ReferReport& report);
  /// Leaves for a call of the client's own, whose Connect or Disconnect will tell it so.
  void give_way() {
    announced_ = false;
    leave({}, nullptr);
  }
  void on_client_offer(const std::string& text) { on_offer(*client_, text); }
  void on_client_answer(const Result<std::string>& text) { on_answer(*client_, text); }
  void on_client_ended(const sip::Ending& ending) { on_ended(*client_, ending); }
  virtual void on_acknowledged(floor_control::Ack::Reason reason);

  void on_client_request(const sip::IncomingPtr& request) { on_request(*client_, request); }
  std::string offer_to_client() { return next_offer(*client_); }
  virtual void complete_offer(sip::Request&) {}
  void on_client_response(const sip::Response& response) { on_offer_response(response); }

 protected:
  using BackToBack::BackToBack;

  void attach(std::shared_ptr<PreEstablished> carrier);
  /// Bridges the media, and sends `connect` with the identity in the focus's Contact. With
  /// `buffered`, what the focus sends waits for the client's Ack.
  void connect_client(floor_control::Connect connect, const sip::Headers& from_focus,
                      const sip::Hop& focus, bool buffered);
  /// Tells the Pre-established Session that it is free. Done by the destructor at the latest.
  void detach();

  std::shared_ptr<PreEstablished> carrier_;
  bool wanted_ = false;
  bool announced_ = false;  // The client may believe that it is in this session.

 private:
  void hang_up_client(const sip::Headers& bye) override;

  Address identity_;
  Address shown_identity_;
  bool attached_ = false;
};

/// A Connect with the session's type and group, from the focus's INVITE or 200.
floor_control::Connect describe_session(const Context& context, const sip::Headers& from_focus);

}  // namespace talkburst::server
