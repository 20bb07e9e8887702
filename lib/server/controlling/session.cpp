#include "server/controlling/session.hpp"

#include "sdp/payload_types.hpp"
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
      policy_(context.options, focus_),
      deadlines_(context.ports.clock, [this] { apply_release_policy(); }),
      dispatch_(*this, context.ports.clock),
      crisis_(*this, context.ports.clock),
      roster_(std::move(roster)),
      floor_(
          context, identity_, timers_for(context.options, policy_),
          [this] { deadlines_.set_inactive(true); },
          [this](bool talking) {
            deadlines_.set_inactive(false);
            roster_->set_talking(talking);
          }) {
  take_rules();
}

Session::~Session() { floor_.close(); }

Result<> Session::start(const Invitation& invitation, const sdp::Offered& offered,
                        const Opening& opening) {
  const bool invites = !opening.invitees.empty() || !opening.crisis_entity.empty();
  auto content = !invites ? IncludedContent{}
                          : IncludedContent::screened(context_.options.content, invitation);
  if (!content) return failure(content.error());
  const auto originator =
      admit(invitation, offered, opening.by_dispatcher ? Role::dispatcher : Role::ordinary);
  if (!originator) return failure(originator.error());
  Participant& caller = **originator;
  originator_key_ = caller.key();
  const auto group = focus_.group ? Identity{focus_.group->address, focus_.group->name}
                                  : std::optional<Identity>();
  context_.events.emit(server_event::SessionStarted{{{}, identity_},
                                                    focus_.type,
                                                    group,
                                                    caller.identity(),
                                                    offered.format.codec,
                                                    focus_.dispatch});
  if (opening.by_dispatcher) dispatch_.appoint(caller);
  reject_watchers();  // A group's rules may have come into force since they subscribed.
  if (!invites) {
    caller.answer(with_content_warning(context_, invitation, {}));
  } else {
    caller_ = &caller;
    invite(invitation, std::move(*content), opening);
  }
  return {};
}

Result<> Session::join(const Invitation& invitation, const sdp::Offered& offered,
                       sip::Headers extra, Role role) {
  const auto admitted = admit(invitation, offered, role);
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
  if (role == Role::dispatcher) dispatch_.appoint(joiner);
  joiner.answer(with_content_warning(context_, invitation, std::move(extra)));
  if (sip::signals_crisis(invitation.headers())) crisis_.request(joiner);
  note_who_is_expected();
  return {};
}

void Session::withdraw_invitation(const Participant& joiner) {
  Participant* crossed = legs_.find(joiner.key(), State::invited);
  if (crossed == nullptr || (crossed->role() != Role::ordinary && crossed->role() != joiner.role()))
    return;
  if (!joiner.anonymous()) {
    for (const auto& report : std::exchange(crossed->candidate().reports, {})) {
      report->tell(sip::Response{{naming(joiner.identity().address)}, 200});
    }
  } else if (!crossed->anonymous() && legs_.size() <= capacity()) {
    return;  // If it ended as the anonymous user came, the others would know who that is.
  }
  erase(*crossed);
}

Result<Participant*> Session::admit(const Invitation& invitation, const sdp::Offered& offered,
                                    Role role) {
  const Identity& sender = invitation.sender.identity;
  const std::string name =
      invitation.anonymous() ? invitation.from_name()
                             : nick_name(sender.address.key(), sender.name, invitation.from_name());
  Participant& caller =
      legs_.add(std::make_unique<Participant>(*this, Identity{sender.address.bare(), name}, role));
  if (const auto taken = caller.take_call(invitation, offered); !taken) {
    erase(caller);
    return failure(taken.error());
  }
  return &caller;
}

void Session::erase(Participant& participant) {
  if (participant.state() == State::invited) --invited_;
  if (&participant == caller_) caller_ = nullptr;
  dispatch_.forget(participant);
  crisis_.forget(participant);
  legs_.erase(participant);
}

void Session::on_entered(Participant& participant) {
  if (participant.role() != Role::crisis_entity) {
    Guest& guest = guests_[participant.key()];
    guest.came = true;
    if (guest.listed.address.empty()) guest.listed.address = participant.identity().address;
    if (!participant.anonymous()) guest.listed.name = context_.shown(participant.identity()).name;
    if (focus_.group && focus_.group->dynamic) called_.insert(participant.key());
  }
  participant.follow_crisis();
  has_say_in_modes(participant) ? agree_modes() : participant.follow_modes();
}

void Session::on_request(Participant& participant, const sip::IncomingPtr& request) {
  if (request->request().method == "INFO") return crisis_.on_info(participant, *request);
  if (request->request().method != "REFER") return request->respond(481);
  const auto referred = owner_.referred;
  referred(*this, participant, request);
}

// Each new name is remembered, so that nobody else is given it, until there are too many.
NickNames& Session::names() {
  constexpr std::size_t max_absent_names = 1000;
  if (names_.size() <= max_absent_names + 2 * legs_.size()) return names_;
  std::vector<Identity> present;
  for (const Participant* leg : legs_.all()) present.push_back(context_.shown(leg->shown()));
  names_.keep_only(present);
  return names_;
}

void Session::note_privacy(const std::string& key) { guests_[key].anonymous = true; }

std::size_t Session::capacity() const {
  const std::size_t limit =
      focus_.group ? focus_.group->max_participants : context_.options.max_adhoc_participants;
  if (limit == 0) return std::numeric_limits<std::size_t>::max();
  return limit + (crisis_.entity() != nullptr ? 1 : 0);  // It takes nobody's place.
}

// An open invitation holds a place, and its own invitee may take it.
bool Session::has_room_for(const Address& user) const {
  return legs_.size() < capacity() || legs_.find(user.key(), State::invited) != nullptr;
}

std::uint16_t Session::modes_without(const Participant* participant) const {
  std::uint16_t modes = 0;
  for (const Participant* other : legs_.all()) {
    const std::uint16_t wanted = other == participant ? 0 : other->wanted_modes();
    // One who has no mode in common with the rest cannot be suited.
    if (const auto common = sdp::common_modes(modes, wanted); common != 0) modes = common;
  }
  return modes;
}

bool Session::has_say_in_modes(const Participant& leg) const {
  return leg.wanted_modes() != 0 && !legs_.any([&](const Participant& other) {
    return &other != &leg && other.state() == State::connected &&
           other.wanted_modes() == leg.wanted_modes();
  });
}

void Session::agree_modes() {
  acceptable_.mode_set = modes_without(nullptr);
  for (Participant* leg : legs_.all()) leg->follow_modes();
}

}  // namespace talkburst::server
