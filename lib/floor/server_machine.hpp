// The Controlling Function's floor: decides who talks. Knows no socket and no packet format.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/floor_messages.hpp>

#include "floor/outbox.hpp"
#include "floor/request_queue.hpp"

#include <span>
#include <unordered_map>

namespace talkburst::floor_control {

struct Participant {
  std::string uri{};   ///< Shown in Taken, so already anonymous if privacy was asked for.
  std::string name{};  ///< Likewise.
  FloorFeatures features{};
  std::optional<std::uint32_t> ssrc{};  ///< Also learnt from messages and media.
};

/// Why a talk burst ended. After a Revoke that is its reason, however the talker then stopped.
enum class BurstEnd {
  released,
  silence,  ///< T1.
  left,
  talked_too_long,
  pre_empted,
  only_participant,
  no_permission,  ///< The talker became a listen-only participant.
};

/// Calls that name a participant who is not there do nothing.
class ServerMachine {
 public:
  /// Any of these may call the machine; none may destroy it.
  class Listener {
   public:
    virtual ~Listener() = default;

    virtual void send(ParticipantId to, const Message& message) = 0;
    /// To every participant who is not in `skip`.
    virtual void broadcast(const Message& message, std::span<const ParticipantId> skip) = 0;

    virtual void on_burst_started(ParticipantId talker, Priority priority) = 0;
    /// The talker may have left already.
    virtual void on_burst_ended(ParticipantId talker, BurstEnd why) = 0;
    /// T4: once for each time that the floor stays free so long.
    virtual void on_inactivity() = 0;
  };

  enum class State { idle, taken, revoking, releasing };
  enum class Outcome { not_requested, granted, queued, denied };

  /// What to do with an RTP packet.
  enum class Verdict {
    drop,
    relay,
    relay_last,  ///< Relay it, then call tail_relayed().
  };

  ServerMachine(Clock& clock, Listener& listener, const ServerFloorTimers& timers = {});

  /// Adds a participant and tells them who has the floor; messages go out before this returns.
  /// `implicit_request` is the priority of an Implicit Media Burst request (5.11). A grant starts
  /// T1, so join when the SDP answer is sent. Granted is sent even if that answer has tb_granted.
  /// For an id that is already there, the details are replaced.
  Outcome join(ParticipantId id, Participant participant,
               std::optional<Priority> implicit_request = std::nullopt);
  void leave(ParticipantId id);

  /// After a new offer and answer. Takes back a floor or a place that they no longer allow.
  void set_features(ParticipantId id, const FloorFeatures& features);

  /// While invitations are pending, a lone participant may have the floor.
  void set_expecting_others(bool expecting);
  /// A changed T4 counts from now.
  void set_inactivity(Duration limit);

  /// The implicit request (5.11) of a participant who has joined already.
  Outcome request(ParticipantId id, Priority priority = Priority::normal);

  /// Repeats Idle, Taken or Granted to one participant, say because their address has changed.
  void announce(ParticipantId id);

  /// `ssrc` is the sender's, when the packet format carries one.
  void receive(ParticipantId from, const Message& message,
               std::optional<std::uint32_t> ssrc = std::nullopt);

  /// For every RTP packet with speech; not for keep-alives. It neither allocates, touches a timer
  /// nor calls the listener, except to send Revoke when someone starts sending without the floor.
  [[nodiscard]] Verdict media(ParticipantId from, std::uint16_t sequence, std::uint32_t ssrc);

  /// Ends the burst whose last packet has now been relayed, so that Idle follows that packet.
  void tail_relayed();

  State state() const;
  std::optional<ParticipantId> talker() const;
  std::optional<ParticipantId> moderator() const { return moderator_; }
  /// Whether they have the floor, or a request that waits.
  bool is_engaged(ParticipantId id) const {
    return is_talker(id) || queue_.find(id) != nullptr || unapproved_.find(id) != nullptr;
  }
  std::size_t participants() const { return members_.size(); }
  std::size_t queue_size() const { return queue_.size(); }

