#include "server/controlling/session.hpp"

#include "sip/poc_fields.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace talkburst::server {
namespace {

using State = Participant::State;

ServerFloorTimers timers_for(const ServerOptions& options, const ReleasePolicy& policy) {
  ServerFloorTimers timers = options.floor_timers;
  timers.inactivity = policy.inactivity();
  return timers;
}

}  // namespace

Session::Session(Context& context, Focus focus, const sdp::Offered& first,
                 std::function<void()> released)
    : context_(context),
      focus_(std::move(focus)),
      released_(std::move(released)),
      acceptable_{.codecs = {first.format.codec}, .mode_set = first.format.mode_set},
      form_(first.form),
      policy_(context.options, focus_.type, focus_.group.get()),
      duration_timer_(context.ports.clock),
      release_timer_(context.ports.clock),
      floor_(context, focus_, timers_for(context.options, policy_),
             [this] { release_timer_.start({}, [this] { release(EndReason::inactivity); }); }) {
  if (!focus_.group) return;
  for (const Member& listed : focus_.group->members) members_[listed.address.key()] = &listed;
}

Session::~Session() { floor_.close(); }

Result<> Session::start(const Invitation& invitation, const sdp::Offered& offered,
                        const std::vector<Address>& invitees) {
  const auto originator = admit(invitation, offered);
  if (!originator) return failure(originator.error());
  originator_ = *originator;
  const auto group = focus_.group ? Identity{focus_.group->address, focus_.group->name}
                                  : std::optional<Identity>();
  context_.events.emit(server_event::SessionStarted{
      {{}, focus_.identity()}, focus_.type, group, originator_->identity(), offered.format.codec});
  if (policy_.max_duration() != Duration{}) {
    duration_timer_.start(policy_.max_duration(), [this] { release(EndReason::max_duration); });
  }
  if (invitees.empty()) {
    originator_->answer({});
    return {};
  }

  initiation_.emplace(context_, invitation, originator_->identity());
  initiation_->enlist(invitees);
  invite_while_there_is_room();
  if (initiation_->has_reserve()) initiation_->warn(WarningCode::too_many_group_members);
  return {};
}

Result<> Session::join(const Invitation& invitation, const sdp::Offered& offered,
                       sip::Headers extra) {
  const auto joiner = admit(invitation, offered);
  if (!joiner) return failure(joiner.error());
  if (initiation_) {
    initiation_->strike_off((*joiner)->key());
    answer_originator({});
    initiation_->note_success();
  }
  // The user's own call has crossed our invitation.
  const auto [first, last] = participants_.equal_range((*joiner)->key());
  const auto crossed = std::find_if(
      first, last, [](const auto& other) { return other.second->state() == State::invited; });
  if (crossed != last) erase(*crossed->second);
  if (invitation.has_content())
    context_.warn(extra, Warning::of(WarningCode::media_content_discarded));
  (*joiner)->answer(extra);
  floor_.set_expecting_others(invited_ > 0);
  return {};
}

Result<Participant*> Session::admit(const Invitation& invitation, const sdp::Offered& offered) {
  const Identity& sender = invitation.sender.identity;
  const std::string name =
      invitation.anonymous() ? invitation.from_name()
                             : nick_name(sender.address.key(), sender.name, invitation.from_name());
  Participant& caller = add({sender.address, name});
  if (const auto taken = caller.take_call(invitation, offered); !taken) {
    erase(caller);
    return failure(taken.error());
  }
  return &caller;
}

Participant& Session::add(Identity identity) {
  auto participant = std::make_unique<Participant>(*this, std::move(identity));
  const std::string key = participant->key();
  return *participants_.emplace(key, std::move(participant))->second;
}

void Session::erase(Participant& participant) {
  if (participant.state() == State::invited) --invited_;
  if (&participant == originator_) originator_ = nullptr;
  const auto [first, last] = participants_.equal_range(participant.key());
  participants_.erase(std::find_if(
      first, last, [&](const auto& other) { return other.second.get() == &participant; }));
}

