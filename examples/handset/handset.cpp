#include "handset.hpp"

#include "descriptions.hpp"
#include "narration.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace handset {
namespace {

std::optional<Target> way_back(const SessionInfo& info) {
  if (info.group && info.dispatcher) {
    Target fleet{Target::Kind::dispatch, {{info.group->address.bare()}}};
    if (info.dispatch == DispatchType::sub_group && info.inviter) {
      fleet.parties.push_back({info.inviter->address.bare()});
    }
    return fleet;
  }
  if (info.group) return Target{Target::Kind::group, {{info.group->address.bare()}}};
  if (info.inviter) return Target{Target::Kind::users, {{info.inviter->address.bare()}}};
  return std::nullopt;
}

Result<Session> dispatch(Client& client, const Target& target, CallOptions options) {
  const Address& group = target.parties.front().address;
  const std::vector<Invitee> members(target.parties.begin() + 1, target.parties.end());
  if (!members.empty()) return client.call_sub_group(group, members, options);
  if (!target.positions.empty()) {
    return client.call_sub_group_by_bit_map(group, target.positions, options);
  }
  options.as_dispatcher = true;
  return client.call_group(group, options);
}

}  // namespace

Handset::Handset(const Options& options, Client& client, Clock& clock,
                 std::shared_ptr<Microphone> microphone, Speaker& speaker, Reporter report,
                 Done done)
    : options_(options),
      client_(client),
      microphone_(std::move(microphone)),
      speaker_(speaker),
      report_(std::move(report)),
      done_(std::move(done)),
      transmitter_(clock, report_),
      last_target_(options.target) {
  narrate(client_, options_, report_);
  follow_service();
  follow_sessions();
  follow_floor();
}

template <class Event>
void Handset::on_current(std::function<void(const Event&)> handler) {
  client_.on<Event>([this, handler = std::move(handler)](const Event& raised) {
    if (raised.session.id() == session_.id()) handler(raised);
  });
}

void Handset::follow_service() {
  const auto make_first_call = [this](const auto& /*event*/) {
    if (std::exchange(was_ready_, true) || !options_.target || outcome_) return;
    if (auto called = call(*options_.target); !called) quit(std::move(called));
  };
  if (options_.client.pre_established) {
    client_.on<event::PreEstablishedChanged>(make_first_call);
  } else {
    client_.on<event::Ready>(make_first_call);
  }
  client_.on<event::ServiceLost>([this](const auto& lost) {
    const bool keeps_trying = lost.retry_in && (was_ready_ || !options_.once);
    if (outcome_ || keeps_trying) return;
    quit(failure(lost.error.kind, "cannot register: " + describe(lost.error)));
  });
  client_.on<event::Stopped>([this](const auto& /*stopped*/) { done_(*outcome_); });
}

void Handset::follow_sessions() {
  client_.on<event::Invited>([this](const auto& invited) { on_invited(invited.session); });
  const auto take_up = [this](const auto& /*event*/) {
    remember_session();
    const SessionInfo info = session_.info();
    const bool has_modes =
        info.format && (info.format->codec == Codec::amr || info.format->codec == Codec::amr_wb);
    if (options_.modes == 0 || !has_modes || info.state != SessionState::active) return;
    if (const auto asked = session_.limit_modes(options_.modes); !asked) {
      report_({"error", "--modes: " + asked.error().message});
    }
  };
  on_current<event::SessionStarted>(take_up);
  on_current<event::SessionResumed>(take_up);
  on_current<event::SessionInterrupted>([this](const auto& /*interrupted*/) {
    transmitter_.stop();
    speaker_.end_burst();
    next_speech_ = nullptr;
  });
  on_current<event::FormatChanged>([this](const auto& /*changed*/) {
    if (const auto adapted = transmitter_.adapt(); !adapted) {
      report_({"error", adapted.error().message});
      release();
    }
  });
  on_current<event::SessionEnded>([this](const auto& ended) { on_ended(ended); });
  client_.on<event::SessionEnded>([this](const auto& ended) { notes_.erase(ended.session.id()); });
}

void Handset::on_invited(const Session& invited) {
  const SessionInfo info = invited.info();
  if (current() && !info.dispatcher) {
    invited.leave();
    return;
  }
  if (const auto target = way_back(info)) last_target_ = target;
  if (current() && info.state != SessionState::active) return;  // It waits for accept().
  make_current(invited);
  remember_session();
}

void Handset::make_current(const Session& session) {
  if (current()) release();
  transmitter_.stop();
  speaker_.end_session();
  next_speech_ = nullptr;
  session_ = session;
}

