#include "client/participation.hpp"

#include "client/watching.hpp"

#include <fmt/core.h>

#include <algorithm>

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

Participation::Participation(Context& context, SessionList& list, SessionInfo info, bool anonymous)
    : context_(context),
      list_(list),
      link_(std::make_shared<detail::SessionLink>()),
      anonymous_(anonymous) {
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
  early_press_ = priority;
  return {};
}

void Participation::release() {
  early_press_.reset();
  if (state() == SessionState::active) terminal().release();
}

void Participation::start(const Stream& stream, Opening opening, bool unconfirmed,
                          std::optional<Warning> warning) {
  info().state = SessionState::active;
  note(stream);
  log(fmt::format("started as {} with {}", info().identity.to_string(),
                  to_string(stream.sent.codec)));
  emit<event::SessionStarted>(unconfirmed, std::move(warning));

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
    roster_ = now;
    emit<event::RosterChanged>(now);
  };
  setup.ended = [this](const Result<>& outcome) {
    if (!outcome) {
      roster_.clear();
      emit<event::RosterLost>(outcome.error());
    }
    watch_.reset();
  };
  watch_ = std::make_unique<roster::Watch>(context_.agent, std::move(setup));
}

void Participation::adapt(const Stream& stream, bool asked) {
  const bool changed = info().format != stream.sent;
  note(stream);
  terminal().update(stream);
  if (changed || asked) emit<event::FormatChanged>(stream.sent);
}

void Participation::note(const Stream& stream) {
  info().format = stream.sent;
  info().floor_features = stream.floor;
}

void Participation::end(Reason reason, std::optional<Error> error,
                        std::vector<Invitee> past_participants) {
  log(std::string(describe(reason)) + (error ? ": " + error->message : ""));
  emit<event::SessionEnded>(reason, std::move(error), std::move(past_participants));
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
  return handles;
}

bool SessionList::has(SessionState state) const {
  return std::any_of(sessions_.begin(), sessions_.end(),
                     [&](const auto& session) { return session->state() == state; });
}

}  // namespace talkburst::client
