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

void Session::invite(const Invitation& origin, IncludedContent content, const Opening& opening) {
  const bool in_crisis = !opening.crisis_entity.empty();
  sip::Parts parts = origin.caller_version();
  if (!focus_.group && (in_crisis || opening.invitees.size() > 1)) {
    for (sip::Message& list :
         in_crisis ? whole_list_part(opening.invitees) : history_part(opening.invitees))
      parts.push_back(std::move(list));
  }
  first_round_ =
      std::make_shared<Round>(Round::Form{context_.shown(caller_->identity()), origin.anonymous(),
                                          origin.headers(), std::move(parts), std::move(content)});
  if (focus_.group) first_round_->enlist(focus_.group->address);
  initiation_.emplace(context_, first_round_);
  floor_.keep_start(context_.options.speech_buffer);
  guests_[originator_key_].listed.address = caller_->identity().address;

  if (!in_crisis) return call_invitees(opening);
  // The entity invites the others, but for those of a Dispatch PoC Session (7.2.1.28.1 step 9).
  crisis_.open(opening.crisis_entity, first_round_, [this, opening, before = focus_.group] {
    if (!focus_.dispatch) return;
    crisis_.note_group_called();
    call_invitees(revised(opening));
    if (focus_.group->dynamic) invite_newcomers(*before);
  });
}

void Session::call_invitees(const Opening& opening) {
  const Candidate like{.round = first_round_};
  if (!focus_.dispatch || opening.by_dispatcher) return enlist(opening.invitees, like);
  if (!opening.invitees.empty()) dispatch_.seek(opening.invitees, like);
}

// While the entity rang, the group may have changed and a dispatcher may have become active.
Opening Session::revised(Opening opening) const {
  const Participant* active = focus_.desk->dispatcher();
  if (!opening.by_dispatcher && active != nullptr) {
    opening.invitees = {{active->identity().address}};
  }
  std::erase_if(opening.invitees, [&](const Invitee& one) {
    if (opening.by_dispatcher) return member(one.address.key()) == nullptr;
    return dispatch_.claimant() != nullptr || !permissions(one.address, false).dispatch;
  });
  return opening;
}

// 7.2.1.30.1 step 3 d
void Session::invite_newcomers(const Group& before) {
  if (!first_round_ || crisis_.withholds_group() || focus_.type != SessionType::prearranged ||
      focus_.dispatch == DispatchType::sub_group)
    return;
  std::unordered_set<std::string> known;
  for (const Member& one : before.members) known.insert(one.address.key());
  for (const Member& one : focus_.group->members) {
    const std::string key = one.address.key();
    if (known.contains(key) || called_.contains(key) || legs_.find_named(key) != nullptr) continue;
    if (focus_.dispatch && !context_.options.dispatch.invites_dispatchers &&
        permissions(one.address, false).dispatch)
      continue;
    first_round_->enlist(one.address);
    reserve({one.address}, {.round = first_round_});
  }
  invite_while_there_is_room();
}

Round::Form Session::form_for(const Participant& referrer, const Referral& referral) {
  Identity inviter = referrer.identity();
  inviter.name = referral.anonymous() && !referrer.anonymous()
                     ? referral.from_name()
                     : names_.distinct(context_.shown(referrer.shown())).name;
  return {context_.shown(std::move(inviter)), referral.anonymous() || referrer.anonymous(),
          referral.uri_headers};
}

// Or one who adds made-up addresses would fill the memory of a session that never ends.
void Session::forget_absent_guests() {
  if (guests_.size() <= context_.options.limits.list_length + legs_.size() + reserve_.size())
    return;
  std::erase_if(guests_, [this](const auto& guest) {
    return !guest.second.came && legs_.of(guest.first).empty();
  });
}

