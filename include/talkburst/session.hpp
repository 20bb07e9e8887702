// One PoC Session, as a client sees it. Link talkburst::client.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/content.hpp>
#include <talkburst/endpoint.hpp>
#include <talkburst/floor.hpp>
#include <talkburst/invitee.hpp>
#include <talkburst/qoe.hpp>
#include <talkburst/roster.hpp>
#include <talkburst/session_type.hpp>
#include <talkburst/settings.hpp>
#include <talkburst/speech.hpp>

#include <cstdint>
#include <memory>
#include <optional>

namespace talkburst {

namespace detail {
class SessionLink;
}

enum class SessionState {
  calling,  ///< We have asked, and wait for the server.
  ringing,  ///< We are invited, and it waits for accept() or decline().
  active,
  rejoining,  ///< Between event::SessionInterrupted and SessionResumed. Only leave() works.
  ended,
};

enum class FloorState {
  listening,   ///< We have no permission. Someone else may have.
  requesting,  ///< The key is down, and the answer has not come.
  queued,
  talking,
};

/// What is known of a session so far.
struct SessionInfo {
  SessionState state = SessionState::ended;
  std::optional<SessionType> type{};
  Address identity{};                    ///< The PoC Session Identity (5.7).
  std::optional<Identity> group{};       ///< Of a Pre-arranged or Chat session.
  std::optional<Identity> inviter{};     ///< If we were invited, and not anonymously.
  std::optional<SpeechFormat> format{};  ///< What speak() takes, once active.
  FloorFeatures floor_features{};        ///< As agreed, once active.
  FloorState floor = FloorState::listening;
  std::optional<Identity> talker{};  ///< Who else has the floor, if the server has said.
  bool on_hold = false;
  bool primary = false;
  bool locked = false;
  std::optional<QoeProfile> qoe{};         ///< Our Local QoE Profile, if one was agreed (5.8.1).
  bool pre_established = false;            ///< It is carried by the Pre-established Session.
  bool poc_box = false;                    ///< A recording device has answered our call.
  std::optional<DispatchType> dispatch{};  ///< Set in a Dispatch PoC Session.
  bool dispatcher = false;                 ///< There we are, or are invited as, its dispatcher.
  bool crisis = false;                     ///< Crisis handling applies.
  /// Speech and floor messages are encrypted between us and the server, once active. The other
  /// participants' legs are as the servers' SrtpPolicy has them.
  bool encrypted = false;
};

/// Another participant's wish to talk, as the moderator sees it.
struct FloorRequest {
  std::uint32_t ticket = 0;
  Identity from{};
  Priority priority = Priority::normal;

  friend bool operator==(const FloorRequest&, const FloorRequest&) = default;
};

/// Names a request in the events that it leads to. Unique within its Client, and never 0.
using RequestId = std::uint64_t;

struct AddOptions {
  std::optional<AnswerMode> answer_mode{};  ///< As in CallOptions.
  bool anonymous = false;                   ///< Implied in a session where we are anonymous.
  /// With one invitee: finish with their answer, and report event::RequestProgress until then.
  /// Otherwise a request finishes once the server has taken it, and the roster tells the rest.
  bool follow = true;
  ContactPreferences preferences{};
};

struct TransferOptions {
  Address to{};        ///< Empty for any other dispatcher of the group.
  bool follow = true;  ///< As in AddOptions. Without it, only a full roster tells the outcome.
};

/// A handle: cheap to copy, and dropping it does not end the session. Once the session or its
/// Client is gone, every call fails with Error::Kind::ended, as on a default-constructed handle.
class Session {
 public:
  Session() = default;

  /// Unique within its Client, and kept after the end. 0 for a default-constructed handle.
  std::uint64_t id() const;
  /// After the end, what was last known, with the state `ended`.
  SessionInfo info() const;

