#include "client/participation.hpp"

#include "client/watching.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <talkburst/feature_tags.hpp>
#include "client/floor_events.hpp"
#include "client/identity.hpp"
#include "client/request_parts.hpp"
#include "model/anonymous.hpp"
#include "sip/interruption.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

using Opening = media::Terminal::Opening;

std::string_view describe(Participation::Reason reason) {
  switch (reason) {
    case Participation::Reason::left: return "left";
    case Participation::Reason::released: return "released by the server";
    case Participation::Reason::pre_empted: return "pre-empted";
    case Participation::Reason::cancelled: return "cancelled by the caller";
    case Participation::Reason::failed: break;
  }
  return "failed";
}

}  // namespace

Change Change::chosen_in(const CallOptions& call) {
  Change choice;
  if (call.primary) choice.primary = true;
  if (call.locked) choice.locked = true;
  return choice;
}

Participation::Participation(Context& context, SessionList& list, SessionInfo info,
                             SessionMedia media, bool anonymous)
    : context_(context),
      list_(list),
      link_(std::make_shared<detail::SessionLink>()),
      anonymous_(anonymous),
      bearer_(std::move(media.bearer)),
      terminal_(std::move(media.link), context.ports.clock, context.ports.random,
                {.floor = context.options.floor_timers, .keep_alive = context.options.keep_alive},
                floor_events(*this)) {
  *link_ = {.id = ++list.last_id_, .info = std::move(info), .participation = this};
}

Participation::~Participation() {
  link_->participation = nullptr;
  link_->info.state = SessionState::ended;
  link_->info.talker.reset();
  context_.requests.lose_dialog(link_->id);
}

FloorState Participation::floor_state() {
  if (state() != SessionState::active) {
    return early_press_ ? FloorState::requesting : FloorState::listening;
  }
  switch (terminal().state()) {
    case media::Terminal::State::requesting: return FloorState::requesting;
    case media::Terminal::State::queued: return FloorState::queued;
    case media::Terminal::State::talking: return FloorState::talking;
    case media::Terminal::State::no_permission:
    case media::Terminal::State::releasing: break;
  }
  return FloorState::listening;
}

Result<> Participation::press(Priority priority) {
  if (priority < Priority::normal || priority > Priority::pre_emptive) {
    return failure(Error::Kind::invalid_argument, "talking needs normal, high or pre_emptive");
  }
  if (state() == SessionState::active) return terminal().press(priority);
  if (state() == SessionState::ringing) {
    return failure(Error::Kind::wrong_state, "the invitation has not been accepted");
  }
  if (state() == SessionState::rejoining) {
    return failure(Error::Kind::wrong_state, "the session is interrupted");
  }
  early_press_ = priority;
  return {};
}

void Participation::release() {
  early_press_.reset();
  if (state() == SessionState::active) terminal().release();
}

void Participation::start(Opening opening, bool unconfirmed, std::optional<Warning> warning) {
  const Stream& stream = bearer_->agreed.stream;
  const bool resumes = std::exchange(info().state, SessionState::active) == SessionState::rejoining;
  const auto earlier_format = info().format;
  link_->started_at = context_.ports.clock.now();
  note_agreement();
  log(fmt::format("started as {} with {}", info().identity.to_string(),
                  to_string(stream.sent.codec)));
  resumes ? emit<event::SessionResumed>()
          : emit<event::SessionStarted>(unconfirmed, std::move(warning));
  if (resumes && earlier_format != stream.sent) emit<event::FormatChanged>(stream.sent);
  note_moderator(false, {});
  if (info().crisis) emit<event::CrisisChanged>(true);

  if (!early_press_ && opening != Opening::listening) {
    // 5.11 has asked for the floor although the key is up, so it goes straight back.
    terminal().start(stream, Opening::requested);
    return terminal().release();
  }
  // An implicit request has normal priority. A higher one takes a Request of its own.
  if (opening == Opening::requested && early_press_ > Priority::normal) {
    opening = Opening::listening;
  }
  terminal().start(stream, opening);
  if (early_press_ && opening == Opening::listening) terminal().press(*early_press_);
}

// 6.1.10
void Participation::watch_roster() {
  if (context_.options.roster == RosterDetail::none) return;
  roster::Watch::Setup setup = watch_setup(context_, info().identity, anonymous_);
  setup.changed = [this](const Roster& now) {
    if (std::exchange(roster_, now) == now && !now.empty()) return;  // From a new subscription.
    emit<event::RosterChanged>(now);
    note_dispatcher(now);
  };
  setup.ended = [this](const Result<>& outcome) {
    if (!outcome) {
      roster_.clear();
      emit<event::RosterLost>(outcome.error());
      watch_is_doubted_ = may_pass(outcome.error().status);
    }
    watch_.reset();
  };
  watch_is_doubted_ = false;
  watch_.reset();
  watch_ = std::make_unique<roster::Watch>(context_.agent, std::move(setup));
}