void Handset::turn_to(const Session& session) {
  make_current(session);
  remember_session();
  report_({"switched",
           fmt::format("Now in session {}: {}", session.id(), describe(session.info())),
           {{"session", static_cast<std::int64_t>(session.id())}}});
}

void Handset::remember_session() {
  last_session_ = {session_.info().identity, notes_[session_.id()].extras.call.anonymous};
}

void Handset::on_ended(const event::SessionEnded& ended) {
  transmitter_.stop();
  speaker_.end_session();
  next_speech_ = nullptr;
  if (outcome_) return;
  if (!ended.past_participants.empty()) remember_session();
  Extras extras = notes_[session_.id()].extras;
  if (std::exchange(extras.restart, false) && !ended.past_participants.empty()) {
    const auto called = call({Target::Kind::users, ended.past_participants, extras});
    if (called) return;
    report_({"error", "cannot restart the session: " + called.error().message});
  }
  if (const auto rest = others(); !rest.empty()) return turn_to(rest.front());
  if (!options_.once) return;
  quit(ended.error ? failure(ended.error->kind, describe(*ended.error)) : Result<>());
}

void Handset::follow_floor() {
  on_current<event::FloorGranted>([this](const auto& /*granted*/) {
    if (session_.info().floor != FloorState::talking) return;
    speaker_.end_burst();
    const auto speech = std::exchange(next_speech_, nullptr);
    if (const auto started = transmitter_.start(session_, speech ? speech : microphone_);
        !started) {
      report_({"error", started.error().message});
      session_.release();
    }
  });
  on_current<event::FloorQueued>([this](const auto& queued) { queue_position_ = queued.position; });
  client_.on<event::FloorRequestsChanged>(
      [this](const auto& now) { notes_[now.session.id()].floor_requests = now.requests; });
  on_current<event::FloorRevoked>([this](const auto& /*revoked*/) { transmitter_.stop(); });
  const auto floor_moved = [this](const auto& /*event*/) {
    if (session_.info().floor != FloorState::talking) transmitter_.stop();
    speaker_.end_burst();
  };
  on_current<event::FloorTaken>(floor_moved);
  on_current<event::FloorIdle>(floor_moved);
  on_current<event::SpeechReceived>([this](const auto& speech) { speaker_.play(speech); });
}

Result<Session> Handset::current() const {
  if (session_.info().state != SessionState::ended) return session_;
  return failure(Error::Kind::wrong_state, "there is no session");
}

std::vector<Session> Handset::others() const {
  std::vector<Session> sessions = client_.sessions();
  std::erase(sessions, session_);
  return sessions;
}

std::optional<Session> Handset::ringing() const {
  if (session_.info().state == SessionState::ringing) return session_;
  for (const Session& other : others()) {
    if (other.info().state == SessionState::ringing) return other;
  }
  return std::nullopt;
}

Result<Session> Handset::start(const Target& target, const CallOptions& call_options) {
  const Invitee first = target.parties.empty() ? Invitee{} : target.parties.front();
  switch (target.kind) {
    case Target::Kind::bit_map: return client_.call_by_bit_map(target.positions, call_options);
    case Target::Kind::group: return client_.call_group(first.address, call_options);
    case Target::Kind::dispatch: return dispatch(client_, target, call_options);
    case Target::Kind::chat: return client_.join_chat(first.address, call_options);
    case Target::Kind::rejoin: return client_.rejoin(first.address, call_options);
    case Target::Kind::users: break;
  }
  if (target.parties.size() == 1 && first.copy_control == CopyControl::bcc) {
    return client_.call(first.address, call_options);
  }
  return client_.call_adhoc(target.parties, call_options);
}

Result<> Handset::call(const Target& target) {
  const bool dispatches = target.kind == Target::Kind::dispatch || target.extras.call.as_dispatcher;
  if (dispatches && !options_.client.dispatcher) {
    return failure(Error::Kind::wrong_state, "start the handset with --dispatcher");
  }
  if (current() && !(dispatches && session_.info().dispatcher)) {
    return failure(Error::Kind::wrong_state, "leave the current session first");
  }
  const bool rejoins = target.kind == Target::Kind::rejoin;
  CallOptions call_options = target.extras.call;
  call_options.anonymous = call_options.anonymous || options_.client.anonymous;
  // A file is said at once (5.11). A live microphone opens only when its user presses.
  call_options.talk = !options_.microphone.empty() && !options_.no_talk && !rejoins &&
                      target.kind != Target::Kind::chat;
  const auto session = start(target, call_options);
  if (!session) return failure(session.error());
  make_current(*session);
  notes_[session_.id()].extras = target.extras;
  if (!rejoins) last_target_ = target;
  std::vector<std::string> addresses;
  addresses.reserve(target.parties.size() + target.positions.size());
  for (const Invitee& party : target.parties) addresses.push_back(party.address.to_string());
  for (const std::size_t position : target.positions) addresses.push_back(std::to_string(position));
  const std::string names = joined(addresses, " ");
  report_({"calling",
           "Calling " + names,
           {{"to", names}, {"session", static_cast<std::int64_t>(session_.id())}}});
  return {};
}

