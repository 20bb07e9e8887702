// What a Client reports through Client::on().
#pragma once

#include <talkburst/advertisement.hpp>
#include <talkburst/presence.hpp>
#include <talkburst/session.hpp>
#include <talkburst/settings.hpp>

#include <chrono>
#include <concepts>

namespace talkburst::event {

struct ClientEvent {};

/// The client is registered and its settings are published, so it can call and be invited. Comes
/// at the start, and again after each ServiceLost.
struct Ready : ClientEvent {};

/// Registering or publishing has failed: at first, on a refresh or on a check. An outage that one
/// try has mended is not reported.
struct ServiceLost : ClientEvent {
  Error error{};
  /// When the client tries again. Empty if it will not, as with a wrong password.
  std::optional<Duration> retry_in{};
};

/// The server has taken the settings given to Client::publish().
struct SettingsPublished : ClientEvent {
  Settings settings{};
};

/// The outcome of each change in the presence that the client publishes, and each failure to keep
/// it up. The client tries again by itself if the failure may pass, and else at the next change.
struct PresencePublished : ClientEvent {
  Presence presence{};
  std::optional<Error> error{};
};

/// The Pre-established Session has come up or has gone. The client then tries again by itself,
/// unless the server has said that it has none for us.
struct PreEstablishedChanged : ClientEvent {
  bool available = false;
  std::optional<Error> error{};
};

/// The registrar has taken Client::sign_off().
struct SignedOff : ClientEvent {};

/// Client::stop() has finished. Nothing follows.
struct Stopped : ClientEvent {
  bool clean = true;  ///< False if the deadline came before every answer had.
};

/// An Instant Personal Alert has come (6.2.4).
struct Alerted : ClientEvent {
  Identity from{};
  std::string text{};  ///< On one line.
};

/// A Group Advertisement has come (6.2.5).
struct GroupAdvertised : ClientEvent {
  Identity from{};
  Advertisement advertisement{};
  Content content{};
};

struct RequestEvent : ClientEvent {
  RequestId request = 0;
};

/// How the invitation of Session::add() is going.
struct RequestProgress : RequestEvent {
  int status = 0;  ///< Of the invitee's response, such as 180 while it rings.
};

/// The answer to Client::query().
struct CapabilitiesReceived : RequestEvent {
  std::vector<Codec> codecs{};          ///< Empty if the answer does not say.
  std::vector<std::string> methods{};   ///< Such as "REFER".
  std::vector<std::string> features{};  ///< Those of talkburst::feature_tag that it has.
};

/// Who is in the session of the group given to Client::watch(). Empty while there is no session.
struct GroupRosterChanged : RequestEvent {
  Address group{};
  Roster roster{};
};

/// All that is now known of the user given to Client::watch_presence().
struct PresenceChanged : RequestEvent {
  Address user{};
  Presence presence{};
};

/// The last event of a request.
struct RequestFinished : RequestEvent {
  std::optional<Error> error{};
};

struct SessionEvent : ClientEvent {
  Session session{};
};

/// An invitation has come. Unless it is answered automatically, call accept() or decline().
struct Invited : SessionEvent {
  bool automatic = false;
  Content content{};
  std::vector<Invitee> invited_parties{};  ///< Those whom the inviter lets us see (RFC 5364).
};

/// For a Crisis Event Handling Entity, in place of Invited: SessionInfo::inviter asks for crisis
/// handling (9.2). Call Session::take_crisis() to allow that, or decline().
struct CrisisReported : SessionEvent {
  /// Whom they were calling: the list of a 1-1 or Ad-hoc call, or else a Pre-arranged Group.
  std::vector<Invitee> called{};
  Content content{};
};

/// Someone whom we have called is being alerted.
struct Ringing : SessionEvent {};

/// The session is active.
struct SessionStarted : SessionEvent {
  /// The server has answered for invitees who may not hear yet. Over a Pre-established Session,
  /// that is known only if the NOTIFY came before the Connect.
  bool unconfirmed = false;
  std::optional<Warning> warning{};
};

/// A warning while a call waits, such as 135. Over a Pre-established Session, also that of
/// SessionStarted, which may come only after it.
struct Warned : SessionEvent {
  Warning warning{};
};

/// A Chat Group's session was lost, and the client is going back into it under the same handle.
/// The talk key is up, and stays so. SessionResumed or SessionEnded follows.
struct SessionInterrupted : SessionEvent {
  Error error{};
};

/// The session is active again, with the privacy, hold and selection that it had.
/// SessionInfo::identity may be new.
struct SessionResumed : SessionEvent {};

/// The last event of every session, whether or not it started.
struct SessionEnded : SessionEvent {
  enum class Reason {
    left,        ///< By leave(), decline(), Client::sign_off() or Client::stop().
    released,    ///< By the server.
    pre_empted,  ///< By the server, for a call of higher precedence (5.8.3).
    cancelled,   ///< The invitation was withdrawn.
    failed,      ///< Refused, unanswered or lost; see `error`.
  };

