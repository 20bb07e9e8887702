#include "server/controlling/session.hpp"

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

/// 7.2.1.1: nobody is given the text or the media in a joiner's INVITE.
sip::Headers with_content_warning(const Context& context, const Invitation& invitation,
                                  sip::Headers headers) {
  if (invitation.has_content()) {
    context.warn(headers, Warning::of(WarningCode::media_content_discarded));
  }
  return headers;
}

}  // namespace

Session::Session(Context& context, Focus focus, const sdp::Offered& first,
                 std::function<void()> released)
    : context_(context),
      focus_(std::move(focus)),
      identity_(focus_.identity()),
      released_(std::move(released)),
      acceptable_{.codecs = {first.format.codec}, .mode_set = first.format.mode_set},
      form_(first.form),
      policy_(context.options, focus_.type, focus_.group.get()),
      duration_timer_(context.ports.clock),
      release_timer_(context.ports.clock),
      floor_(context, identity_, timers_for(context.options, policy_),
             [this] { release_timer_.start({}, [this] { release(EndReason::inactivity); }); }) {
  if (!focus_.group) return;
  for (const Member& listed : focus_.group->members) members_[listed.address.key()] = &listed;
}

Session::~Session() { floor_.close(); }

Result<> Session::start(const Invitation& invitation, const sdp::Offered& offered,
                        const std::vector<Address>& invitees) {
  const auto originator = admit(invitation, offered);
  if (!originator) return failure(originator.error());
  Participant& caller = **originator;
  originator_key_ = caller.key();
  const auto group = focus_.group ? Identity{focus_.group->address, focus_.group->name}
                                  : std::optional<Identity>();
  context_.events.emit(server_event::SessionStarted{
      {{}, identity_}, focus_.type, group, caller.identity(), offered.format.codec});
  if (policy_.max_duration() != Duration{}) {
    duration_timer_.start(policy_.max_duration(), [this] { release(EndReason::max_duration); });
  }
  if (invitees.empty()) {
    caller.answer(with_content_warning(context_, invitation, {}));
  } else {
    caller_ = &caller;
    invite(invitation, invitees);
  }
  return {};
}

Result<> Session::join(const Invitation& invitation, const sdp::Offered& offered,
                       sip::Headers extra) {
  const auto admitted = admit(invitation, offered);
  if (!admitted) return failure(admitted.error());
  Participant& joiner = **admitted;
  if (initiation_) {
    initiation_->strike_off(joiner.key());
    answer_originator({});
    initiation_->note_success();
  }
  // The user's own call has crossed our invitation.
  if (Participant* crossed = find(joiner.key(), State::invited)) erase(*crossed);
  joiner.answer(with_content_warning(context_, invitation, std::move(extra)));
  floor_.set_expecting_others(invited_ > 0);
  return {};
}

Result<Participant*> Session::admit(const Invitation& invitation, const sdp::Offered& offered) {
  const Identity& sender = invitation.sender.identity;
  const std::string name =
      invitation.anonymous() ? invitation.from_name()
                             : nick_name(sender.address.key(), sender.name, invitation.from_name());
  Participant& caller = add({sender.address.bare(), name});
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
  if (&participant == caller_) caller_ = nullptr;
  const auto [first, last] = participants_.equal_range(participant.key());
  participants_.erase(std::find_if(
      first, last, [&](const auto& other) { return other.second.get() == &participant; }));
}

Participant* Session::find(const std::string& key, State state, const Participant* except) const {
  const auto [first, last] = participants_.equal_range(key);
  const auto found = std::find_if(first, last, [&](const auto& own) {
    return own.second->state() == state && own.second.get() != except;
  });
  return found == last ? nullptr : found->second.get();
}

// 7.2.1.9.1, 7.2.1.10
void Session::remove(Participant& participant) {
  if (participant.state() == State::calling) return release(EndReason::cancelled);
  // A user who is still here on another client, or has rejoined after a restart, has not left.
  const std::string& key = participant.key();
  if (find(key, State::connected, &participant) == nullptr) {
    const auto reason = policy_.after_leaving(key == originator_key_, member(key));
    if (reason) return release(*reason);
  }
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
  if (caller_ != nullptr) {
    if (const auto refusal = initiation_->refusal()) caller_->refuse(*refusal);
  }
  EventQueue& events = context_.events;
  server_event::SessionEnded ended{{{}, identity_}, reason};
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
  return participants_.size() < capacity() || find(user.key(), State::invited) != nullptr;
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