Result<> Handset::rejoin(const std::optional<Address>& identity, Extras extras) {
  if (!identity && !last_session_) {
    return failure(Error::Kind::wrong_state, "there has been no session yet");
  }
  const Address wanted = identity ? *identity : last_session_->identity;
  // Who hid in a session stays hidden on coming back.
  if (last_session_ && last_session_->anonymous && last_session_->identity.key() == wanted.key()) {
    extras.call.anonymous = true;
  }
  return call({Target::Kind::rejoin, {{wanted}}, std::move(extras)});
}

Result<> Handset::call_again() {
  if (!last_target_) return failure(Error::Kind::wrong_state, "there has been no call yet");
  return call(Target(*last_target_));
}

Result<> Handset::switch_session(std::optional<std::uint64_t> id) {
  const std::vector<Session> rest = others();
  if (rest.empty()) return failure(Error::Kind::wrong_state, "there is no other session");
  const auto found = std::ranges::find_if(rest, [&](const Session& other) {
    return id ? other.id() == *id : other.id() > session_.id();
  });
  if (id && found == rest.end()) return mistake("no other session has that number");
  turn_to(found == rest.end() ? rest.front() : *found);
  return {};
}

// If we are in that session's fleet, the server ends our part there. To leave it ourselves could
// end the session before the role is ours.
Result<> Handset::accept() {
  const auto invitation = ringing();
  if (invitation && *invitation != session_) turn_to(*invitation);
  return current().and_then(&Session::accept);
}

Result<> Handset::decline() {
  const auto invitation = ringing();
  return invitation ? invitation->decline() : current().and_then(&Session::decline);
}

Result<> Handset::leave() {
  transmitter_.stop();
  return current().and_then(&Session::leave);
}

Result<> Handset::hold(bool on_hold) {
  return current().and_then([&](const Session& session) { return session.hold(on_hold); });
}

Result<> Handset::press(const std::string& file) {
  const auto session = current();
  if (!session) return failure(session.error());
  if (session->info().floor == FloorState::talking) {
    return failure(Error::Kind::wrong_state, "we are talking already");
  }
  next_speech_ = nullptr;
  if (!file.empty()) {
    auto speech = open_microphone_file(file);
    if (!speech) return failure(speech.error());
    next_speech_ = std::move(*speech);
  }
  report_({"pressed", "Asking for the floor"});
  return session->press(options_.priority);
}

Result<> Handset::release() {
  transmitter_.stop();
  return current().and_then(&Session::release);
}

Result<> Handset::request_queue_position() {
  return current().and_then(&Session::request_queue_position);
}

Result<std::vector<FloorRequest>> Handset::floor_requests() const {
  return current().and_then([this](const Session& session) -> Result<std::vector<FloorRequest>> {
    if (!session.info().floor_features.moderator) {
      return failure(Error::Kind::wrong_state, "we are not the moderator");
    }
    const auto found = notes_.find(session.id());
    return found == notes_.end() ? std::vector<FloorRequest>() : found->second.floor_requests;
  });
}

Result<> Handset::decide(bool grant, std::optional<std::uint32_t> ticket) {
  const auto waiting = floor_requests();
  if (!waiting) return failure(waiting.error());
  if (waiting->empty()) return failure(Error::Kind::wrong_state, "nobody asks to talk");
  const std::uint32_t chosen = ticket.value_or(waiting->front().ticket);
  // The next decision may come before the server's next list.
  std::erase_if(notes_[session_.id()].floor_requests,
                [&](const FloorRequest& request) { return request.ticket == chosen; });
  return grant ? session_.grant(chosen) : session_.deny(chosen);
}

Result<> Handset::revoke() { return current().and_then(&Session::revoke); }

void Handset::quit(Result<> outcome) {
  if (outcome_) {
    done_(*outcome_);
    return;
  }
  outcome_ = std::move(outcome);
  transmitter_.stop();
  speaker_.end_session();
  client_.stop();
}

}  // namespace handset
