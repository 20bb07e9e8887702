// The Controlling Function's user plane for one session: floor control and the relay.
//
//     auto link = switchboard.open();
//     const bool granted = implicit_request && conference.would_grant(stream);
//     answer_with((*link)->local(), granted);
//     const auto [id, outcome] = conference.add({std::move(*link), stream, identity, request});
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/limits.hpp>
#include <talkburst/ports.hpp>

#include "floor/server_machine.hpp"
#include "media/backlog.hpp"
#include "media/link.hpp"
#include "model/stream.hpp"

#include <functional>
#include <memory>

namespace talkburst::media {

using floor_control::BurstEnd;
using floor_control::ParticipantId;

/// Relays the floor holder, and nobody else, as an RTP translator (RFC 3550 7). The talker's sender
/// reports go to the listeners and theirs come back; each shows no more than the Identity given
/// here. Calls that name a participant who is not there do nothing.
class Conference : private floor_control::ServerMachine::Listener {
 public:
  using Outcome = floor_control::ServerMachine::Outcome;

  /// Each may be empty, may come from inside any call below, and may make any call below. None may
  /// destroy the Conference.
  struct Events {
    std::function<void(ParticipantId talker, Priority priority)> on_burst_started{};
    /// The talker may have been removed already.
    std::function<void(ParticipantId talker, BurstEnd why)> on_burst_ended{};
    /// T4: the floor has stayed free.
    std::function<void()> on_inactivity{};
  };

  struct Participant {
    std::unique_ptr<Link> link{};  ///< Not null. The Conference connects it.
    Stream stream{};
    Identity identity{};  ///< Shown in Taken, so already anonymous if privacy was asked for.
    std::optional<Priority> implicit_request{};  ///< 5.11.
    bool ordinary = false;                       ///< See Separation.
  };

  /// What ordinary participants do not get of one another, in a 1-many-1 session (3.2).
  struct Separation {
    bool speech = false;
    bool identity = false;
  };

  struct Added {
    ParticipantId id = 0;
    Outcome outcome = Outcome::not_requested;

    bool granted() const { return outcome == Outcome::granted; }
  };

  Conference(Clock& clock, Random& random, const ServerFloorTimers& timers, Events events);
  Conference(const Conference&) = delete;
  Conference& operator=(const Conference&) = delete;
  /// Sends nothing and reports nothing.
  ~Conference() override;

  /// Whether add() would grant an implicit request at once, if it were called now: the SDP answer
  /// has to say so (tb_granted) before the link is in use.
  bool would_grant(const Stream& stream) const;

  /// The id that the next add() gives, for an owner who needs it in the events from that call.
  ParticipantId next_id() const { return last_id_ + 1; }

  /// Tells the newcomer who has the floor. A grant starts T1, so add when the answer is sent.
  Added add(Participant participant);

  /// After a new offer and answer, as for hold.
  void update(ParticipantId id, const Stream& stream);

  /// Gives the link back; dropping it closes it.
  std::unique_ptr<Link> remove(ParticipantId id);

  /// The implicit request (5.11) of a participant who was added earlier.
  Outcome request(ParticipantId id, Priority priority = Priority::normal);

  /// What each participant may send; at first there is no limit. A Release always counts.
  void set_rates(const Rate& floor_messages, const Rate& media_packets) {
    floor_rate_ = floor_messages;
    media_rate_ = media_packets;
  }
  void set_inactivity(Duration limit) { floor_.set_inactivity(limit); }
  /// Both apply at once, also within a talk burst.
  void set_separation(Separation separation);
  void set_ordinary(ParticipantId id, bool ordinary);
  /// While invitations are pending, a lone participant may have the floor.
  void set_expecting_others(bool expecting);
  /// Before the first add(): up to `limit` of what is said to nobody is played to the first
  /// listeners, if they come while others are expected.
  void keep_start(Duration limit);

  std::optional<ParticipantId> talker() const { return floor_.talker(); }
  std::size_t size() const { return members_.size(); }

  /// For its endpoints and counters. Null for an unknown id.
  const Link* link(ParticipantId id) const;

 private:
  struct Member;

  Member* find(ParticipantId id) const;
  void on_rtp(Member& from, const RtpPacket& packet);
  void on_rtcp(Member& from, Bytes compound);
  void on_floor(Member& from, Bytes datagram);
  /// Whether the floor is to see a message that is no Release. `denied` is for its whole datagram.
  bool is_within_rate(ParticipantId from, const floor_control::Message& message, bool& denied);
  /// Counts a packet, whose relaying may cost a send to each member.
  bool may_relay(Member& from);
  /// With no more than an ordinary participant may know, if it is for one.
  std::vector<std::uint8_t> encode(const floor_control::Message& message, bool ordinary) const;
  floor_control::Message veiled(floor_control::Message message) const;
  bool is_distinguished(const std::string& uri) const;
  const Member* talking_member() const { return find(floor_.talker().value_or(0)); }
  void announce_to_ordinary();
  void remind_of_talker();
  void relay(Member& from, const RtpPacket& packet, const SpeechFormat& format);
  template <class Action>
  void for_each_member(Action action);

  void send(ParticipantId to, const floor_control::Message& message) override;
  void broadcast(const floor_control::Message& message,
                 std::span<const ParticipantId> skip) override;
  void on_burst_started(ParticipantId talker, Priority priority) override;
  void on_burst_ended(ParticipantId talker, BurstEnd why) override;
  void on_inactivity() override;

  Clock& clock_;
  Events events_;
  std::uint32_t ssrc_;
  ParticipantId last_id_ = 0;
  bool expecting_others_ = false;
  Rate floor_rate_;
  Rate media_rate_;
  Separation separation_;
  Timer reminder_{clock_};
  /// Whose speech was relayed last. Reports lag behind speech, so this outlasts the burst.
  ParticipantId source_ = 0;
  std::uint32_t source_ssrc_ = 0;
  std::optional<Backlog> start_;
  bool start_has_ordinary_talker_ = false;
  Timer start_timer_{clock_};
  std::vector<std::unique_ptr<Member>> members_;  // By rising id.
  floor_control::ServerMachine floor_;
};

}  // namespace talkburst::media
