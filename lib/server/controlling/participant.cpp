#include "server/controlling/participant.hpp"

#include "server/controlling/session.hpp"
#include "server/qoe.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"

#include <utility>
#include "server/overload.hpp"
#include "server/warning_texts.hpp"

namespace talkburst::server {

Participant::Participant(Session& session, Identity identity, Role role)
    : session_(session),
      identity_(std::move(identity)),
      key_(identity_.address.key()),
      role_(role),
      invitation_timer_(session.context().ports.clock) {}

Participant::~Participant() {
  if (state_ == State::connected) session_.floor().remove(id_);
  if (candidate_) report({{}, 487});
  hide();
  if (back_to_back_) session_.roster().forget_server_of(this);
}

sip::Leg::Handlers Participant::handlers() {
  return {
      .progress = [this](const sip::Response& response) { on_progress(response); },
      .accepted = [this](const sip::Response& response) { on_accepted(response); },
      .ended = [this](const sip::Ending& ending) { on_ended(ending); },
      .offers = {.offered =
                     [this](const std::string& text) {
                       leg_->answer_offer(answer_modification(text));
                     },
                 .make_offer = [this] { return make_offer(); },
                 .answered = [this](const Result<std::string>& text) { on_answer(text); }},
      .request = [this](const sip::IncomingPtr& request) { session_.on_request(*this, request); },
      .probed = [this] { on_probed(); },
  };
}

Result<> Participant::open_link(const sip::Hop& peer, const User* user, bool calls_for_crisis) {
  const bool is_entity = role_ == Role::crisis_entity;
  auto ports = claim_ports(session_.context(), peer,
                           {is_entity ? Address{} : identity_.address, qoe_,
                            calls_for_crisis || session_.crisis().entity() != nullptr});
  if (!ports) return failure(ports.error());
  ports_ = std::move(*ports);
  auto opened = session_.context().media.open(peer);
  if (!opened) return failure(opened.error());
  link_ = std::move(opened->link);
  link_->set_dscp(dscp_of(session_.context(), session_.focus().qoe.profile));
  local_ = session_.acceptable();
  local_.endpoints = opened->local.endpoints;
  local_.session_id = opened->local.session_id;
  local_.srtp = opened->local.srtp;

  const Member* member = session_.member(key_);
  const bool queuing = session_.context().options.queuing;
  const Priority own = user != nullptr ? user->priority : Priority::normal;
  local_.floor = {queuing, member != nullptr ? member->priority.value_or(own) : own, queuing,
                  may_moderate()};
  return {};
}

Result<> Participant::take_call(const Invitation& invitation, const sdp::Offered& offered) {
  flow_ = Context::route_back(*invitation.incoming);
  qoe_ = QoeRequest::in(session_.context(), invitation).asked();
  if (auto step = open_link(flow_.hop, invitation.sender.user.get(), invitation.for_crisis);
      !step) {
    return step;
  }
  // 7.2.1.1a step 6, for a joiner who names a profile where the originator did not.
  if (session_.context().options.qoe.enabled && !local_.qoe && offered.qoe) local_.qoe.emplace();
  const auto agreement =
      sdp::make_answer(*invitation.offer, local_).and_then([&](const auto& ours) {
        return sdp::agree(*invitation.offer, ours, sdp::Side::answerer);
      });
  if (!agreement) return failure(agreement.error());

  stream_ = agreement->stream;
  offer_ = std::make_unique<sdp::Description>(*invitation.offer);
  // 5.11: one who rejoins, as one who joins a chat, initiates nothing and has to ask in SDP.
  const Focus& focus = session_.focus();
  requests_floor_ = offered.requests_floor(focus.type == SessionType::chat ||
                                           invitation.target.user() == focus.id);
  if (invitation.anonymous()) become_anonymous(invitation.from_name());
  back_to_back_ = sip::contact_has_feature(invitation.headers(), "b2bua");
  wanted_modes_ =
      sdp::inspect_offer(*offer_, {.codecs = local_.codecs, .srtp = local_.srtp})->format.mode_set;
  // The answer may have taken another payload type than the first.
  if (wanted_modes_ != 0) wanted_modes_ = stream_.sent.mode_set;
  leg_ = std::make_unique<sip::Leg>(session_.context().agent, invitation.incoming,
                                    sip::Leg::CalleeOptions{.flow = flow_}, handlers());
  if (focus.qoe.profile == QoeProfile::government) leg_->set_priority(focus.qoe.wps_level);
  return {};
}

void Participant::ring(const sip::Headers& extra) {
  sip::Message content{session_.focus().response_headers(flow_.hop)};
  for (const auto& [name, value] : extra) content.headers.add(name, value);
  leg_->progress(180, std::move(content));
}

void Participant::answer(const sip::Headers& extra) {
  sip::Message content{session_.focus().response_headers(flow_.hop)};
  content.headers.add("Supported", "timer, norefersub, tdialog");
  for (const auto& [name, value] : extra) content.headers.add(name, value);

  // take_call() has shown that this offer can be answered.
  const sdp::Description offer = std::move(*std::exchange(offer_, nullptr));
  local_.floor.moderator = stream_.floor.moderator = stream_.floor.moderator && may_moderate();
  const bool granted = requests_floor_ && session_.floor().would_grant(stream_);
  auto ours = negotiation_.answer(offer, *sdp::make_answer(offer, local_, {.granted = granted}));
  sip::set_sdp(content, std::move(ours->text));
  leg_->accept(std::move(content));
  enter(requests_floor_ ? std::optional(Priority::normal) : std::nullopt);
}

void Participant::dismiss(const ReferReport& report) {
  if (state_ != State::connected) return report->tell(sip::Response{{}, 200});
  leg_->hang_up({}, [report](const sip::Request&, const sip::Response& response) {
    if (response.status >= 200) report->tell({{}, response.status, response.reason});
  });
}

void Participant::pre_empt() {
  if (leg_)
    leg_->hang_up(pre_emption_reason(session_.context().options.qoe, leg_->peer_languages()));
}

void Participant::note_qoe(const std::optional<sdp::QoeAttribute>& attribute) {
  if (attribute && session_.context().options.qoe.enabled) qoe_.profile = attribute->profile;
}

void Participant::on_ended(const sip::Ending& ending) {
  ending.cause == sip::Ending::Cause::refused ? on_refused(ending) : session_.remove(*this);
}

// 5.9
void Participant::become_anonymous(const std::string& name) {
  if (!alias_) alias_ = {session_.names().new_alias()};
  alias_->name = name.empty() ? alias_->address.user() : name;
  if (role_ != Role::crisis_entity) session_.note_privacy(key_);
}

void Participant::enter(std::optional<Priority> implicit_request) {
  state_ = State::connected;
  lookup_.reset();
  check_moderator();
  const Identity named = show_present();
  id_ = session_.floor().add(identity_, {.link = std::move(link_),
                                         .stream = stream_,
                                         .identity = named,
                                         .implicit_request = implicit_request,
                                         .ordinary = is_ordinary()});
  session_.on_entered(*this);
}

Identity Participant::show(ParticipantStatus status) {
  Identity named = session_.names().distinct(session_.context().shown(shown()));
  if (in_roster_ != named.address) hide();
  in_roster_ = named.address;
  session_.roster().show(this, named, identity_.address, {status, role_});
  return named;
}

Identity Participant::show_present() {
  return show(stream_.sends ? ParticipantStatus::connected : ParticipantStatus::on_hold);
}

void Participant::hide() {
  if (const auto named = std::exchange(in_roster_, std::nullopt))
    session_.roster().hide(this, *named);
}

}  // namespace talkburst::server
