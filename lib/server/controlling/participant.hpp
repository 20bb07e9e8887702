// One user's leg in a session: its dialog, its SDP and its place in the user plane. Joins by the
// user's INVITE or by ours (7.2.2.2), and takes modifications (7.2.1.7) and refreshes (7.2.1.13).
// Destroying it removes the participant (7.2.2.4) or cancels the invitation (7.2.2.3).
#pragma once

#include "media/conference.hpp"
#include "sdp/negotiation.hpp"
#include "server/controlling/focus.hpp"
#include "sip/leg.hpp"

namespace talkburst::server {

class Session;

class Participant {
 public:
  enum class State { calling, invited, connected };

  /// For a user who calls, `identity` has the Nick Name of 5.4.
  Participant(Session& session, Identity identity);
  Participant(const Participant&) = delete;
  Participant& operator=(const Participant&) = delete;
  ~Participant();

  /// Takes over the user's INVITE. After a failure it is still the caller's to refuse.
  Result<> take_call(const Invitation& invitation, const sdp::Offered& offered);
  void ring(const sip::Headers& extra);
  /// Sends the 200, and connects the user plane.
  void answer(const sip::Headers& extra);
  void refuse(const Error& error) { leg_->refuse(error); }

  /// Invites the user at `listed`, their address with the parameters that it was listed with. Every
  /// outcome reaches the session later, never from inside this call.
  void invite(const InvitationTemplate& form, const Address& listed);
  /// Connects the user plane of an invitee whose 2xx has passed.
  void connect();

  State state() const { return state_; }
  const Identity& identity() const { return identity_; }
  /// Address::key() of the identity.
  const std::string& key() const { return key_; }

 private:
  sip::Leg::Handlers handlers();
  Result<> open_link(const sip::Hop& peer, const User* user);
  Result<> send_invitation(const InvitationTemplate& form, bool with_parts);
  void on_progress(const sip::Response& response);
  void on_accepted(const sip::Response& response);
  void on_ended(const sip::Ending& ending);
  void enter(std::optional<Priority> implicit_request);
  Result<Stream> take_answer(const std::string& text);
  Result<std::string> answer_modification(const std::string& text);

  Session& session_;
  Identity identity_;
  std::string key_;
  State state_ = State::calling;
  std::optional<std::string> alias_;  // The Nick Name, if the user is anonymous.

  sip::Flow flow_;
  sdp::Local local_;
  sdp::Negotiation negotiation_;
  Stream stream_;
  std::unique_ptr<media::Link> link_;  // Until it goes to the user plane.
  media::ParticipantId id_ = 0;

  std::optional<sdp::Description> offer_;  // The caller's, until it is answered.
  bool requests_floor_ = false;

  Address listed_;
  bool wants_privacy_ = false;  // Said in any response to our invitation (7.2.2.2).
  Lookups::Pending lookup_;
  Timer invitation_timer_;
  const InvitationTemplate* plain_retry_ = nullptr;
  std::unique_ptr<sip::Leg> leg_;
};

}  // namespace talkburst::server
