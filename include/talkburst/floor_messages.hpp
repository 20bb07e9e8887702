// The messages of floor control as plain values. <talkburst/tbcp.hpp> puts them on the wire.
#pragma once

#include <talkburst/floor.hpp>

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace talkburst::floor_control {

/// The talk limit of a burst that may last for ever.
inline constexpr std::chrono::seconds no_talk_limit{65535};

/// The position of a request that is queued, when the server does not tell where.
inline constexpr std::uint16_t unknown_position = 65535;

/// Client to server: asks for the floor.
struct Request {
  std::optional<Priority> priority{};        ///< Absent means normal.
  std::optional<std::uint64_t> timestamp{};  ///< NTP time of the first attempt (RFC 3550 4).

  friend bool operator==(const Request&, const Request&) = default;
};

/// Server to client: the floor is yours.
struct Granted {
  std::chrono::seconds talk_limit{};            ///< 0 when unknown; may be `no_talk_limit`.
  std::optional<std::uint16_t> participants{};  ///< 0 when unknown; 65535 for that many or more.

  friend bool operator==(const Granted&, const Granted&) = default;
};

/// Server to client: somebody else has the floor.
struct Taken {
  std::optional<std::uint32_t> ssrc{};          ///< The talker's RTP source, when known.
  std::string uri{};                            ///< The talker's PoC Address; may be anonymous.
  std::string name{};                           ///< The talker's nick name; may be empty.
  std::optional<std::uint16_t> participants{};  ///< As in Granted.
  bool ack_wanted = false;

  friend bool operator==(const Taken&, const Taken&) = default;
};

/// Server to client: the request is refused.
struct Deny {
  DenyReason reason = DenyReason::floor_taken;
  std::string phrase{};

  friend bool operator==(const Deny&, const Deny&) = default;
};

/// Client to server: gives up the floor, or a request for it.
struct Release {
  std::optional<std::uint16_t> last_sequence{};  ///< Of the burst's last RTP packet, if any.

  friend bool operator==(const Release&, const Release&) = default;
};

/// Server to client: nobody has the floor.
struct Idle {
  friend bool operator==(const Idle&, const Idle&) = default;
};

/// Server to client: stop talking.
struct Revoke {
  RevokeReason reason = RevokeReason::no_permission;
  std::chrono::seconds retry_after{};  ///< The wait before asking again; 0 for none.

  friend bool operator==(const Revoke&, const Revoke&) = default;
};

/// Client to server: confirms a message.
struct Ack {
  enum class Subject { taken, connect, disconnect, other };
  /// The answer to a Connect. A received number with no name here is kept.
  enum class Reason : std::uint16_t { accepted = 0, busy = 1, not_accepted = 2 };

  Subject subject = Subject::taken;
  Reason reason = Reason::accepted;

  friend bool operator==(const Ack&, const Ack&) = default;
};

/// Client to server: asks for a QueueStatus.
struct QueueStatusRequest {
  friend bool operator==(const QueueStatusRequest&, const QueueStatusRequest&) = default;
};

/// Server to client: where the request waits.
struct QueueStatus {
  Priority priority = Priority::listen_only;  ///< `listen_only` when not queued.
  std::uint16_t position = 0;  ///< 1 is next; 0 is not queued; may be `unknown_position`.

  friend bool operator==(const QueueStatus&, const QueueStatus&) = default;
};

/// Server to client: a PoC Session starts on a Pre-established Session. Empty texts are not sent.
struct Connect {
  /// A received number with no name here is kept.
  enum class Type : std::uint8_t { none = 0, one_to_one = 1, adhoc = 2, prearranged = 3, chat = 4 };

  Type type = Type::none;
  bool manual_answer_override = false;
  std::string inviter_uri{};
  std::string inviter_name{};
  std::string session_uri{};  ///< The PoC Session Identity.
  std::string group_name{};
  std::string group_uri{};
  /// The user is invited as dispatcher. Only for a client that has said it can be one (6.1.3.2.1).
  bool as_dispatcher = false;

  friend bool operator==(const Connect&, const Connect&) = default;
};

/// Server to client: the PoC Session is over, and the Pre-established Session stays.
struct Disconnect {
  friend bool operator==(const Disconnect&, const Disconnect&) = default;
};

// These two are Talkburst's own, and pass only where FloorFeatures::moderator was agreed.

/// Server to moderator: the requests that wait for a decision. Repeated until it has been seen.
struct PendingRequests {
  struct Entry {
    std::uint32_t ticket = 0;
    Priority priority = Priority::normal;
    std::string uri{};  ///< As in Taken.
    std::string name{};

    friend bool operator==(const Entry&, const Entry&) = default;
  };

  std::uint32_t version = 0;     ///< Rises with each change.
  std::uint32_t decided = 0;     ///< The number of the last Decision that was carried out.
  std::vector<Entry> entries{};  ///< The first, as far as they fit into a datagram.

  friend bool operator==(const PendingRequests&, const PendingRequests&) = default;
};

/// Moderator to server. Repeated until PendingRequests::decided has reached it.
struct Decision {
  /// A received number with no name here is kept.
  enum class Verdict : std::uint8_t { seen = 0, grant = 1, deny = 2, revoke = 3 };

  Verdict verdict = Verdict::seen;
  /// One above PendingRequests::decided; or, for `seen`, PendingRequests::version.
  std::uint32_t number = 0;
  std::uint32_t ticket = 0;  ///< For `revoke`: the latest PendingRequests::version.

  friend bool operator==(const Decision&, const Decision&) = default;
};

using Message =
    std::variant<Request, Granted, Taken, Deny, Release, Idle, Revoke, Ack, QueueStatusRequest,
                 QueueStatus, Connect, Disconnect, PendingRequests, Decision>;

/// One line for a log or a ladder diagram, such as `Taken sip:a@b "Unit 1"`.
std::string describe(const Message& message);

/// A few English words, such as "floor taken"; "reason 9" for a number with no name.
std::string describe(DenyReason reason);
std::string describe(RevokeReason reason);
std::string describe(Priority priority);

}  // namespace talkburst::floor_control