  Reason reason = Reason::left;
  std::optional<Error> error{};
  /// After Client::rejoin() of a session that is over: the others, for Client::call_adhoc().
  std::vector<Invitee> past_participants{};
};

/// The outcome of Session::hold().
struct HoldChanged : SessionEvent {
  bool on_hold = false;          ///< What is in force now.
  std::optional<Error> error{};  ///< Why the change was not made.
};

/// SessionInfo::format has changed, so code the next frame by it. Also the outcome of
/// Session::limit_modes().
struct FormatChanged : SessionEvent {
  SpeechFormat format{};         ///< What is in force now.
  std::optional<Error> error{};  ///< Why the change that we asked for was not made.
};

/// The outcome of Session::set_primary() or set_locked(), or their effect on another session.
struct SelectionChanged : SessionEvent {
  bool primary = false;  ///< What is in force now.
  bool locked = false;
  std::optional<Error> error{};  ///< Why the change was not made.
};

/// The outcome of Session::report_qoe().
struct QoeChanged : SessionEvent {
  std::optional<QoeProfile> qoe{};  ///< What is in force now.
  std::optional<Error> error{};     ///< Why the change was not made.
};

/// Crisis handling has begun or is over (6.2.11), or our request for it has come to nothing.
struct CrisisChanged : SessionEvent {
  bool active = false;
  std::optional<Error> error{};
};

/// We have become or ceased to be the dispatcher or the moderator. Also the outcome of
/// Session::moderate(), and that of a session's following Session::transfer_role() in another.
struct RoleChanged : SessionEvent {
  bool dispatcher = false;  ///< What is in force now.
  bool moderator = false;
  std::optional<Error> error{};  ///< Why the change was not made.
};

/// For the moderator: who waits for Session::grant() or deny(). Of many, only the first are here.
struct FloorRequestsChanged : SessionEvent {
  std::vector<FloorRequest> requests{};
};

struct RosterChanged : SessionEvent {
  Roster roster{};
};

/// The server tells us no more of who is here, and Session::roster() is empty. After an outage,
/// the client asks again.
struct RosterLost : SessionEvent {
  Error error{};
};

/// We may speak.
struct FloorGranted : SessionEvent {
  std::optional<std::chrono::seconds> limit{};  ///< Empty when unknown or unlimited.
};

struct FloorQueued : SessionEvent {
  std::optional<int> position{};  ///< 1 is next. Empty if the server does not say.
  Priority priority = Priority::normal;
};

struct FloorDenied : SessionEvent {
  DenyReason reason = DenyReason::floor_taken;
  std::string text{};  ///< The server's own words, if any.
};

/// The server did not answer our request for the floor.
struct FloorRequestTimedOut : SessionEvent {};

/// We must stop speaking. The client has already given the floor back.
struct FloorRevoked : SessionEvent {
  RevokeReason reason = RevokeReason::talked_too_long;
  std::chrono::seconds retry_after{};  ///< press() fails for this long.
};

/// Someone else has the floor.
struct FloorTaken : SessionEvent {
  std::optional<Identity> talker{};  ///< Empty while speech has come but its name has not.
};

struct FloorIdle : SessionEvent {};

/// A frame to play, for example with audio::Player.
struct SpeechReceived : SessionEvent {
  SpeechFrame frame{};
  std::optional<Identity> talker{};
};

}  // namespace talkburst::event
