#include "server/controlling/dispatch.hpp"

#include "server/controlling/session.hpp"

namespace talkburst::server {
namespace {

// 7.2.2.2
bool is_worth_retrying(int status) {
  return status == 408 || status == 480 || status == 486 || status == 503 || status == 504 ||
         status == 600 || status == 603;
}

}  // namespace

void Dispatch::seek(const std::vector<Invitee>& users, Candidate like) {
  like.role = Role::dispatcher;
  like.listed = users.front();
  like.fallbacks.assign(users.begin() + 1, users.end());
  sought_ = &session_.invite_now(std::move(like));
}

void Dispatch::appoint(Participant& participant) {
  if (sought_ == &participant) sought_ = nullptr;
  if (dispatcher_ != nullptr) dispatcher_->set_role(Role::ordinary);
  dispatcher_ = &participant;
  since_ = session_.context().ports.clock.now();
  session_.context().events.emit(
      server_event::DispatcherChanged{{{{}, session_.identity()}, participant.identity()}});
  probe_later();
}

void Dispatch::on_refused(const Candidate& candidate, const Error& error) {
  if (!candidate.fallbacks.empty()) return seek(candidate.fallbacks, candidate);
  const Duration interval = session_.context().options.dispatch.retry_interval;
  if (!session_.focus().dispatch || candidate.role != Role::ordinary || interval == Duration{} ||
      !is_worth_retrying(error.status)) {
    return;
  }
  retries_.push_back({session_.context().ports.clock.now() + interval, candidate});
  retries_.back().candidate.reports.clear();
  if (!retry_timer_.running()) retry_later();
}

void Dispatch::retry_later() {
  if (retries_.empty()) return;
  const Duration left = retries_.front().due - session_.context().ports.clock.now();
  retry_timer_.start(std::max(left, Duration{}), [this] {
    session_.invite_again(std::move(retries_.front().candidate));
    retries_.pop_front();
    retry_later();
  });
}

void Dispatch::forget(const Participant& participant) {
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