void Session::add(Round::Form form, const std::vector<Invitee>& invitees,
                  const ReferReport& report) {
  forget_absent_guests();
  if (!focus_.group) {
    // 7.2.2.2 step 6. Anonymous participants leave no trace here, since the list would otherwise
    // show whether an invitee is one of them.
    std::vector<Invitee> parties = invitees;
    for (const auto& [key, guest] : guests_) {
      const Participant* leg = legs_.find_named(key);
      if (leg != nullptr && leg->state() == Participant::State::connected) {
        parties.push_back(guest.listed);
      }
    }
    form.parts = history_part(documents::without_duplicates(std::move(parties)));
  }
  const auto round = std::make_shared<Round>(std::move(form));
  if (focus_.group) round->enlist(focus_.group->address);
  enlist(invitees, {.round = round, .reports = {report}});
  if (legs_.size() > (crisis_.entity() != nullptr ? 3 : 2)) become_adhoc();
}

bool Session::has_room_for(const std::vector<Invitee>& invitees) const {
  const auto is_new = [&](const Invitee& one) {
    return legs_.find_named(one.address.key()) == nullptr;
  };
  return legs_.size() + std::count_if(invitees.begin(), invitees.end(), is_new) <= capacity();
}

void Session::enlist(const std::vector<Invitee>& invitees, const Candidate& like) {
  for (const Invitee& invitee : invitees) {
    const std::string key = invitee.address.key();
    const bool is_new = like.round->enlist(invitee.address);
    Participant* here = legs_.find_named(key);
    if (here != nullptr && here->state() == Participant::State::invited) {
      auto& reports = here->candidate().reports;
      if (is_new) reports.insert(reports.end(), like.reports.begin(), like.reports.end());
    } else if (here != nullptr || !is_new) {
      if (like.depth != 0) continue;
      for (const ReferReport& report : like.reports) {
        report->tell(sip::Response{{naming(invitee.address)}, 200});
      }
    } else {
      reserve(invitee, like);
    }
  }
  invite_while_there_is_room();
}

void Session::reserve(const Invitee& invitee, const Candidate& like) {
  reserve_.emplace_back(like).listed = invitee;
  const std::string key = invitee.address.key();
  Guest& guest = guests_[key];
  guest.listed = {invitee.address.bare(), invitee.name, invitee.copy_control, invitee.anonymize};
  guest.responder =
      crisis_.applies() && like.round->is_by_crisis_entity() && member(key) == nullptr;
}

void Session::invite_while_there_is_room() {
  while (legs_.size() < capacity() && !reserve_.empty()) {
    invite_now(std::move(reserve_.front()));
    reserve_.pop_front();
  }
  note_who_is_expected();
}

Participant& Session::invite_now(Candidate candidate) {
  Participant& invitee = legs_.add(std::make_unique<Participant>(
      *this, Identity{candidate.listed.address.bare()}, candidate.role));
  if (focus_.group && focus_.group->dynamic && candidate.role != Role::crisis_entity)
    called_.insert(invitee.key());
  invitee.invite(std::move(candidate));
  ++invited_;
  note_who_is_expected();
  return invitee;
}

void Session::invite_again(Candidate candidate) {
  const Address& user = candidate.listed.address;
  if (guests_.contains(user.key()) && legs_.own(user.key()).empty() &&
      permissions(user, false).join && has_room_for(user)) {
    invite_now(std::move(candidate));
  }
}

void Session::note_who_is_expected() {
  floor_.set_expecting_others(invited_ > 0 || crisis_.awaits_referral());
}