  /// Takes a ringing invitation (6.2.1.3).
  Result<> accept() const;
  /// Refuses a ringing invitation.
  Result<> decline() const;
  /// Leaves (6.1.6.1), cancels our call (6.1.11.1) or declines, as the state needs.
  /// event::SessionEnded follows without waiting for the server.
  Result<> leave() const;

  /// The talk key goes down. While calling, the request waits for the session to start.
  Result<> press(Priority priority = Priority::normal) const;
  /// The talk key goes up: gives back the floor, or a place in the queue.
  Result<> release() const;
  /// Asks for our place in the queue, which comes as event::FloorQueued.
  Result<> request_queue_position() const;

  /// Sends 20 ms of speech in the form of SpeechFrame::data, coded as SessionInfo::format says.
  /// The caller keeps the pace. Fails with `wrong_state` without the floor.
  Result<> speak(Bytes frame) const;

  /// Stops or resumes the speech sent to us (6.1.4.2, 6.1.4.3). event::HoldChanged follows.
  Result<> hold(bool on_hold = true) const;
  /// Asks that AMR or AMR-WB keep to these modes, as on a poor radio link (6.1.4.4). It is a
  /// SpeechFormat::mode_set, so 0 lifts our limit. event::FormatChanged follows.
  Result<> limit_modes(std::uint16_t mode_set) const;

  // With Settings::simultaneous_sessions, the server passes on the speech of one session at a
  // time (6.1.12). Only one is primary, and only one locked. event::SelectionChanged follows.

  /// Speech here is heard before that of the other sessions.
  Result<> set_primary(bool primary = true) const;
  /// Only this session is heard.
  Result<> set_locked(bool locked = true) const;

  /// Tells the server which profile the network has given us, other than `government` (6.1.4.4).
  /// event::QoeChanged follows.
  Result<> report_qoe(QoeProfile achieved) const;

  /// Takes or gives up the moderator's role (6.1.4.9). event::RoleChanged follows.
  Result<> moderate(bool moderator = true) const;

  // For the moderator; see event::FloorRequestsChanged. For others they fail with `wrong_state`.

  /// Gives the floor, as soon as it is free. Fails with `ended` if that request no longer waits.
  Result<> grant(std::uint32_t ticket) const;
  Result<> deny(std::uint32_t ticket) const;
  /// Takes the floor from whoever else has it.
  Result<> revoke() const;

  /// Who is here, as of the latest event::RosterChanged.
  Roster roster() const;

  // Each of these leads to one event::RequestFinished, even if the session ends first.

  /// Invites more users or Pre-arranged Groups (6.1.7).
  Result<RequestId> add(const std::vector<Invitee>& invitees, const AddOptions& options = {}) const;
  /// Removes participants, named as in the roster (6.1.13).
  Result<RequestId> expel(const std::vector<Address>& participants) const;
  /// Releases the session for everyone (7.2.1.9.4).
  Result<RequestId> end_for_all() const;
  /// Hands the dispatcher's role over (6.1.14). We then stay as a fleet member, and our other
  /// sessions with the group go to the same user.
  Result<RequestId> transfer_role(const TransferOptions& options = {}) const;
  /// Asks for crisis handling (6.1.18.1). Once the server has taken that, event::CrisisChanged
  /// tells the outcome, unless SessionInfo::crisis is set already.
  Result<RequestId> declare_crisis() const;
  /// Accepts event::CrisisReported, and invites these users and groups, who may be none (9.2).
  /// They get the report's Content, as far as ClientOptions::content_limits allow.
  /// leave() ends the crisis (9.4). We are on hold until hold(false). `options.follow` is not read.
  Result<RequestId> take_crisis(const std::vector<Invitee>& invitees,
                                const AddOptions& options = {}) const;

  friend bool operator==(const Session&, const Session&) = default;

 private:
  friend class detail::SessionLink;

  std::shared_ptr<detail::SessionLink> link_;
};

}  // namespace talkburst
