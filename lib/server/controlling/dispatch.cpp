#include "server/controlling/dispatch.hpp"

#include "server/controlling/session.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

// 7.2.2.2
bool is_worth_retrying(int status) {
  return status == 408 || status == 480 || status == 486 || status == 503 || status == 504 ||
         status == 600 || status == 603;
}

}  // namespace

const Participant* Desk::dispatcher() const {
  const auto found = std::ranges::find_if(sessions_, &Dispatch::dispatcher);
  return found != sessions_.end() ? (*found)->dispatcher() : nullptr;
}

const Participant* Desk::claimant() const {
  if (const Participant* active = dispatcher()) return active;
  const auto found = std::ranges::find_if(sessions_, &Dispatch::claimant);
  return found != sessions_.end() ? (*found)->claimant() : nullptr;
}

Dispatch::Dispatch(Session& session, Clock& clock)
    : session_(session), desk_(session.focus().desk), probe_timer_(clock), retry_timer_(clock) {
  if (desk_) desk_->sessions_.push_back(this);
}

Dispatch::~Dispatch() {
  if (desk_) std::erase(desk_->sessions_, this);
}

void Dispatch::seek(std::vector<Invitee> users, Candidate like) {
  const Participant* first = desk_->claimant();
  if (dispatcher_ == nullptr && desk_->dispatcher() != nullptr) {
    users = {{first->identity().address}};
  } else if (first != nullptr) {
    const auto own = std::ranges::find_if(
        users, [&](const Invitee& one) { return one.address.key() == first->key(); });
    if (own != users.end()) std::rotate(users.begin(), own, own + 1);
  }
  like.role = Role::dispatcher;
  like.listed = users.front();
  like.fallbacks.assign(users.begin() + 1, users.end());
  sought_ = &session_.invite_now(std::move(like));
}

void Dispatch::appoint(Participant& participant) {
  if (sought_ == &participant) sought_ = nullptr;
  if (dispatcher_ != nullptr) dispatcher_->set_role(Role::ordinary);
  dispatcher_ = &participant;
  session_.context().events.emit(
      server_event::DispatcherChanged{{{{}, session_.identity()}, participant.identity()}});
  probe_later();

  std::erase(desk_->sessions_, this);
  const std::vector<Dispatch*> others = desk_->sessions_;
  desk_->sessions_.insert(desk_->sessions_.begin(), this);
  for (Dispatch* other : others) other->follow(participant);
}

void Dispatch::follow(const Participant& active) {
  Participant* ringing = sought_;
  if (dispatcher_ != nullptr || ringing == nullptr || ringing->key() == active.key()) return;
  seek({{active.identity().address}}, ringing->candidate());
  session_.remove(*ringing);
}

void Dispatch::on_refused(const Candidate& candidate, const Error& error) {
  if (candidate.role == Role::dispatcher) return try_next(candidate);
  const Duration interval = session_.context().options.dispatch.retry_interval;
  if (!desk_ || candidate.role != Role::ordinary || interval == Duration{} ||
      !is_worth_retrying(error.status)) {
    return;
  }
  retries_.push_back({session_.context().ports.clock.now() + interval, candidate});
  retries_.back().candidate.reports.clear();
  retry_later();
}

void Dispatch::try_next(const Candidate& refused) {
  // The group's own has refused a fleet member's call, and any other would make two.
  if (dispatcher_ == nullptr && desk_->dispatcher() != nullptr) return;
  std::vector<Invitee> others = refused.fallbacks;
  std::erase_if(others, [this](const Invitee& one) {
    return !session_.permissions(one.address, false).dispatch ||
           !session_.has_room_for(std::vector{one});
  });
  if (!others.empty()) seek(std::move(others), refused);
}

void Dispatch::retry_later() {
  if (retries_.empty()) return retry_timer_.stop();
  const Duration left = retries_.front().due - session_.context().ports.clock.now();
  retry_timer_.start(std::max(left, Duration{}), [this] {
    Candidate due = std::move(retries_.front().candidate);
    retries_.pop_front();
    retry_later();
    // An open group would still let in someone whom it has dropped meanwhile.
    if (due.depth == 0 && session_.member(due.listed.address.key()) == nullptr) return;
    session_.invite_again(std::move(due));
  });
}

void Dispatch::forget(const Participant& participant) {
  // Someone who has come and gone meanwhile is not called back.
  const auto is_theirs = [&](const Retry& one) {
    return one.candidate.listed.address.key() == participant.key();
  };
  if (participant.state() == Participant::State::connected &&
      std::erase_if(retries_, is_theirs) != 0) {
    retry_later();
  }
  if (sought_ == &participant) sought_ = nullptr;
  if (dispatcher_ != &participant) return;
  dispatcher_ = nullptr;
  probe_timer_.stop();
}

void Dispatch::probe_later() {
  const Duration interval = session_.context().options.dispatch.probe_interval;
  if (interval == Duration{} || dispatcher_ == nullptr) return;
  probe_timer_.start(interval, [this] { dispatcher_->probe([this] { probe_later(); }); });
}

}  // namespace talkburst::server
