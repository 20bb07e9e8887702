// Moderated floor control: requests wait for the moderator's decision.
#include <algorithm>
#include <utility>

#include "floor/server_machine.hpp"

namespace talkburst::floor_control {
namespace {

// Short at first, since the first list overtakes the SDP answer that gives the role.
constexpr Duration first_pending_gap = std::chrono::milliseconds(200);
constexpr Duration longest_pending_gap = std::chrono::seconds(4);
// Between the last Request that T11 repeats and the time at which the client gives up.
constexpr Duration patience_without_queuing = std::chrono::milliseconds(3500);
/// Of the entries together, so that the datagram is not fragmented.
constexpr std::size_t max_pending_octets = 1100;

std::size_t octets_of(const Participant& details) {
  constexpr std::size_t overhead = 9;
  constexpr std::size_t longest = 255;
  return overhead + std::min(details.uri.size(), longest) + std::min(details.name.size(), longest);
}

}  // namespace

void ServerMachine::set_moderator(std::optional<ParticipantId> id) {
  moderator_ = id;
  if (!id) {
    pending_resend_.stop();
    const RequestQueue waiting = std::exchange(unapproved_, {});
    for (const RequestQueue::Entry& entry : waiting.entries()) approve(entry);
    return;
  }
  if (burst_) burst_->first_version = 0;
  const RequestQueue queued = std::exchange(queue_, {});
  for (const RequestQueue::Entry& entry : queued.entries()) {
    needs_approval(entry) ? void(await_approval(entry)) : queue_.put(entry);
  }
  note_pending_change();
}

// Someone who may pre-empt is not kept waiting by a moderator who has looked away.
bool ServerMachine::needs_approval(const RequestQueue::Entry& entry) const {
  return moderator_ && moderator_ != entry.id && entry.priority < Priority::pre_emptive &&
         queue_.find(entry.id) == nullptr;
}

// Without queuing, a client waits only for a free floor, and only as long as it repeats its
// Request.
ServerMachine::Outcome ServerMachine::await_approval(RequestQueue::Entry entry) {
  Member& member = members_.at(entry.id);
  const bool queuing = member.details.features.queuing;
  if (!queuing && burst_) {
    withdraw(entry.id);
    return deny(entry.id, DenyReason::floor_taken);
  }
  const RequestQueue::Entry* old = unapproved_.find(entry.id);
  const bool is_new = old == nullptr;
  if (is_new || old->priority != entry.priority) {
    entry.ticket = is_new ? ++last_ticket_ : old->ticket;
    unapproved_.put(entry);
    note_pending_change();
  }
  if (queuing) {
    send(entry.id, queue_status(entry.id));
  } else if (is_new || !member.patience.running()) {
    start(member.patience, patience_without_queuing, [this, id = entry.id, &member] {
      if (member.details.features.queuing || !withdraw(id)) return;
      send(id, Deny{DenyReason::floor_taken, "the moderator has not answered"});
    });
  }
  return Outcome::queued;
}

bool ServerMachine::withdraw(ParticipantId id) {
  if (!unapproved_.remove(id)) return false;
  note_pending_change();
  return true;
}

void ServerMachine::approve(const RequestQueue::Entry& entry) {
  if (serve(entry) == Outcome::granted) repeat_granted(granted_resends);
}

// The new version lets a `revoke` say which burst it means.
void ServerMachine::show_burst_to_moderator() {
  for (const RequestQueue::Entry& entry : std::vector(unapproved_.entries())) {
    if (members_.at(entry.id).details.features.queuing) continue;
    unapproved_.remove(entry.id);
    deny(entry.id, DenyReason::floor_taken);
  }
  note_pending_change();
  burst_->first_version = pending_version_;
}

void ServerMachine::handle_decision(const Decision& decision) {
  using Ruling = Decision::Verdict;
  if (decision.verdict == Ruling::seen) {
    if (decision.number == pending_version_) pending_resend_.stop();
    return;
  }
  if (decision.number != decided_ + 1) return repeat_pending(first_pending_gap);
  ++decided_;
  const std::uint32_t version = pending_version_;
  const auto& entries = unapproved_.entries();
  const auto named = std::ranges::find(entries, decision.ticket, &RequestQueue::Entry::ticket);
  if (decision.verdict == Ruling::revoke) {
    // One that comes late must not silence the next talker.
    if (burst_ && burst_->id != moderator_ && decision.ticket >= burst_->first_version) {
      revoke(RevokeReason::no_permission);
    }
  } else if (named != entries.end() && decision.verdict <= Ruling::deny) {
    const RequestQueue::Entry entry = *named;
    unapproved_.remove(entry.id);
    decision.verdict == Ruling::grant
        ? approve(entry)
        : send(entry.id, Deny{DenyReason::floor_taken, "denied by the moderator"});
  }
  if (pending_version_ == version) note_pending_change();
}

void ServerMachine::note_pending_change() {
  ++pending_version_;
  repeat_pending(first_pending_gap);
}

void ServerMachine::repeat_pending(Duration gap) {
  send(*moderator_, pending());
  start(pending_resend_, gap,
        [this, gap] { repeat_pending(std::min(2 * gap, longest_pending_gap)); });
}

PendingRequests ServerMachine::pending() const {
  PendingRequests message{pending_version_, decided_};
  std::size_t octets = 0;
  for (const RequestQueue::Entry& entry : unapproved_.entries()) {
    const Participant& details = members_.at(entry.id).details;
    octets += octets_of(details);
    if (octets > max_pending_octets) break;
    message.entries.push_back({entry.ticket, entry.priority, details.uri, details.name});
  }
  return message;
}

// Where the moderator will put a request, nobody knows.
QueueStatus ServerMachine::queue_status(ParticipantId id) const {
  const RequestQueue::Entry* waiting = unapproved_.find(id);
  return waiting != nullptr ? QueueStatus{waiting->priority, unknown_position} : queue_.status(id);
}

}  // namespace talkburst::floor_control
