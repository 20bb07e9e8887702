// One Pre-established Session: a dialog and media ports that wait for a call (7.3.1.2, 7.3.1.3,
// 7.3.1.10.3).
#pragma once

#include "media/trunk.hpp"
#include "server/invitation.hpp"
#include "server/participating/end.hpp"
#include "server/referral.hpp"

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace talkburst::server {

class CarriedSession;

class PreEstablished : public std::enable_shared_from_this<PreEstablished> {
 public:
  struct Owner {
    /// Serves a REFER to this session's URI that needs no challenge, as coming from `Sender`.
    std::function<void(const sip::IncomingPtr&, const Sender&)> serve{};
    std::function<void(const PreEstablished&)> ended{};
  };

  /// `registration` is the client's; see Recipient.
  PreEstablished(Context& context, const Invitation& invitation, const Qoe& qoe,
                 std::string registration, Owner owner);

  /// Answers the INVITE, or fails with nothing sent.
  Result<> accept(const Invitation& invitation);
  /// Sends a BYE, and takes the client out of the session that is carried.
  void release();

  const Address& uri() const { return uri_; }
  const Address& user() const { return sender_.user->address; }
  const std::string& instance() const { return instance_; }
  const std::string& registration() const { return registration_; }
  const Qoe& qoe() const { return qoe_; }
  const sip::Hop& hop() const { return hop_; }
  /// Of its INVITE: the client's Contact, Privacy and languages, and its Nick Name as To.
  const sip::Headers& client_headers() const { return client_headers_; }
  /// Whether that Contact has the dispatcher's feature tag (7.3.1.2 step 11).
  bool can_dispatch() const;
  /// The codec in use, and then the others that the client has offered.
  std::vector<Codec> codecs() const;
  /// What the client has agreed to for no session in particular. A session may have left less.
  const sdp::Agreement& terms() const { return terms_; }

  bool ended() const { return ended_; }
  /// Whether the client could be invited over it now.
  bool is_free() const;
  CarriedSession* carried() const { return carried_; }

  /// The INVITE that a REFER to our URI asks for, without an offer (7.3.1.5.1 steps 12 to 18).
  Invitation restate(const Referral& referral) const;

  // For the session that it carries.
  const std::shared_ptr<End>& end() const { return end_; }
  media::Trunk& trunk() { return *trunk_; }
  /// Whether a Connect or a Disconnect awaits its Ack, or is about to be sent again.
  bool is_settling() const { return trunk_->repeating() || reminder_.running(); }
  void attach(CarriedSession& session);
  /// Repeats `connect` until its Ack. Without one, the client is taken out of the session.
  void connect(const floor_control::Connect& connect);
  /// `announced` if the client may believe that it is in the session.
  void detach(bool announced);

  // In fast_setup.cpp (7.3.1.5.2).
  /// The number of the floor message that the REFER stands for, if refuse_fast() has to answer it.
  std::optional<std::uint32_t> fast_number(const sip::Incoming& refer) const;
  void refuse_fast(std::uint32_t number, const Error& error);

 private:
  class FastTransaction;

  sip::Leg::Handlers handlers();
  Result<std::string> answer(const sip::Headers& headers, Result<sdp::Description> theirs);
  std::string make_offer();
  void on_response(const sip::Response& response);
  void on_answer(const Result<std::string>& text);
  void on_ended(const sip::Ending& ending);
  void on_request(const sip::IncomingPtr& request);
  void on_probed();
  void on_message(const floor_control::Message& message);
  void on_fast_setup(const floor_control::Connect& connect);
  void disconnect();
  /// Says again, once the messages under way have had time to arrive, what is carried now.
  void remind();

  Context& context_;
  Owner owner_;
  Sender sender_;
  sip::Hop hop_;
  Address uri_;
  std::string instance_;
  std::string registration_;
  Qoe qoe_;
  std::optional<int> first_level_;  // In the Resource-Priority of its INVITE.
  sip::Headers client_headers_;
  sdp::Agreement terms_;
  std::vector<Codec> offered_codecs_;
  std::optional<media::Trunk> trunk_;
  std::shared_ptr<End> end_ = std::make_shared<End>();
  CarriedSession* carried_ = nullptr;
  floor_control::Ack::Subject awaited_ = floor_control::Ack::Subject::other;
  bool unsettled_ = false;      // The session came while an Ack about the one before was due.
  bool may_be_misled_ = false;  // A session has ended since the client last checked.
  floor_control::Connect last_connect_;
  Timer reminder_{context_.ports.clock};
  bool confirmed_ = false;
  bool offering_ = false;
  bool offer_is_own_ = false;  // The one under way does not concern the session that is carried.
  bool answer_taken_ = false;
  bool ended_ = false;
  bool allows_fast_setup_ = false;
  std::uint32_t fast_number_ = 0;
  std::weak_ptr<sip::Incoming> fast_refer_;  // While it is being served, one at a time.
};

}  // namespace talkburst::server