 private:
  static constexpr int granted_resends = 3;

  struct Member {
    explicit Member(Clock& clock) : intrusion(clock), patience(clock) {}

    Participant details{};
    std::uint32_t media_ssrc = 0;
    std::optional<std::uint16_t> last_sequence{};  // The highest relayed from `media_ssrc`.
    TimePoint may_ask_at = TimePoint::min();       // T9.
    TimePoint last_intrusion{};
    Timer intrusion;  // T8, for media sent without the floor.
    Timer patience;   // While a request that cannot be queued waits for the moderator.
  };

  struct Burst {
    ParticipantId id = 0;
    Member* member = nullptr;
    Priority priority = Priority::normal;
    TimePoint last_activity{};
    std::optional<TimePoint> first_packet{};
    std::optional<RevokeReason> revoked{};
    std::optional<std::uint16_t> awaited{};  // Named by a Release that overtook it.
    std::uint32_t first_version = 0;         // Of the moderator's lists during this burst.
  };

  Member* find(ParticipantId id);
  bool is_talker(ParticipantId id) const { return burst_ && burst_->id == id; }
  bool alone() const { return members_.size() < 2 && !expecting_others_; }
  bool tail_arrived() const;

  Outcome handle_request(ParticipantId id, Member& member, const Request& request);
  Outcome serve(const RequestQueue::Entry& entry);
  Outcome contend(const FloorFeatures& features, RequestQueue::Entry entry);
  void handle_release(ParticipantId id, Member& member, const Release& release);
  void handle_intrusion(ParticipantId id, Member& member, std::uint16_t sequence,
                        std::uint32_t ssrc);
  void apply_features(ParticipantId id, const FloorFeatures& features);

  Outcome deny(ParticipantId id, DenyReason reason);
  void grant(ParticipantId id, Priority priority);
  void revoke(RevokeReason reason);
  void finish(BurstEnd why);
  void pass_on();

  // In server_moderation.cpp.
  void set_moderator(std::optional<ParticipantId> id);
  bool needs_approval(const RequestQueue::Entry& entry) const;
  Outcome await_approval(RequestQueue::Entry entry);
  /// False if no request of theirs was waiting for the moderator.
  bool withdraw(ParticipantId id);
  void approve(const RequestQueue::Entry& entry);
  void show_burst_to_moderator();
  void handle_decision(const Decision& decision);
  void note_pending_change();
  void repeat_pending(Duration gap);
  PendingRequests pending() const;
  QueueStatus queue_status(ParticipantId id) const;

  void watch_silence();
  void watch_talk_time();
  void watch_inactivity();
  void repeat_idle(Duration gap, Duration previous_gap, int left);
  void repeat_granted(int left);
  void repeat_revoke();
  void repeat_no_permission(ParticipantId id, Member& member);

  Granted granted() const;
  Taken taken() const;
  Revoke revocation() const;
  void send_state(ParticipantId id);
  void send(ParticipantId to, Message message);
  void broadcast(Message message, std::optional<ParticipantId> skip = std::nullopt);
  void start(Timer& timer, Duration delay, std::function<void()> action);

  Clock& clock_;
  Listener& listener_;
  ServerFloorTimers timers_;
  std::unordered_map<ParticipantId, Member> members_;
  RequestQueue queue_;
  std::optional<Burst> burst_;
  bool expecting_others_ = false;
  std::optional<ParticipantId> moderator_;
  RequestQueue unapproved_;
  std::uint32_t last_ticket_ = 0;
  std::uint32_t pending_version_ = 0;
  std::uint32_t decided_ = 0;
  Outbox outbox_;
  Timer pending_resend_{clock_};
  Timer end_of_media_{clock_};    // T1
  Timer stop_talking_{clock_};    // T2
  Timer grace_{clock_};           // T3
  Timer inactivity_{clock_};      // T4
  Timer idle_resend_{clock_};     // T7
  Timer revoke_resend_{clock_};   // T8
  Timer granted_resend_{clock_};  // T20
};

}  // namespace talkburst::floor_control
