// What a Server reports through Server::on().
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/floor.hpp>
#include <talkburst/presence.hpp>
#include <talkburst/result.hpp>
#include <talkburst/roster.hpp>
#include <talkburst/session_type.hpp>
#include <talkburst/speech.hpp>

#include <optional>
#include <string>

namespace talkburst::server_event {

struct ServerEvent {};

/// A client has registered, with the built-in registrar or with a SIP core that reports it (7.4.2).
/// Refreshes are not reported.
struct Registered : ServerEvent {
  Address user{};
  std::string contact{};
};

/// A registration was removed or has expired.
struct Unregistered : ServerEvent {
  Address user{};
  std::string contact{};
};

/// Who is in a session that another server controls; see RosterOptions::watches_remote.
struct RemoteRosterChanged : ServerEvent {
  Address user{};     ///< Ours, who takes part.
  Address session{};  ///< The PoC Session Identity.
  Roster roster{};
};

/// All that is now known of a watched user (D.2.2): nothing, once the subscription is lost.
struct PresenceChanged : ServerEvent {
  Address user{};
  Presence presence{};
};

/// The presence server has refused a watch for good. One that fails otherwise is tried again.
struct PresenceWatchEnded : ServerEvent {
  Address user{};
  Error error{};
};

/// Server::stop() has finished. Nothing follows.
struct Stopped : ServerEvent {
  bool clean = true;  ///< False if the deadline came before every answer had.
};

/// About a session that this server controls. Users appear under their real identity, even those
/// who are anonymous to the other participants.
struct SessionEvent : ServerEvent {
  Address session{};  ///< The PoC Session Identity (5.7), the same in all its events.
};

/// A request has passed its checks. Invitations may still be under way.
struct SessionStarted : SessionEvent {
  /// A 1-1 session goes on as an Ad-hoc one if its invitee turns out to be a group (7.2.2.2).
  SessionType type = SessionType::one_to_one;
  std::optional<Identity> group{};
  Identity originator{};
  Codec codec = Codec::amr;
  std::optional<DispatchType> dispatch{};
};

/// The last event of a session.
struct SessionEnded : SessionEvent {
  /// 7.2.1.16, but for the first two and the last.
  enum class Reason {
    cancelled,        ///< The originator gave up before an answer.
    nobody_answered,  ///< Every invitation failed.
    originator_left,
    required_participant_left,
    dispatcher_left,
    released_on_request,
    group_deleted,
    too_few_participants,
    max_duration,
    inactivity,
    pre_empted,
    server_stopped,
  };

  Reason reason = Reason::too_few_participants;
};

/// Crisis handling has begun, or is over (7.2.1.28).
struct CrisisChanged : SessionEvent {
  bool active = false;
};

struct ParticipantEvent : SessionEvent {
  Identity participant{};
};

struct ParticipantJoined : ParticipantEvent {};
struct ParticipantLeft : ParticipantEvent {};

/// This participant has become the Active PoC Dispatcher.
struct DispatcherChanged : ParticipantEvent {};

struct TalkBurstStarted : ParticipantEvent {
  Priority priority = Priority::normal;
};
struct TalkBurstEnded : ParticipantEvent {};

}  // namespace talkburst::server_event
