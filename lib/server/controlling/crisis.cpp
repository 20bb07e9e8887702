#include "server/controlling/crisis.hpp"

#include "server/controlling/session.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// For this long the caller's first words are kept for whomever the entity adds.
constexpr std::chrono::seconds referral_time{2};

}  // namespace

Result<Address> crisis_entity_for(const Context& context, const Focus& focus) {
  if (focus.group && !focus.group->crisis_entity.empty()) return focus.group->crisis_entity;
  if (!context.options.crisis_entity.empty()) return context.options.crisis_entity;
  return sip::not_allowed("no Crisis Event Handling Entity");
}

void Crisis::open(const Address& entity, std::shared_ptr<Round> round, std::function<void()> next) {
  next_ = std::move(next);
  entity_ = &session_.invite_now(
      {.listed = {entity}, .round = std::move(round), .role = Role::crisis_entity});
}

void Crisis::request(Participant& requester) {
  if (applies()) return;
  requesters_.insert(&requester);
  if (entity_ != nullptr) return;
  const Round::Form form{session_.context().shown(requester.identity()), requester.anonymous()};
  open(*crisis_entity_for(session_.context(), session_.focus()), std::make_shared<Round>(form),
       nullptr);
}

void Crisis::on_entity_connected() {
  requesters_.clear();
  referral_timer_.start(referral_time, [this] { session_.note_who_is_expected(); });
  announce();
  if (const auto next = std::exchange(next_, nullptr)) next();
}

void Crisis::forget(Participant& participant) {
  requesters_.erase(&participant);
  if (entity_ != &participant) return;
  const bool applied = applies();
  entity_ = nullptr;
  next_ = nullptr;
  referral_timer_.stop();
  if (applied) announce();
  for (Participant* requester : std::exchange(requesters_, {})) requester->deny_crisis();
}

// 7.2.2.9
void Crisis::announce() const {
  for (Participant* leg : session_.legs_if([](const Participant&) { return true; }))
    leg->follow_crisis();
  session_.context().events.emit(server_event::CrisisChanged{{{}, session_.identity()}, applies()});
}

}  // namespace talkburst::server
