// One user's leg in a session: its dialog, its SDP, and its place in the user plane and the roster.
// Destroying it removes the participant (7.2.2.4) or cancels the invitation (7.2.2.3).
#pragma once

#include <talkburst/roster.hpp>

#include "media/conference.hpp"
#include "sdp/negotiation.hpp"
#include "server/controlling/round.hpp"
#include "server/invitation.hpp"
#include "sip/leg.hpp"

namespace talkburst::server {

class Session;

class Participant {
 public:
  enum class State { calling, invited, connected };

  /// For a user who calls, `identity` has the Nick Name of 5.4.
  Participant(Session& session, Identity identity, Role role);
  Participant(const Participant&) = delete;
  Participant& operator=(const Participant&) = delete;
  ~Participant();

  /// Takes over the user's INVITE. After a failure it is still the caller's to refuse.
  Result<> take_call(const Invitation& invitation, const sdp::Offered& offered);
  void ring(const sip::Headers& extra);
  /// Sends the 200, and connects the user plane.
  void answer(const sip::Headers& extra);
  void refuse(const Error& error) { leg_->refuse(error); }
  /// Ends the leg, and tells `report` how that went.
  void dismiss(const ReferReport& report);
  /// Ends the leg, for one of higher precedence (7.2.2.4 step 3).
  void pre_empt();

  // In participant_invitation.cpp (7.2.2.2).

  /// Every outcome reaches the session later, never from inside this call.
  void invite(Candidate candidate);
  /// While invited.
  Candidate& candidate() { return *candidate_; }
  /// Connects the user plane of an invitee whose 2xx has passed.
  void connect();

  // In participant_modification.cpp (7.2.1.7, 7.2.2.5).

  /// The AMR modes that this user has asked to keep to; 0 for all.
  std::uint16_t wanted_modes() const { return wanted_modes_; }
  /// Offers the session's modes, if this leg has others.
  void follow_modes();

  // In participant_roles.cpp.

  Role role() const { return role_; }
  void set_role(Role role);
  bool is_moderator() const { return state_ == State::connected && stream_.floor.moderator; }
  /// Takes that role away if it is not, or no longer, this user's to have.
  void check_moderator();
  /// Sends an INFO if the user has not been told whether crisis handling applies (7.2.2.9).
  void follow_crisis();
  /// Tells the user that their request for it has failed (7.2.1.28.2).
  void deny_crisis();
  /// Asks whether the client is still there, and calls `alive` or removes it. With `alive`, the
  /// answer counts only while it is the dispatcher.
  void probe(std::function<void()> alive);

  /// The Local QoE Profile (5.8.1).
  const Qoe& qoe() const { return qoe_; }
  State state() const { return state_; }
  const Identity& identity() const { return identity_; }
  /// Address::key() of the identity.
  const std::string& key() const { return key_; }
  bool anonymous() const { return alias_.has_value(); }
  /// As the others know the user.
  const Identity& shown() const { return alias_ ? *alias_ : identity_; }
  /// Null unless connected.
  const sip::Dialog* dialog() const { return leg_ ? leg_->dialog() : nullptr; }
  /// Whether a Participating Function on the media path carries this leg (5.12).
  bool is_back_to_back() const { return back_to_back_; }

 private:
  sip::Leg::Handlers handlers();
  Result<> open_link(const sip::Hop& peer, const User* user, bool calls_for_crisis = false);
  void become_anonymous(const std::string& name);
  void enter(std::optional<Priority> implicit_request);
  Identity show(ParticipantStatus status);
  Identity show_present();
  void hide();
  void on_ended(const sip::Ending& ending);

  Result<> send_invitation(bool plain);
  void on_progress(const sip::Response& response);
  void on_accepted(const sip::Response& response);
  Result<> check_acceptor(const sip::Response& accepted) const;
  void on_refused(const sip::Ending& ending);
  void fail(const Error& error);
  void note_privacy(const sip::Headers& response);
  void report(const sip::Response& response);
  sip::Headers for_referrer(const sip::Headers& response) const;

  /// In the sense of media::Conference::Separation.
  bool is_ordinary() const;
  bool may_moderate() const;
  /// Its client checks the session. We then probe other servers' legs that have long been silent.
  void on_probed();
  void add_roles(sip::Headers& invite);
  Result<> check_role(const sip::Response& accepted) const;
  std::string make_offer();
  void on_answer(const Result<std::string>& text);
  Result<Stream> take_answer(const std::string& text);
  Result<std::string> answer_modification(const std::string& text);
  void adapt(const Stream& stream);
  void note_qoe(const std::optional<sdp::QoeAttribute>& attribute);

  Session& session_;
  Identity identity_;
  std::string key_;
  Role role_;
  bool told_crisis_ = false;
  std::optional<TimePoint> probed_at_;  // By either side.
  State state_ = State::calling;
  std::optional<Identity> alias_;     // If the user is anonymous.
  std::optional<Address> in_roster_;  // As whom.
  bool back_to_back_ = false;
  Qoe qoe_;

  sip::Flow flow_;
  sdp::Local local_;
  sdp::Negotiation negotiation_;
  Stream stream_;
  std::uint16_t wanted_modes_ = 0;
  Holdings::Share ports_;
  std::unique_ptr<media::Link> link_;  // Until it goes to the user plane.
  media::ParticipantId id_ = 0;

  std::unique_ptr<sdp::Description> offer_;  // The caller's, until it is answered.
  bool requests_floor_ = false;

  std::unique_ptr<Candidate> candidate_;
  bool may_retry_plain_ = false;
  Lookups::Pending lookup_;
  Timer invitation_timer_;

  std::unique_ptr<sip::Leg> leg_;
};

}  // namespace talkburst::server
