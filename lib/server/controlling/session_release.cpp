// Removing participants, and ending a session by its release policy
// (7.2.1.9.1, 7.2.1.10, 7.2.1.16, 7.2.1.28.3).
#include <algorithm>

#include "server/controlling/session.hpp"

namespace talkburst::server {

// A user who is still here on another client, or has rejoined after a restart, has not left.
std::optional<EndReason> Session::ends_without(const std::string& key,
                                               const Participant* leg) const {
  const bool stays = std::ranges::any_of(legs_.own(key), [&](const Participant* other) {
    return other != leg && other->state() == Participant::State::connected;
  });
  if (stays) return std::nullopt;
  return policy_.after_leaving(key == originator_key_, member(key));
}

void Session::remove(const std::vector<Participant*>& legs) {
  bool frees_modes = false;
  const bool had_entity = crisis_.entity() != nullptr;
  const std::size_t invited_before = invited_;
  for (Participant* leg : legs) {
    if (leg == caller_ && connected() == 0) return release(EndReason::cancelled);
    if (leg->state() != Participant::State::invited && leg->role() != Role::crisis_entity) {
      const auto reason = leg->role() == Role::dispatcher ? EndReason::dispatcher_left
                                                          : ends_without(leg->key(), leg);
      if (reason && !had_entity) return release(*reason);
      if (reason) missed_.insert(leg->key());
    }
    frees_modes = frees_modes || has_say_in_modes(*leg);
    erase(*leg);
  }
  if (frees_modes) agree_modes();
  if (had_entity && crisis_.entity() == nullptr) return resume_normal_rules();
  // As after a refusal. A Dynamic Group's matches take any place that comes free.
  if (invited_ < invited_before || (focus_.group && focus_.group->dynamic)) {
    invite_while_there_is_room();
  }
  note_who_is_expected();
  apply_release_policy();
}

// What would have ended the session meanwhile, and still holds, does so now.
void Session::resume_normal_rules() {
  if (group_deleted_) return release(EndReason::group_deleted);
  for (const std::string& key : std::exchange(missed_, {})) {
    if (const auto reason = ends_without(key)) return release(*reason);
  }
  for (auto& [key, guest] : guests_) {
    if (!std::exchange(guest.responder, false)) continue;
    for (Participant* leg : legs_.own(key)) {
      if (leg->state() == Participant::State::connected) leg->set_role(leg->role());
    }
  }
  reject_watchers();
  const auto outsiders = focus_.group ? bar_outsiders(*focus_.group) : std::vector<Participant*>{};
  remove(outsiders);
}

std::optional<EndReason> Session::reason_to_end() const {
  // 7.2.1.16.4. Nor is someone who has asked for help cut off while the entity rings.
  if (crisis_.entity() != nullptr) {
    return legs_.size() == invited_ ? std::optional(EndReason::too_few_participants) : std::nullopt;
  }
  if (initiation_ && invited_ == 0 && !initiation_->succeeded()) return EndReason::nobody_answered;
  if (focus_.dispatch && dispatch_.claimant() == nullptr) return EndReason::dispatcher_left;
  if (const auto reason = deadlines_.passed()) return reason;
  if (policy_.has_too_few(legs_.size() - invited_, invited_)) {
    return EndReason::too_few_participants;
  }
  return std::nullopt;
}

bool Session::begin_roll_call(TimePoint now) {
  if (now - roll_called_at_ < std::chrono::seconds(30)) return false;
  roll_called_at_ = now;
  return true;
}

void Session::apply_release_policy() {
  if (invited_ == 0) drop_reserve();  // No refusal can make room any more.
  if (const auto reason = reason_to_end()) release(*reason);
}

void Session::release(EndReason reason) {
  if (reason == EndReason::group_deleted && crisis_.applies()) {  // 7.2.1.16.4
    group_deleted_ = true;
    return;
  }
  if (caller_ != nullptr) {
    if (const auto refusal = initiation_->refusal()) caller_->refuse(*refusal);
  }
  if (reason == EndReason::pre_empted) {
    for (Participant* leg : legs_.all()) leg->pre_empt();
  }
  EventQueue& events = context_.events;
  server_event::SessionEnded ended{{{}, identity_}, reason};
  std::exchange(owner_.released, nullptr)(*this);
  events.emit(std::move(ended));
}

}  // namespace talkburst::server
