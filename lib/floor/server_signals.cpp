// The server's timers and the messages that it sends.
#include "floor/server_machine.hpp"

#include <algorithm>

namespace talkburst::floor_control {
namespace {

using std::chrono::seconds;

std::uint16_t to_count(std::size_t participants) {
  return static_cast<std::uint16_t>(std::min<std::size_t>(participants, 65535));
}

}  // namespace

// T1. Packets only record their time; the timer looks at it when it fires.
void ServerMachine::watch_silence() {
  start(end_of_media_, burst_->last_activity + timers_.end_of_media - clock_.now(), [this] {
    if (clock_.now() < burst_->last_activity + timers_.end_of_media) {
      watch_silence();
    } else {
      finish(burst_->awaited ? BurstEnd::released : BurstEnd::silence);
    }
  });
}

// T2. It counts from the first packet but is armed at the grant, so that no packet starts a timer.
void ServerMachine::watch_talk_time() {
  if (timers_.max_talk <= Duration::zero()) return;
  const TimePoint now = clock_.now();
  start(stop_talking_, burst_->first_packet.value_or(now) + timers_.max_talk - now, [this] {
    if (!burst_->first_packet || clock_.now() < *burst_->first_packet + timers_.max_talk) {
      watch_talk_time();
    } else {
      revoke(RevokeReason::talked_too_long);
    }
  });
}

// T4.
void ServerMachine::set_inactivity(Duration limit) {
  timers_.inactivity = limit;
  inactivity_.stop();
  if (!burst_ && !members_.empty()) watch_inactivity();
}

void ServerMachine::watch_inactivity() {
  if (timers_.inactivity <= Duration::zero()) return;
  start(inactivity_, timers_.inactivity,
        [this] { outbox_.post([this] { listener_.on_inactivity(); }); });
}

// T7, with gaps that grow as 1, 1, 2, 3, 5.
void ServerMachine::repeat_idle(Duration gap, Duration previous_gap, int left) {
  if (left == 0 || gap <= Duration::zero()) return;
  start(idle_resend_, gap, [this, gap, previous_gap, left] {
    broadcast(Idle{});
    repeat_idle(gap + previous_gap, gap, left - 1);
  });
}

// T20.
void ServerMachine::repeat_granted(int left) {
  if (left == 0 || timers_.granted_resend <= Duration::zero()) return;
  start(granted_resend_, timers_.granted_resend, [this, left] {
    if (burst_->first_packet) return;
    send(burst_->id, granted());
    repeat_granted(left - 1);
  });
}

// T8.
void ServerMachine::repeat_revoke() {
  send(burst_->id, revocation());
  if (timers_.revoke_resend <= Duration::zero()) return;
  start(revoke_resend_, timers_.revoke_resend, [this] { repeat_revoke(); });
}

// T8 for a sender without the floor. It ends when they fall silent, as they may never Release.
void ServerMachine::repeat_no_permission(ParticipantId id, Member& member) {
  send(id, Revoke{.reason = RevokeReason::no_permission});
  const Duration gap =
      timers_.revoke_resend > Duration::zero() ? timers_.revoke_resend : timers_.end_of_media;
  start(member.intrusion, gap, [this, id, &member] {
    if (clock_.now() < member.last_intrusion + timers_.end_of_media) {
      repeat_no_permission(id, member);
    }
  });
}

Granted ServerMachine::granted() const {
  const seconds limit = timers_.max_talk <= Duration::zero()
                            ? no_talk_limit
                            : std::clamp(std::chrono::floor<seconds>(timers_.max_talk), seconds(1),
                                         no_talk_limit - seconds(1));
  return {.talk_limit = limit, .participants = to_count(members_.size())};
}

Taken ServerMachine::taken() const {
  const Participant& details = burst_->member->details;
  return {.ssrc = details.ssrc,
          .uri = details.uri,
          .name = details.name,
          .participants = to_count(members_.size())};
}

Revoke ServerMachine::revocation() const {
  const bool must_wait = burst_->revoked == RevokeReason::talked_too_long;
  return {.reason = *burst_->revoked,
          .retry_after = must_wait ? std::chrono::ceil<seconds>(timers_.retry_after) : seconds(0)};
}

void ServerMachine::send_state(ParticipantId id) {
  if (!burst_) {
    send(id, Idle{});
  } else if (!is_talker(id)) {
    send(id, taken());
  } else if (state() == State::taken) {
    send(id, granted());
  } else if (state() == State::revoking) {
    send(id, revocation());
  }
}

void ServerMachine::send(ParticipantId to, Message message) {
  outbox_.post([this, to, message = std::move(message)] {
    if (members_.contains(to)) listener_.send(to, message);
  });
}

void ServerMachine::broadcast(Message message, std::optional<ParticipantId> skip) {
  outbox_.post([this, skip, message = std::move(message)] {
    listener_.broadcast(message, skip ? std::span(&*skip, 1) : std::span<const ParticipantId>());
  });
}

void ServerMachine::start(Timer& timer, Duration delay, std::function<void()> action) {
  timer.start(std::max(delay, Duration::zero()), [this, action = std::move(action)] {
    action();
    outbox_.flush();
  });
}

}  // namespace talkburst::floor_control
