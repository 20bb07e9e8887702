// What a leg does for the dispatcher, the moderator and crisis handling
// (7.2.2.1, 7.2.2.2, 7.2.2.9).
#include <talkburst/feature_tags.hpp>

#include "server/controlling/session.hpp"
#include "sip/interruption.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// A client with the default options checks its session more often than this.
constexpr std::chrono::seconds longest_silence{130};

/// Whether the answer to a probe comes from a proxy or a stack that has lost the client or the
/// dialog (RFC 5057 5.1). Any other comes from the client, or says nothing of it.
bool shows_absence(const sip::Response& response) {
  const int status = response.status;
  // A transport that fails shows as a 503, but one that names no time to retry.
  return status == 404 || status == 408 || status == 410 || status == 430 || status == 480 ||
         status == 481 || status == 604 || (status == 503 && !response.headers.has("Retry-After"));
}

}  // namespace

bool Participant::is_ordinary() const {
  return role_ == Role::ordinary && !session_.is_responder(key_);
}

void Participant::set_role(Role role) {
  role_ = role;
  session_.floor().set_ordinary(id_, is_ordinary());
  show_present();
}

void Participant::add_roles(sip::Headers& invite) {
  if (role_ == Role::dispatcher)
    invite.add("Accept-Contact", sip::requiring(feature_tag::dispatcher));
  if (role_ == Role::crisis_entity) {
    // The caller's preferences were meant for those whom they called.
    invite
        .set("Accept-Contact", sip::requiring(std::string(feature_tag::talkburst)
                                                  .append(";")
                                                  .append(feature_tag::crisis_handling)))
        .remove("Reject-Contact");
  }
  if (local_.floor.moderator) sip::set_contact_feature(invite, feature_tag::moderator);
  told_crisis_ = role_ == Role::crisis_entity || session_.crisis().applies();
  if (told_crisis_) invite.copy(sip::crisis_priority(true), "Priority");
}

// 7.2.2.2, step 6 after the 200.
Result<> Participant::check_role(const sip::Response& accepted) const {
  if (role_ != Role::dispatcher ||
      sip::contact_has_feature(accepted.headers, feature_tag::dispatcher))
    return {};
  return sip::refusal(480, Warning::of(WarningCode::dispatcher_not_supported));
}

bool Participant::may_moderate() const {
  if (session_.focus().type != SessionType::prearranged ||
      !session_.permissions(identity_.address, anonymous()).moderate) {
    return false;
  }
  return session_.legs()
      .where([this](const Participant& other) { return &other != this && other.is_moderator(); })
      .empty();
}

// The role is offered to everyone who may have it, and the first to take it keeps it.
void Participant::check_moderator() {
  if (!is_moderator() || may_moderate()) return;
  stream_.floor.moderator = false;
  session_.floor().update(id_, stream_);
  leg_->request_offer();
}

void Participant::follow_crisis() {
  const bool applies = session_.crisis().applies();
  if (state_ != State::connected || role_ == Role::crisis_entity) return;
  if (std::exchange(told_crisis_, applies) != applies)
    leg_->send_info(sip::crisis_priority(applies));
}

void Participant::deny_crisis() { leg_->send_info(sip::crisis_priority(false)); }

void Participant::probe(std::function<void()> alive) {
  leg_->send_info({}, [this, alive = std::move(alive)](const sip::Response& response) {
    if (alive && role_ != Role::dispatcher) return;  // Its answer was wanted for that role.
    if (!shows_absence(response)) return alive ? alive() : void();
    if (!alive) leg_->hang_up(sip::interruption_reason(408));  // It is welcome back.
    session_.remove(*this);
  });
}

// Nothing else would tell the others that a participant's server has restarted.
void Participant::on_probed() {
  const TimePoint now = session_.context().ports.clock.now();
  probed_at_ = now;
  if (!session_.begin_roll_call(now)) return;
  for (Participant* leg : session_.legs().all()) {
    if (leg->state_ != State::connected || is_this_server(leg->flow_.hop)) continue;
    if (now - leg->probed_at_.value_or(session_.started_at()) < longest_silence) continue;
    leg->probed_at_ = now;
    leg->probe(nullptr);
  }
}

}  // namespace talkburst::server