void Participation::note_agreement() {
  const sdp::Agreement& agreed = bearer_->agreed;
  info().format = agreed.stream.sent;
  info().floor_features = agreed.stream.floor;
  info().encrypted = agreed.stream.srtp.has_value();
  if (agreed.qoe) info().qoe = agreed.qoe->profile;
  mark_packets(info().qoe);
}

void Participation::mark_packets(std::optional<QoeProfile> profile) {
  const auto index = static_cast<std::size_t>(profile.value_or(QoeProfile::basic));
  terminal_.set_dscp(context_.options.dscp.at(index));
}

void Participation::learn_identity(const sip::Headers& response) {
  if (const auto contact = sip::identity_in(response, "Contact")) {
    info().identity = contact->address;
    if (const auto type = session_type_of(contact->address)) info().type = type;
    info().dispatch = dispatch_type_of(contact->address);
    info().poc_box = sip::contact_has_feature(response, feature_tag::automata);
  }
  const auto asserted = sip::asserted_identity(response);
  if (!asserted) return;
  if (!info().dispatch) info().dispatch = dispatch_type_of(asserted->address);
  auto& group = info().group;
  if (!group && is_of_group(session_type_of(asserted->address))) {
    group = Identity{asserted->address.bare()};
  }
  if (group && asserted->address.key() == group->address.key()) group->name = asserted->name;
}

void Participation::learn_from_answer(const sip::Headers& response) {
  learn_identity(response);
  if (!info().dispatch) lose_dispatcher_role();  // The group has no dispatchers.
}

void Participation::note_progress(const sip::Response& response) {
  if (response.status == 180 && !std::exchange(rang_, true)) emit<event::Ringing>();
  const auto warning = sip::warning_in(response);
  if (!warning || warning->code != WarningCode::dynamic_group_authorization_ongoing) return;
  if (!std::exchange(told_to_wait_, true)) emit<event::Warned>(*warning);
}

void Participation::on_leg_ended(const sip::Ending& ending) {
  switch (ending.cause) {
    case sip::Ending::Cause::bye:  // 6.2.3.1. While ringing, it withdraws the invitation.
      if (sip::is_pre_emption(ending.message.headers)) return end(Reason::pre_empted);
      if (state() == SessionState::ringing) return end(Reason::cancelled);
      if (const auto status = sip::interruption_in(ending.message.headers)) {
        return lose({Error::Kind::unavailable,
                     status == 503 ? "the server is going down" : "the server has lost the session",
                     *status},
                    ending.message.headers);
      }
      return end(Reason::released);
    case sip::Ending::Cause::cancelled: return end(Reason::cancelled);  // 6.2.6.1
    case sip::Ending::Cause::refused:
      if (state() == SessionState::rejoining && may_pass(ending.error.status)) {
        return lose(ending.error, ending.message.headers);
      }
      return fail(ending.error, ending.message);
    case sip::Ending::Cause::lost: return lose(ending.error);
  }
}

// 6.1.5.1. Nobody can call an Anonymous PoC Address.
void Participation::fail(const Error& error, const sip::Message& refusal) {
  std::vector<Invitee> others;
  if (error.warning && error.warning->code == WarningCode::session_already_ended) {
    others = list_in(sip::parts_of(refusal).value_or(sip::Parts{}));
  }
  std::erase_if(others, [this](const Invitee& one) {
    return one.address.key() == context_.options.user.key() || is_anonymous(one.address);
  });
  end(Reason::failed, error, std::move(others));
}

void Participation::hand_over(Participation& successor) {
  std::swap(link_, successor.link_);
  std::swap(link_->info, successor.link_->info);
  link_->participation = this;
  successor.link_->participation = &successor;
  successor.early_press_ = early_press_;
  remove();
}

void Participation::end(Reason reason, std::optional<Error> error,
                        std::vector<Invitee> past_participants) {
  log(std::string(describe(reason)) + (error ? ": " + error->message : ""));
  emit<event::SessionEnded>(reason, std::move(error), std::move(past_participants));
  remove();
}

void Participation::remove() {
  auto& sessions = list_.sessions_;
  const auto place = std::find_if(sessions.begin(), sessions.end(),
                                  [this](const auto& session) { return session.get() == this; });
  const auto self = std::move(*place);
  sessions.erase(place);
}

void Participation::log(std::string_view what) const {
  context_.log(fmt::format("session {} {}", link_->id, what));
}

std::vector<Session> SessionList::handles() const {
  std::vector<Session> handles;
  handles.reserve(sessions_.size());
  for (const auto& session : sessions_) handles.push_back(session->handle());
  std::sort(handles.begin(), handles.end(), [](auto& a, auto& b) { return a.id() < b.id(); });
  return handles;
}

bool SessionList::has(SessionState state) const {
  return std::any_of(sessions_.begin(), sessions_.end(),
                     [&](const auto& session) { return session->state() == state; });
}

}  // namespace talkburst::client
