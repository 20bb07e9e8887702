// A session's invitations, and what its originator hears of them
// (7.2.1.2, 7.2.1.3.1, 7.2.1.8, 7.2.2.2).
#include "documents/resource_lists.hpp"
#include "server/controlling/session.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <talkburst/feature_tags.hpp>

#include <algorithm>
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

sip::Parameters poc_box_tags(const sip::Headers& response) {
  const auto contact = sip::address_field(response, "Contact").value_or(sip::AddressField{});
  sip::Parameters tags;
  for (const auto tag : {feature_tag::automata, feature_tag::actor, feature_tag::description}) {
    tags.copy(contact.parameters, tag);
  }
  return tags;
}

}  // namespace

void Session::invite(const Invitation& origin, IncludedContent content,
                     const std::vector<Invitee>& invitees) {
  sip::Parts parts = origin.caller_version();
  if (invitees.size() > 1) {
    for (sip::Message& list : history_part(invitees)) parts.push_back(std::move(list));
  }
  const auto round =
      std::make_shared<Round>(Round::Form{context_.shown(caller_->identity()), origin.anonymous(),
                                          origin.headers(), std::move(parts), std::move(content)});
  if (focus_.group) round->enlist(focus_.group->address);
  initiation_.emplace(context_, round);
  floor_.keep_start(context_.options.speech_buffer);
  guests_[originator_key_].listed.address = caller_->identity().address;
  enlist(invitees, {.round = round});
}

void Session::add(Round::Form form, const std::vector<Invitee>& invitees,
                  const ReferReport& report) {
  if (!focus_.group) {
    // 7.2.2.2 step 6. Anonymous participants leave no trace here, since the list would otherwise
    // show whether an invitee is one of them.
    std::vector<Invitee> parties = invitees;
    for (const auto& [key, guest] : guests_) {
      const Participant* leg = find_named(key);
      if (leg != nullptr && leg->state() == Participant::State::connected) {
        parties.push_back(guest.listed);
      }
    }
    form.parts = history_part(documents::without_duplicates(std::move(parties)));
  }
  const auto round = std::make_shared<Round>(std::move(form));
  if (focus_.group) round->enlist(focus_.group->address);
  enlist(invitees, {.round = round, .reports = {report}});
  if (participants_.size() > 2) become_adhoc();
}

// To skip an anonymous participant would tell the inviter who that is.
Participant* Session::find_named(const std::string& key) const {
  for (Participant* leg : legs_of(key)) {
    if (!leg->anonymous()) return leg;
  }
  return nullptr;
}

bool Session::has_room_for(const std::vector<Invitee>& invitees) const {
  const auto is_new = [&](const Invitee& one) { return find_named(one.address.key()) == nullptr; };
  return participants_.size() + std::count_if(invitees.begin(), invitees.end(), is_new) <=
         capacity();
}

void Session::enlist(const std::vector<Invitee>& invitees, const Candidate& like) {
  for (const Invitee& invitee : invitees) {
    const std::string key = invitee.address.key();
    const bool is_new = like.round->enlist(invitee.address);
    Participant* here = find_named(key);
    if (here != nullptr && here->state() == Participant::State::invited) {
      auto& reports = here->candidate().reports;
      if (is_new) reports.insert(reports.end(), like.reports.begin(), like.reports.end());
    } else if (here != nullptr || !is_new) {
      if (like.depth != 0) continue;
      for (const ReferReport& report : like.reports) {
        report->tell(sip::Response{{naming(invitee.address)}, 200});
      }
    } else {
      Guest& guest = guests_[key];
      guest.listed = {invitee.address.bare(), invitee.name, invitee.copy_control,
                      invitee.anonymize};
      guest.embedded = guest.embedded || like.depth > 0;
      reserve_.push_back(like);
      reserve_.back().listed = invitee;
    }
  }
  invite_while_there_is_room();
}

void Session::invite_while_there_is_room() {
  while (participants_.size() < capacity() && !reserve_.empty()) {
    Candidate next = std::move(reserve_.front());
    reserve_.pop_front();
    make_leg({next.listed.address.bare()}).invite(std::move(next));
    ++invited_;
  }
  floor_.set_expecting_others(invited_ > 0);
}

void Session::drop_reserve() {
  std::unordered_set<ReferReport> referrers;
  for (const Candidate& left_out : std::exchange(reserve_, {})) {
    referrers.insert(left_out.reports.begin(), left_out.reports.end());
  }
  for (const ReferReport& report : referrers) {
    report->tell(sip::refusal(486, Warning::of(WarningCode::too_many_participants)).value());
  }
}

void Session::become_adhoc() {
  if (focus_.type != SessionType::one_to_one) return;
  focus_.type = SessionType::adhoc;
  focus_.poc_box = {};
  policy_ = ReleasePolicy(context_.options, focus_.type, nullptr);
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
  if (focus_.type == SessionType::one_to_one) focus_.poc_box = poc_box_tags(response.headers);
  // The originator comes first, so that the invitee hears at once who has the floor.
  answer_originator(passed_on(response));
  if (initiation_) initiation_->note_success();
  --invited_;
  invitee.connect();
  floor_.set_expecting_others(invited_ > 0);
  if (invited_ == 0) check_numbers();
}

void Session::answer_originator(sip::Headers extra) {
  if (caller_ == nullptr) return;
  if (focus_.group && !reserve_.empty()) {
    context_.warn(extra, Warning::of(WarningCode::too_many_group_members));
  }
  std::exchange(caller_, nullptr)->answer(initiation_->with_warnings(std::move(extra)));
}

void Session::on_refused(Participant& invitee, const Candidate& candidate, const Error& error,
                         const sip::Message& response) {
  const std::string key = invitee.key();
  erase(invitee);
  std::vector<Invitee> members = members_in(error, response);
  if (members.empty()) {
    if (initiation_) initiation_->note_refusal(error);
    invite_while_there_is_room();
    return check_numbers();
  }

  guests_.erase(key);
  become_adhoc();
  Round& round = *candidate.round;
  if (!round.admit_group(candidate.depth + 1, context_.options.max_group_depth)) {
    members.clear();
    const auto limit = sip::refusal(403, Warning::of(*round.limit())).value();
    for (const ReferReport& report : candidate.reports) report->tell(limit);
  }
  // 7.2.1.15. Only the operator can let a group's members in with it, by listing the group.
  if (focus_.type == SessionType::chat && member(key) == nullptr) {
    std::erase_if(members,
                  [&](const Invitee& one) { return !permissions(one.address, false).join; });
  }
  // The members appear to the others as their group was meant to.
  for (Invitee& one : members) one.anonymize = candidate.listed.anonymize;
  enlist(members,
         {.round = candidate.round, .depth = candidate.depth + 1, .reports = candidate.reports});
  if (!reserve_.empty() && !focus_.group) round.note_overflow();
  check_numbers();
}

}  // namespace talkburst::server
