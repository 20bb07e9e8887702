// A session's invitations, and what its originator hears of them (7.2.1.2, 7.2.1.3.1, 7.2.2.2).
#include "server/controlling/session.hpp"
#include "sip/poc_fields.hpp"

#include <utility>

namespace talkburst::server {
namespace {

/// What goes from an invitee's response into the originator's (7.2.1.1, RFC 4964 6.4.2).
sip::Headers passed_on(const sip::Response& response) {
  sip::Headers headers;
  headers.copy(response.headers, "Warning");
  if (response.status >= 200 || sip::is_unconfirmed(response.headers)) {
    headers.copy(response.headers, "P-Answer-State");
  }
  return headers;
}

}  // namespace

void Session::invite(const Invitation& origin, const std::vector<Address>& invitees) {
  initiation_.emplace(context_, origin, caller_->identity());
  initiation_->enlist(invitees);
  invite_while_there_is_room();
}

void Session::invite_while_there_is_room() {
  while (participants_.size() < capacity() && initiation_->has_reserve()) {
    const Address invitee = initiation_->take_from_reserve();
    add({invitee.bare()}).invite(initiation_->form(), invitee);
    ++invited_;
  }
  floor_.set_expecting_others(invited_ > 0);
}

// The first sign of life from any invitee goes to the originator.
void Session::on_progress(const sip::Response& response) {
  if (caller_ == nullptr) return;
  if (response.status == 183 && sip::is_unconfirmed(response.headers) &&
      context_.options.unconfirmed_answers) {
    answer_originator(passed_on(response));
  } else if (response.status == 180 && initiation_->first_ring()) {
    caller_->ring(initiation_->with_warnings(passed_on(response)));
  }
}

void Session::on_accepted(Participant& invitee, const sip::Response& response) {
  // The originator comes first, so that the invitee hears at once who has the floor.
  answer_originator(passed_on(response));
  initiation_->note_success();
  --invited_;
  invitee.connect();
  floor_.set_expecting_others(invited_ > 0);
  if (invited_ == 0) check_numbers();
}

void Session::answer_originator(sip::Headers extra) {
  if (caller_ == nullptr) return;
  if (focus_.group && initiation_->has_reserve()) {
    context_.warn(extra, Warning::of(WarningCode::too_many_group_members));
  }
  std::exchange(caller_, nullptr)->answer(initiation_->with_warnings(std::move(extra)));
}

void Session::on_refused(Participant& invitee, const Error& error, const sip::Message& response) {
  const bool expanded = !focus_.group && initiation_->expand_group(error, response);
  if (!expanded) initiation_->note_refusal(error);
  if (expanded && focus_.type == SessionType::one_to_one) {
    // The one invitee has turned out to be a group.
    focus_.type = SessionType::adhoc;
    policy_ = ReleasePolicy(context_.options, focus_.type, nullptr);
  }
  erase(invitee);
  invite_while_there_is_room();
  if (expanded && initiation_->has_reserve()) initiation_->note_overflow();
  check_numbers();
}

}  // namespace talkburst::server
