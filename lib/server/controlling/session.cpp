#include "server/controlling/session.hpp"

#include "sdp/payload_types.hpp"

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
  if (!IncludedContent::in(invitation).empty()) {
    context.warn(headers, Warning::of(WarningCode::media_content_discarded));
  }
  return headers;
}

}  // namespace

Session::Session(Context& context, Focus focus, const sdp::Offered& first,
                 std::shared_ptr<RosterPublisher> roster, Owner owner)
    : context_(context),
      focus_(std::move(focus)),
      identity_(focus_.identity()),
      owner_(std::move(owner)),
      acceptable_{.codecs = {first.format.codec},
                  .mode_set = first.format.mode_set,
                  .qoe = focus_.qoe_attribute},
      form_(first.form),
      policy_(context.options, focus_.type, focus_.group.get()),
      started_at_(context.ports.clock.now()),
      duration_timer_(context.ports.clock),
      release_timer_(context.ports.clock),
      roster_(std::move(roster)),
      floor_(
          context, identity_, timers_for(context.options, policy_),
          [this] { release_timer_.start({}, [this] { release(EndReason::inactivity); }); },
          [this](bool talking) { roster_->set_talking(talking); }) {
  index_members();
}

Session::~Session() { floor_.close(); }

Result<> Session::start(const Invitation& invitation, const sdp::Offered& offered,
                        const std::vector<Invitee>& invitees) {
  auto content = invitees.empty() ? IncludedContent{}
                                  : IncludedContent::screened(context_.options.content, invitation);
  if (!content) return failure(content.error());
  const auto originator = admit(invitation, offered);
  if (!originator) return failure(originator.error());
  Participant& caller = **originator;
  originator_key_ = caller.key();
  const auto group = focus_.group ? Identity{focus_.group->address, focus_.group->name}
                                  : std::optional<Identity>();
  context_.events.emit(server_event::SessionStarted{
      {{}, identity_}, focus_.type, group, caller.identity(), offered.format.codec});
  limit_duration();
  if (invitees.empty()) {
    caller.answer(with_content_warning(context_, invitation, {}));
  } else {
    caller_ = &caller;
    invite(invitation, std::move(*content), invitees);
  }
  return {};
}

Result<> Session::join(const Invitation& invitation, const sdp::Offered& offered,
                       sip::Headers extra) {
  const auto admitted = admit(invitation, offered);
  if (!admitted) return failure(admitted.error());
  Participant& joiner = **admitted;
  // A user who has come by themselves needs no invitation.
  std::erase_if(reserve_, [&](const Candidate& waiting) {
    return waiting.listed.address.key() == joiner.key();
  });
  if (initiation_) {
    answer_originator({});
    initiation_->note_success();
  }
  withdraw_invitation(joiner);
  joiner.answer(with_content_warning(context_, invitation, std::move(extra)));
  floor_.set_expecting_others(invited_ > 0);
  return {};
}

void Session::withdraw_invitation(const Participant& joiner) {
  Participant* crossed = find(joiner.key(), State::invited);
  if (crossed == nullptr) return;
  if (!joiner.anonymous()) {
    for (const auto& report : std::exchange(crossed->candidate().reports, {})) {
      report->tell(sip::Response{{naming(joiner.identity().address)}, 200});
    }
  } else if (!crossed->anonymous() && participants_.size() <= capacity()) {
    return;  // If it ended as the anonymous user came, the others would know who that is.
  }
  erase(*crossed);
}

Result<Participant*> Session::admit(const Invitation& invitation, const sdp::Offered& offered) {
  const Identity& sender = invitation.sender.identity;
  const std::string name =
      invitation.anonymous() ? invitation.from_name()
                             : nick_name(sender.address.key(), sender.name, invitation.from_name());
  Participant& caller = make_leg({sender.address.bare(), name});
  if (const auto taken = caller.take_call(invitation, offered); !taken) {
    erase(caller);
    return failure(taken.error());
  }
  return &caller;
}

Participant& Session::make_leg(Identity identity) {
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

std::vector<Participant*> Session::legs_of(const std::string& key) const {
  std::vector<Participant*> legs;
  const auto [first, last] = participants_.equal_range(key);
  for (auto own = first; own != last; ++own) legs.push_back(own->second.get());
  return legs;
}

std::vector<Participant*> Session::legs_if(
    const std::function<bool(const Participant&)>& fits) const {
  std::vector<Participant*> legs;
  for (const auto& [key, participant] : participants_) {
    if (fits(*participant)) legs.push_back(participant.get());
  }
  return legs;
}

Participant* Session::find(const std::string& key, State state) const {
  for (Participant* leg : legs_of(key)) {
    if (leg->state() == state) return leg;
  }
  return nullptr;
}

void Session::on_entered(Participant& participant) {
  Guest& guest = guests_[participant.key()];
  if (guest.listed.address.empty()) guest.listed.address = participant.identity().address;
  if (!participant.anonymous()) guest.listed.name = context_.shown(participant.identity()).name;
  participant.wanted_modes() != 0 ? agree_modes() : participant.follow_modes();
}

void Session::on_request(Participant& participant, const sip::IncomingPtr& request) {
  if (request->request().method != "REFER") return request->respond(481);
  const auto referred = owner_.referred;
  referred(*this, participant, request);
}

void Session::note_privacy(const std::string& key) { guests_[key].anonymous = true; }

// 7.2.1.9.1, 7.2.1.10
void Session::remove(const std::vector<Participant*>& legs) {
  bool frees_modes = false;
  const std::size_t invited_before = invited_;
  for (Participant* leg : legs) {
    if (leg->state() == State::calling) return release(EndReason::cancelled);
    // A user who is still here on another client, or has rejoined after a restart, has not left.
    const std::string& key = leg->key();
    const auto own = legs_of(key);
    const bool leaves = std::none_of(own.begin(), own.end(), [&](const Participant* other) {
      return other != leg && other->state() == State::connected;
    });
    if (leaves && leg->state() == State::connected) {
      const auto reason = policy_.after_leaving(key == originator_key_, member(key));
      if (reason) return release(*reason);
    }
    frees_modes = frees_modes || leg->wanted_modes() != 0;
    erase(*leg);
  }
  if (frees_modes) agree_modes();
  if (invited_ < invited_before) invite_while_there_is_room();  // As after a refusal.
  floor_.set_expecting_others(invited_ > 0);
  check_numbers();
}

void Session::check_numbers() {
  if (invited_ == 0) drop_reserve();  // No refusal can make room any more.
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
  if (reason == EndReason::pre_empted) {
    for (const auto& [key, participant] : participants_) participant->pre_empt();
  }
  EventQueue& events = context_.events;
  server_event::SessionEnded ended{{{}, identity_}, reason};
  std::exchange(owner_.released, nullptr)(*this);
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

std::uint16_t Session::modes_without(const Participant* participant) const {
  std::uint16_t modes = 0;
  for (const auto& [key, other] : participants_) {
    const std::uint16_t wanted = other.get() == participant ? 0 : other->wanted_modes();
    // One who has no mode in common with the rest cannot be suited.
    if (const auto common = sdp::common_modes(modes, wanted); common != 0) modes = common;
  }
  return modes;
}

void Session::agree_modes() {
  acceptable_.mode_set = modes_without(nullptr);
  for (const auto& [key, participant] : participants_) participant->follow_modes();
}

}  // namespace talkburst::server
