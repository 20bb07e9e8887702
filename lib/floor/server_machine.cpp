// The server's decisions. Its timers and messages are in server_signals.cpp.
#include "floor/server_machine.hpp"

#include <algorithm>

namespace talkburst::floor_control {
namespace {

constexpr int idle_resends = 10;
// How far a packet may trail the end of its burst and still count as reordered.
constexpr int straggler_window = 100;

// How far `sequence` is ahead of `other`, modulo 65536; negative when it is behind.
int lead(std::uint16_t sequence, std::uint16_t other) {
  return static_cast<std::int16_t>(sequence - other);
}

BurstEnd to_burst_end(RevokeReason reason) {
  switch (reason) {
    case RevokeReason::only_participant: return BurstEnd::only_participant;
    case RevokeReason::talked_too_long: return BurstEnd::talked_too_long;
    case RevokeReason::pre_empted: return BurstEnd::pre_empted;
    default: return BurstEnd::no_permission;
  }
}

}  // namespace

ServerMachine::ServerMachine(Clock& clock, Listener& listener, const ServerFloorTimers& timers)
    : clock_(clock), listener_(listener), timers_(timers) {}

ServerMachine::Outcome ServerMachine::join(ParticipantId id, Participant participant,
                                           std::optional<Priority> implicit_request) {
  const bool first = members_.empty();
  Member& member = members_.try_emplace(id, clock_).first->second;
  member.details = std::move(participant);
  apply_features(id, member.details.features);

  Outcome outcome = Outcome::not_requested;
  if (implicit_request) outcome = handle_request(id, member, {.priority = implicit_request});
  if (outcome != Outcome::granted) send_state(id);
  if (first && !burst_) {
    watch_inactivity();
    repeat_idle(timers_.idle_resend, Duration::zero(), idle_resends);
  }
  outbox_.flush();
  return outcome;
}

void ServerMachine::leave(ParticipantId id) {
  if (members_.erase(id) == 0) return;
  queue_.remove(id);
  withdraw(id);
  if (is_talker(id)) {
    burst_->member = nullptr;
    finish(BurstEnd::left);
  } else if (alone()) {
    revoke(RevokeReason::only_participant);
  }
  if (moderator_ == id) set_moderator(std::nullopt);
  if (members_.empty()) {
    inactivity_.stop();
    idle_resend_.stop();
  }
  outbox_.flush();
}

void ServerMachine::set_features(ParticipantId id, const FloorFeatures& features) {
  Member* member = find(id);
  if (member == nullptr) return;
  member->details.features = features;
  apply_features(id, features);
  outbox_.flush();
}

void ServerMachine::set_expecting_others(bool expecting) {
  if (std::exchange(expecting_others_, expecting) == expecting || expecting) return;
  if (alone()) revoke(RevokeReason::only_participant);
  // The time spent waiting for invitees is not inactivity.
  if (!burst_ && !members_.empty()) watch_inactivity();
  outbox_.flush();
}

ServerMachine::Outcome ServerMachine::request(ParticipantId id, Priority priority) {
  Member* member = find(id);
  if (member == nullptr) return Outcome::not_requested;
  const Outcome outcome = handle_request(id, *member, {.priority = priority});
  outbox_.flush();
  return outcome;
}

void ServerMachine::announce(ParticipantId id) {
  send_state(id);
  outbox_.flush();
}

void ServerMachine::receive(ParticipantId from, const Message& message,
                            std::optional<std::uint32_t> ssrc) {
  Member* member = find(from);
  if (member == nullptr) return;
  if (ssrc) member->details.ssrc = ssrc;
  if (const auto* asked = std::get_if<Request>(&message)) {
    handle_request(from, *member, *asked);
  } else if (const auto* release = std::get_if<Release>(&message)) {
    handle_release(from, *member, *release);
  } else if (std::holds_alternative<QueueStatusRequest>(message)) {
    send(from, queue_status(from));
  } else if (const auto* decision = std::get_if<Decision>(&message)) {
    if (moderator_ == from) handle_decision(*decision);
  }
  outbox_.flush();
}

ServerMachine::Verdict ServerMachine::media(ParticipantId from, std::uint16_t sequence,
                                            std::uint32_t ssrc) {
  if (!is_talker(from)) {
    if (Member* member = find(from)) handle_intrusion(from, *member, sequence, ssrc);
    return Verdict::drop;
  }
  Member& member = *burst_->member;
  if (!burst_->first_packet || ssrc != member.media_ssrc ||
      lead(sequence, *member.last_sequence) > 0) {
    member.last_sequence = sequence;
  }
  member.media_ssrc = ssrc;
  member.details.ssrc = ssrc;
  burst_->last_activity = clock_.now();
  if (!burst_->first_packet) burst_->first_packet = burst_->last_activity;
  return tail_arrived() ? Verdict::relay_last : Verdict::relay;
}

void ServerMachine::tail_relayed() {
  if (!tail_arrived()) return;
  finish(BurstEnd::released);
  outbox_.flush();
}

ServerMachine::State ServerMachine::state() const {
  if (!burst_) return State::idle;
  if (burst_->awaited) return State::releasing;
  return burst_->revoked ? State::revoking : State::taken;
}

std::optional<ParticipantId> ServerMachine::talker() const {
  return burst_ ? std::optional(burst_->id) : std::nullopt;
}

ServerMachine::Member* ServerMachine::find(ParticipantId id) {
  const auto found = members_.find(id);
  return found == members_.end() ? nullptr : &found->second;
}

bool ServerMachine::tail_arrived() const {
  if (!burst_ || !burst_->awaited || !burst_->member->last_sequence) return false;
  const int ahead = lead(*burst_->member->last_sequence, *burst_->awaited);
  // A client that sent nothing this time may name the last packet of its previous burst.
  return burst_->first_packet ? ahead >= 0 : ahead == 0;
}

ServerMachine::Outcome ServerMachine::handle_request(ParticipantId id, Member& member,
                                                     const Request& request) {
  member.intrusion.stop();
  if (is_talker(id)) {
    if (!burst_->awaited) {
      send_state(id);
      return burst_->revoked ? Outcome::denied : Outcome::granted;
    }
    finish(BurstEnd::released);  // The talker has moved on, so the tail is lost.
  }
  const FloorFeatures& features = member.details.features;
  if (features.max_priority == Priority::listen_only) return deny(id, DenyReason::listen_only);
  if (clock_.now() < member.may_ask_at) return deny(id, DenyReason::retry_after_running);

  const Priority priority = std::clamp(request.priority.value_or(Priority::normal),
                                       Priority::normal, features.max_priority);
  const RequestQueue::Entry entry{
      .id = id,
      .priority = priority,
      .timestamp = features.timestamps ? request.timestamp : std::nullopt};
  if (needs_approval(entry)) return await_approval(entry);
  withdraw(id);
  return serve(entry);
}

ServerMachine::Outcome ServerMachine::serve(const RequestQueue::Entry& entry) {
  if (burst_) return contend(members_.at(entry.id).details.features, entry);
  if (alone()) return deny(entry.id, DenyReason::only_participant);
  grant(entry.id, entry.priority);
  return Outcome::granted;
}

ServerMachine::Outcome ServerMachine::contend(const FloorFeatures& features,
                                              RequestQueue::Entry entry) {
  const RequestQueue::Entry* head = queue_.head();
  const bool rival_pre_empts = head != nullptr && head->pre_empting && head->id != entry.id;
  entry.pre_empting = entry.priority == Priority::pre_emptive &&
                      burst_->priority < Priority::pre_emptive && !rival_pre_empts;
  if (!entry.pre_empting && !features.queuing) {
    queue_.remove(entry.id);
    return deny(entry.id, DenyReason::floor_taken);
  }
  if (entry.pre_empting) {
    queue_.remove(entry.id);
    revoke(RevokeReason::pre_empted);
  }
  queue_.put(entry);
  if (features.queuing) send(entry.id, queue_.status(entry.id));
  return Outcome::queued;
}

void ServerMachine::handle_release(ParticipantId id, Member& member, const Release& release) {
  member.intrusion.stop();
  if (!is_talker(id)) {
    // Always answered, so that the client stops repeating it.
    if ((queue_.remove(id) || withdraw(id)) && member.details.features.queuing) {
      send(id, QueueStatus{});
    } else {
      send_state(id);
    }
    return;
  }
  burst_->awaited = release.last_sequence;
  if (!burst_->awaited || tail_arrived()) {
    finish(BurstEnd::released);
    return;
  }
  revoke_resend_.stop();
  granted_resend_.stop();
  // A talker who names a packet far ahead and talks on must not keep the floor.
  if (!grace_.running()) {
    start(grace_, timers_.end_of_media + timers_.grace, [this] { finish(BurstEnd::released); });
  }
}

void ServerMachine::handle_intrusion(ParticipantId id, Member& member, std::uint16_t sequence,
                                     std::uint32_t ssrc) {
  if (member.last_sequence && ssrc == member.media_ssrc) {
    const int behind = lead(*member.last_sequence, sequence);
    if (behind >= 0 && behind < straggler_window) return;
  }
  member.last_intrusion = clock_.now();
  if (member.intrusion.running()) return;
  repeat_no_permission(id, member);
  outbox_.flush();
}

void ServerMachine::apply_features(ParticipantId id, const FloorFeatures& features) {
  const bool listens_only = features.max_priority == Priority::listen_only;
  if (is_talker(id) && listens_only) revoke(RevokeReason::no_permission);
  if (listens_only && withdraw(id)) deny(id, DenyReason::listen_only);
  if (const RequestQueue::Entry* waiting = unapproved_.find(id);
      waiting != nullptr && (waiting->priority > features.max_priority || !features.queuing)) {
    RequestQueue::Entry entry = *waiting;
    entry.priority = std::min(entry.priority, features.max_priority);
    await_approval(entry);
  }
  if (features.moderator && !moderator_) set_moderator(id);
  if (!features.moderator && moderator_ == id) set_moderator(std::nullopt);

  const RequestQueue::Entry* queued = queue_.find(id);
  if (queued == nullptr) return;
  if (listens_only) {
    queue_.remove(id);
    deny(id, DenyReason::listen_only);
  } else if (queued->priority > features.max_priority || !features.queuing) {
    RequestQueue::Entry entry = *queued;
    entry.priority = std::min(entry.priority, features.max_priority);
    contend(features, entry);
  }
}

ServerMachine::Outcome ServerMachine::deny(ParticipantId id, DenyReason reason) {
  send(id, Deny{.reason = reason});
  return Outcome::denied;
}

void ServerMachine::grant(ParticipantId id, Priority priority) {
  Member& member = members_.at(id);
  member.intrusion.stop();
  inactivity_.stop();
  idle_resend_.stop();
  burst_ = Burst{.id = id, .member = &member, .priority = priority, .last_activity = clock_.now()};
  watch_silence();
  watch_talk_time();
  if (moderator_) show_burst_to_moderator();
  send(id, granted());
  broadcast(taken(), id);
  outbox_.post([this, id, priority] { listener_.on_burst_started(id, priority); });
}

void ServerMachine::revoke(RevokeReason reason) {
  if (state() != State::taken) return;
  burst_->revoked = reason;
  granted_resend_.stop();
  start(grace_, timers_.grace, [this] { finish(BurstEnd::released); });
  repeat_revoke();
}

void ServerMachine::finish(BurstEnd why) {
  const Burst burst = *burst_;
  burst_.reset();
  for (Timer* timer :
       {&end_of_media_, &stop_talking_, &grace_, &revoke_resend_, &granted_resend_}) {
    timer->stop();
  }
  if (burst.revoked) why = to_burst_end(*burst.revoked);
  if (why == BurstEnd::talked_too_long && burst.member != nullptr) {
    burst.member->may_ask_at = clock_.now() + timers_.retry_after;
  }
  outbox_.post([this, id = burst.id, why] { listener_.on_burst_ended(id, why); });
  pass_on();
}

void ServerMachine::pass_on() {
  if (const RequestQueue::Entry* head = queue_.head()) {
    const RequestQueue::Entry next = *head;
    queue_.remove(next.id);
    if (!alone()) {
      grant(next.id, next.priority);
      repeat_granted(granted_resends);
      return;
    }
    deny(next.id, DenyReason::only_participant);
  }
  if (members_.empty()) return;
  broadcast(Idle{});
  watch_inactivity();
  repeat_idle(timers_.idle_resend, Duration::zero(), idle_resends);
}

}  // namespace talkburst::floor_control
