#include "server/controlling/crisis.hpp"

#include "server/controlling/session.hpp"
#include "server/overload.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// For this long the caller's first words are kept for whomever the entity adds.
constexpr std::chrono::seconds referral_time{2};
/// Enough for a lost 200 to be sent three more times (RFC 3261 13.3.1.4).
constexpr std::chrono::seconds early_referral_time{4};

}  // namespace

bool opens_in_crisis(const Invitation& invitation, const Group* group) {
  return sip::signals_crisis(invitation.headers()) ||
         (group != nullptr && !group->crisis_entity.empty());
}

Result<Address> crisis_entity_for(const Context& context, const Focus& focus) {
  if (focus.group && !focus.group->crisis_entity.empty()) return focus.group->crisis_entity;
  if (!context.options.crisis_entity.empty()) return context.options.crisis_entity;
  return sip::not_allowed("no Crisis Event Handling Entity");
}

Crisis::~Crisis() {
  if (early_refer_) early_refer_->refuse(sip::refusal(404, "the session has ended").value());
}

void Crisis::open(const Address& entity, std::shared_ptr<Round> round, std::function<void()> next) {
  next_ = std::move(next);
  withholds_group_ = true;
  invite(entity, std::move(round));
}

void Crisis::invite(const Address& entity, std::shared_ptr<Round> round) {
  round_ = std::move(round);
  entity_ =
      &session_.invite_now({.listed = {entity}, .round = round_, .role = Role::crisis_entity});
}

Result<> Crisis::check_request() const {
  if (entity_ != nullptr) return {};
  return crisis_entity_for(session_.context(), session_.focus()).map([](const Address&) {});
}

void Crisis::request(Participant& requester) {
  if (applies()) return;
  requesters_.insert(&requester);
  if (entity_ != nullptr) return;
  const Round::Form form{session_.context().shown(requester.identity()), requester.anonymous()};
  invite(*crisis_entity_for(session_.context(), session_.focus()), std::make_shared<Round>(form));
}

// Only the entity's BYE ends a crisis, so any other INFO changes nothing.
void Crisis::on_info(Participant& sender, sip::Incoming& info) {
  if (!sip::signals_crisis(info.headers())) return info.respond(200);
  if (const auto step = check_request(); !step) return info.refuse(step.error());
  // Only what rings the entity counts.
  if (entity_ == nullptr && !count_crisis(session_.context(), info, sender.identity().address))
    return;
  info.respond(200);
  request(sender);
}

void Crisis::on_entity_connected() {
  requesters_.clear();
  referral_timer_.start(referral_time, [this] { session_.note_who_is_expected(); });
  announce();
  follow_early_refer({});
  if (const auto next = std::exchange(next_, nullptr)) next();
}

// 9.2 has the entity send the two at once, and they need not take the same way.
bool Crisis::hold(const Received& refer, std::function<void()> follow) {
  if (early_refer_ || applies() || !is_entity(refer.sender.identity.address.key())) return false;
  early_refer_ = refer.incoming;
  follow_ = std::move(follow);
  follow_early_refer(early_referral_time);
  return true;
}

void Crisis::follow_early_refer(Duration delay) {
  if (!early_refer_) return;
  early_timer_.start(delay, [this] {
    early_refer_.reset();
    std::exchange(follow_, nullptr)();
  });
}

void Crisis::forget(Participant& participant) {
  requesters_.erase(&participant);
  if (entity_ != &participant) return;
  const bool applied = applies();
  entity_ = nullptr;
  round_.reset();
  next_ = nullptr;
  withholds_group_ = false;
  referral_timer_.stop();
  follow_early_refer({});
  if (applied) announce();
  for (Participant* requester : std::exchange(requesters_, {})) requester->deny_crisis();
}

// 7.2.2.9
void Crisis::announce() const {
  for (Participant* leg : session_.legs().all()) leg->follow_crisis();
  session_.context().events.emit(server_event::CrisisChanged{{{}, session_.identity()}, applies()});
}

}  // namespace talkburst::server