void Session::invite_while_there_is_room() {
  while (participants_.size() < capacity() && initiation_->has_reserve()) {
    add({initiation_->take_from_reserve()}).invite(initiation_->form());
    ++invited_;
  }
  floor_.set_expecting_others(invited_ > 0);
}

// 7.2.1.2 and 7.2.1.3.1: the first sign of life from any invitee goes to the originator.
void Session::on_progress(const sip::Response& response) {
  if (originator_ == nullptr || originator_->state() != State::calling) return;
  sip::Headers extra;
  extra.copy(response.headers, "Warning");
  if (response.status == 183 && sip::is_unconfirmed(response.headers) &&
      context_.options.unconfirmed_answers) {
    answer_originator(extra.add("P-Answer-State", "Unconfirmed"));
  } else if (response.status == 180 && initiation_->first_ring()) {
    originator_->ring(initiation_->with_warnings(std::move(extra)));
  }
}

void Session::on_accepted(Participant& invitee, const sip::Response& response) {
  // The originator comes first, so that the invitee hears at once who has the floor.
  answer_originator(sip::Headers().copy(response.headers, "Warning"));
  initiation_->note_success();
  --invited_;
  invitee.connect();
  floor_.set_expecting_others(invited_ > 0);
}

void Session::answer_originator(sip::Headers extra) {
  if (originator_ == nullptr || originator_->state() != State::calling) return;
  originator_->answer(initiation_->with_warnings(std::move(extra)));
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
  if (expanded && initiation_->has_reserve()) initiation_->warn(WarningCode::too_many_participants);
  check_numbers();
}

// 7.2.1.9.1, 7.2.1.10
void Session::remove(Participant& participant) {
  if (participant.state() == State::calling) return release(EndReason::cancelled);
  const auto reason = policy_.after_leaving(&participant == originator_, member(participant.key()));
  if (reason) return release(*reason);
  erase(participant);
  check_numbers();
}

void Session::check_numbers() {
  if (initiation_ && invited_ == 0 && !initiation_->succeeded()) {
    return release(EndReason::nobody_answered);
  }
  if (policy_.has_too_few(participants_.size() - invited_, invited_)) {
    release(EndReason::too_few_participants);
  }
}

void Session::release(EndReason reason) {
  if (originator_ != nullptr && originator_->state() == State::calling && initiation_->refusal()) {
    originator_->refuse(*initiation_->refusal());
  }
  EventQueue& events = context_.events;
  server_event::SessionEnded ended{{{}, focus_.identity()}, reason};
  std::exchange(released_, nullptr)();
  events.emit(std::move(ended));
}

std::size_t Session::capacity() const {
  if (!focus_.group) return context_.options.max_adhoc_participants;
  const std::size_t limit = focus_.group->max_participants;
  return limit != 0 ? limit : std::numeric_limits<std::size_t>::max();
}

// An open invitation holds a place, and its own invitee may take it.
bool Session::has_room_for(const Address& user) const {
  const auto [first, last] = participants_.equal_range(user.key());
  return participants_.size() < capacity() ||
         std::any_of(
             first, last, [](const auto& own) { return own.second->state() == State::invited; });
}

bool Session::was_invited(const Address& user) const {
  return initiation_ && initiation_->knows(user.key());
}

const Member* Session::member(const std::string& key) const {
  const auto found = members_.find(key);
  return found == members_.end() ? nullptr : found->second;
}

bool Session::allows_anonymity() const {
  return focus_.group ? focus_.group->allows_anonymity : context_.options.allows_adhoc_anonymity;
}

std::string Session::nick_name(const std::string& key, const std::string& asserted,
                               const std::string& given) const {
  const Member* listed = member(key);
  if (listed != nullptr && !listed->name.empty()) return listed->name;
  return asserted.empty() ? given : asserted;
}

Identity Session::new_alias(const std::string& name) {
  const Address address = anonymous_address(++aliases_);
  return {address, name.empty() ? address.user() : name};
}

}  // namespace talkburst::server
