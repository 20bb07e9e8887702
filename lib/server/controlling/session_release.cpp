// Removing participants, and ending a session by its release policy
// (7.2.1.9.1, 7.2.1.10, 7.2.1.16).
#include <algorithm>

#include "server/controlling/session.hpp"

namespace talkburst::server {

std::optional<EndReason> Session::ends_without(const Participant& leg) const {
  if (leg.role() == Role::dispatcher) return EndReason::dispatcher_left;
  // A user who is still here on another client, or has rejoined after a restart, has not left.
  const bool stays = std::ranges::any_of(legs_of(leg.key()), [&](const Participant* other) {
    return other != &leg && other->state() == Participant::State::connected;
  });
  if (stays) return std::nullopt;
  return policy_.after_leaving(leg.key() == originator_key_, member(leg.key()));
}

void Session::remove(const std::vector<Participant*>& legs) {
  bool frees_modes = false;
  const bool in_crisis = crisis_.applies();
  const std::size_t invited_before = invited_;
  for (Participant* leg : legs) {
    if (leg->state() == Participant::State::calling) return release(EndReason::cancelled);
    const auto reason =
        leg->state() == Participant::State::connected ? ends_without(*leg) : std::nullopt;
    if (reason && !in_crisis) return release(*reason);
    if (reason && reason != EndReason::dispatcher_left) missed_[leg->key()] = *reason;
    frees_modes = frees_modes || leg->wanted_modes() != 0;
    erase(*leg);
  }
  if (frees_modes) agree_modes();
  if (in_crisis && !crisis_.applies()) return resume_normal_rules();
  if (invited_ < invited_before) invite_while_there_is_room();  // As after a refusal.
  note_who_is_expected();
  check_numbers();
}

// 7.2.1.28.3, 7.2.1.16.4: what would have ended the session meanwhile, and still holds, does so
// now.
void Session::resume_normal_rules() {
  if (!missed_.empty()) return release(missed_.begin()->second);
  limit_duration();
  if (focus_.group) return change_group(focus_.group);
  remove(std::vector<Participant*>{});
}

void Session::check_numbers() {
  if (invited_ == 0) drop_reserve();  // No refusal can make room any more.
  if (crisis_.applies()) return;
  if (initiation_ && invited_ == 0 && !initiation_->succeeded()) {
    return release(EndReason::nobody_answered);
  }
  if (focus_.dispatch && dispatch_.claimant() == nullptr && crisis_.entity() == nullptr) {
    return release(EndReason::dispatcher_left);
  }
  if (inactive_ && crisis_.entity() == nullptr) return release(EndReason::inactivity);
  if (policy_.has_too_few(participants_.size() - invited_, invited_)) {
    release(EndReason::too_few_participants);
  }
}

void Session::limit_duration() {
  if (policy_.max_duration() == Duration{}) return duration_timer_.stop();
  const Duration left = started_at_ + policy_.max_duration() - context_.ports.clock.now();
  duration_timer_.start(std::max(left, Duration{}), [this] {
    if (!crisis_.applies()) release(EndReason::max_duration);
  });
}

// Someone who has asked for crisis handling is not cut off while the entity makes up its mind.
void Session::on_inactivity() {
  inactive_ = true;
  if (crisis_.entity() == nullptr) release(EndReason::inactivity);
}

void Session::release(EndReason reason) {
  if (caller_ != nullptr) {
    if (const auto refusal = initiation_->refusal()) caller_->refuse(*refusal);
  }
  if (reason == EndReason::pre_empted) {
    for (const auto& [key, participant] : participants_) participant->pre_empt();
  }
  EventQueue& events = context_.events;
  server_event::SessionEnded ended{{{}, identity_}, reason};
  std::exchange(owner_.released, nullptr)(*this);
  events.emit(std::move(ended));
}

}  // namespace talkburst::server