void Session::drop_reserve() {
  std::unordered_set<ReferReport> referrers;
  const bool is_dynamic = focus_.group && focus_.group->dynamic;
  for (const Candidate& left_out : std::exchange(reserve_, {})) {
    // 7.2.1.30.1 step 3 d: whoever matches is still to be invited.
    if (is_dynamic && left_out.round == first_round_) reserve_.push_back(left_out);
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
  policy_ = ReleasePolicy(context_.options, focus_);
}

// The first sign of life from any invitee goes to the originator.
void Session::on_progress(const sip::Response& response) {
  if (caller_ == nullptr) return;
  if (response.status == 183 && sip::is_unconfirmed(response.headers) &&
      context_.options.unconfirmed_answers) {
    answer_originator(passed_on(response));
  } else if (response.status == 180 && initiation_->first_ring()) {
    if (focus_.type == SessionType::one_to_one && crisis_.entity() == nullptr) {
      focus_.poc_box = poc_box_tags(response.headers);
    }
    caller_->ring(initiation_->with_warnings(passed_on(response)));
  }
}

void Session::on_accepted(Participant& invitee, const sip::Response& response) {
  if (focus_.type == SessionType::one_to_one && invitee.role() == Role::ordinary) {
    focus_.poc_box = poc_box_tags(response.headers);
  }
  // The originator comes first, so that the invitee hears at once who has the floor.
  answer_originator(passed_on(response), &invitee);
  if (initiation_) initiation_->note_success();
  --invited_;
  if (invitee.role() == Role::dispatcher) dispatch_.appoint(invitee);
  invitee.connect();
  if (invitee.role() == Role::crisis_entity) crisis_.on_entity_connected();
  if (invitee.role() == Role::dispatcher) {
    // 7.2.1.24 step 12. To remove an anonymous leg now would say whose it is.
    auto former = legs_.own(invitee.key());
    std::erase_if(former,
                  [&](const Participant* leg) { return leg == &invitee || leg->anonymous(); });
    return remove(former);
  }
  note_who_is_expected();
  if (invited_ == 0) apply_release_policy();
}

void Session::answer_originator(sip::Headers extra, const Participant* acceptor) {
  if (caller_ == nullptr || (crisis_.decides_on_start() && acceptor != crisis_.entity())) return;
  if (focus_.group && !reserve_.empty()) {
    context_.warn(extra, Warning::of(WarningCode::too_many_group_members));
  }
  std::exchange(caller_, nullptr)->answer(initiation_->with_warnings(std::move(extra)));
}

void Session::on_refused(Participant& invitee, const Candidate& candidate, const Error& error,
                         const sip::Message& response) {
  if (candidate.role == Role::crisis_entity) return on_entity_refused(invitee, error);
  erase(invitee);
  std::vector<Invitee> members = members_in(error, response);
  if (members.empty() || candidate.role != Role::ordinary) {
    dispatch_.on_refused(candidate, error);
    if (initiation_) initiation_->note_refusal(error);
    invite_while_there_is_room();
  } else {
    invite_embedded(candidate, std::move(members));
  }
  apply_release_policy();
}

// 7.2.1.28.1, 7.2.1.28.2
void Session::on_entity_refused(Participant& entity, const Error& error) {
  if (!crisis_.decides_on_start()) return remove(entity);
  if (caller_ != nullptr) caller_->refuse(error);
  // Those who have joined meanwhile go on, unless the group needs the entity's consent.
  if (connected() == 0 || (focus_.group && !focus_.group->crisis_entity.empty())) {
    return release(EndReason::nobody_answered);
  }
  std::vector gone{&entity};
  if (caller_ != nullptr) gone.push_back(caller_);
  remove(gone);
}

// 7.2.2.2, after a 403 with warning 105.
void Session::invite_embedded(const Candidate& group, std::vector<Invitee> members) {
  const std::string key = group.listed.address.key();
  std::set<std::string> path = std::move(guests_[key].through);
  path.insert(key);
  guests_.erase(key);
  become_adhoc();
  Round& round = *group.round;
  if (!round.admit_group(group.depth + 1, context_.options)) {
    members.clear();
    const auto limit = sip::refusal(403, Warning::of(*round.limit())).value();
    for (const ReferReport& report : group.reports) report->tell(limit);
  }
  // 7.2.1.15. Only the operator can let a group's members in with it, by listing the group.
  const bool is_listed =
      std::ranges::any_of(path, [this](const std::string& one) { return member(one) != nullptr; });
  if (focus_.type == SessionType::chat && !is_listed && !crisis_.applies()) {
    std::erase_if(members,
                  [&](const Invitee& one) { return !permissions(one.address, false).join; });
  }
  // The members appear to the others as their group was meant to.
  for (Invitee& one : members) one.anonymize = group.listed.anonymize;
  enlist(members, {.round = group.round, .depth = group.depth + 1, .reports = group.reports});
  for (const Invitee& one : members) {
    const auto guest = guests_.find(one.address.key());
    if (guest != guests_.end()) guest->second.through.insert(path.begin(), path.end());
  }
  if (!reserve_.empty() && !focus_.group) round.note_overflow();
}

}  // namespace talkburst::server
