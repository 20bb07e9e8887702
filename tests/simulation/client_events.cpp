// Follows a client's events, and checks that each operation ends once.
#include "simulation/world.hpp"

#include <algorithm>

namespace talkburst::simulation {
namespace {

std::string outcome_of(const std::optional<Error>& error) {
  return error ? fmt::format("{} {}", error->status, error->message) : "well";
}

template <class Event>
void settle(World& world, std::map<std::type_index, std::string_view>& awaited,
            const Event& event) {
  const auto action = awaited.extract(typeid(Event));
  if constexpr (requires { event.error.has_value(); }) {
    if (event.error) return;
  }
  if (action) world.succeeded(action.mapped());
}

void check_roster_told(World& world, const Handset& handset, const Roster& roster) {
  for (const RosterEntry& entry : roster) {
    check_told(world, handset, entry.identity, "a roster");
    check_told(world, handset, {entry.anonymous_as}, "a roster");
  }
}

void check_list_told(World& world, const Handset& handset, const std::vector<Invitee>& list) {
  for (const Invitee& one : list) check_told(world, handset, {one.address, one.name}, "a list");
}

/// What an event means for its session or request.
struct Follower {
  void operator()(const auto& /*event*/, const Operation& /*operation*/) const {}

  void operator()(const event::Invited& invited, Call& call) const {
    world.note("{} is invited to #{}", handset.label(), call.session.id());
    check_told(world, handset, call.session.info().inviter.value_or(Identity{}), "an invitation");
    check_list_told(world, handset, invited.invited_parties);
    if (!invited.automatic) answer(world, handset, call);
  }

  void operator()(const event::CrisisReported& report, Call& call) const {
    world.note("{} has the crisis #{}", handset.label(), call.session.id());
    for (const Invitee& one : report.called) handset.named.insert(one.address.user());
    call.reports_crisis = true;
    answer(world, handset, call, report.called);
  }

  void operator()(const event::SessionStarted& /*started*/, Call& call) const {
    const SessionInfo info = call.session.info();
    world.note("{} starts #{} as {}{}", handset.label(), call.session.id(), info.identity.user(),
               info.pre_established ? ", pre-established" : "");
    if (std::exchange(call.started, true)) {
      world.fail("once: a session started twice", handset.label());
    }
    world.succeeded(call.action);
    world.reached("a session that is pre-established", info.pre_established);
    world.reached("a session that is anonymous", call.anonymous);
    world.reached("a session with SRTP", info.encrypted);
    world.reached("a session behind NAT", handset.behind_nat);
    world.reached("a session over TLS", handset.options.server.protocol == sip::Protocol::tls);
    if (const Venue* venue = world.venue_of(info.identity)) {
      const bool is_remote = venue->site != handset.home;
      const bool on_path = handset.home->options.media.stays_on_path;
      world.reached("a session through a proxy", is_remote && !on_path);
      world.reached("a session back to back", is_remote && on_path);
      handset.past_sessions.push_back(info.identity);
    }
  }

  void operator()(const event::SessionInterrupted& interrupted, Call& call) const {
    world.note("{} is interrupted in #{}: {}", handset.label(), call.session.id(),
               outcome_of(interrupted.error));
    if (!call.started || std::exchange(call.interrupted, true)) {
      world.fail("once: a session that was not active was interrupted", handset.label());
    }
    world.tried("a chat that is rejoined");
  }

  void operator()(const event::SessionResumed& /*resumed*/, Call& call) const {
    world.note("{} resumes #{} as {}", handset.label(), call.session.id(),
               call.session.info().identity.user());
    if (!std::exchange(call.interrupted, false)) {
      world.fail("once: a session resumed that was not interrupted", handset.label());
    }
    world.succeeded("a chat that is rejoined");
  }

  void operator()(const event::SessionEnded& ended, Call& call) const {
    world.note("{} ends #{}, for reason {}: {}", handset.label(), call.session.id(),
               int(ended.reason), outcome_of(ended.error));
    call.ended = true;
    check_list_told(world, handset, ended.past_participants);
    if (ended.reason == event::SessionEnded::Reason::pre_empted) world.reached("a pre-emption");
  }

  void operator()(const event::RosterChanged& changed, Call& call) const {
    call.roster_refused = false;
    check_roster_told(world, handset, changed.roster);
  }

  void operator()(const event::RosterLost& lost, Call& call) const {
    world.note("{} loses the roster of #{}: {}", handset.label(), call.session.id(),
               outcome_of(lost.error));
    call.roster_refused = lost.error.status == 403;
  }

  void operator()(const event::FloorGranted& /*granted*/, Call& call) const {
    world.note("{} has the floor in #{}", handset.label(), call.session.id());
    ++call.grants;
    if (world.storming) talk(world, handset, call);
  }

  void operator()(const event::FloorRevoked& /*revoked*/, Call& /*call*/) const {
    world.reached("a revoked floor");
  }

  void operator()(const event::FloorTaken& taken, Call& /*call*/) const {
    check_told(world, handset, taken.talker.value_or(Identity{}), "FloorTaken");
  }

  void operator()(const event::FloorRequestsChanged& changed, Call& call) const {
    call.waiting = changed.requests;
    for (const FloorRequest& request : changed.requests) {
      check_told(world, handset, request.from, "a moderator's list");
      if (!world.storming) call.session.grant(request.ticket);
    }
  }

  void operator()(const event::SpeechReceived& speech, Call& call) const {
    check_told(world, handset, speech.talker.value_or(Identity{}), "SpeechReceived");
    check_heard(world, handset, call, speech);
  }

  void operator()(const event::GroupRosterChanged& changed, Request& request) const {
    check_roster_told(world, handset, changed.roster);
    request.group = changed.group;
    request.roster = changed.roster;
    if (!std::exchange(request.answered, true)) world.succeeded(request.action);
  }

  void operator()(const event::PresenceChanged& /*changed*/, Request& request) const {
    if (!std::exchange(request.answered, true)) world.succeeded(request.action);
  }

  void operator()(const event::RequestFinished& finished, Request& request) const {
    world.note("{} finishes {}: {}", handset.label(), request.action, outcome_of(finished.error));
    request.ended = true;
    if (!finished.error && !request.is_watch) world.succeeded(request.action);
  }

  World& world;
  Handset& handset;
};

template <class Event>
void follow_session(World& world, Handset& handset, const Event& event) {
  const std::uint64_t id = event.session.id();
  if constexpr (std::is_same_v<Event, event::Invited> ||
                std::is_same_v<Event, event::CrisisReported>) {
    world.tried("an invitation");
    const Call call{{"an invitation"}, event.session, handset.is_secret()};
    if (!handset.calls.emplace(id, call).second) {
      return world.fail("once: an invitation came twice", handset.label());
    }
  }
  const auto found = handset.calls.find(id);
  if (found == handset.calls.end() || found->second.ended) {
    return world.fail("once: an event outside its session",
                      fmt::format("{} #{} {}", handset.label(), id, typeid(Event).name()));
  }
  settle(world, found->second.awaited, event);
  Follower{world, handset}(event, found->second);
  react(world, {&handset, &found->second}, std::is_same_v<Event, event::SpeechReceived> ? 1 : 4);
}

template <class Event>
void follow(World& world, Handset& handset, const Event& event) {
  check_event(world, handset);
  if constexpr (std::derived_from<Event, event::SessionEvent>) {
    return follow_session(world, handset, event);
  } else if constexpr (std::derived_from<Event, event::RequestEvent>) {
    const auto found = handset.requests.find(event.request);
    if (found == handset.requests.end() || found->second.ended) {
      return world.fail("once: an event outside its request",
                        fmt::format("{} {}", handset.label(), typeid(Event).name()));
    }
    Follower{world, handset}(event, found->second);
  } else {
    if constexpr (std::is_same_v<Event, event::ServiceLost>) {
      world.note("{} loses the service: {}", handset.label(), outcome_of(event.error));
    }
    settle(world, handset.awaited, event);
  }
  react(world, {&handset}, 8);
}

template <class... Events>
void follow_each(World& world, Handset& handset) {
  (handset.client->on<Events>([&](const Events& event) { follow(world, handset, event); }), ...);
}

void on_stopped(World& world, Handset& handset) {
  check_stopped(world, handset);
  const auto lasts = [](const auto& entry) { return !entry.second.ended; };
  if (std::ranges::any_of(handset.calls, lasts) || std::ranges::any_of(handset.requests, lasts)) {
    world.fail("once: a client stopped before its operations", handset.label());
  }
}

}  // namespace

void start(World& world, Handset& handset) {
  using namespace event;
  ++handset.life;
  handset.stop_by.reset();
  handset.stopped = handset.signed_off = false;
  handset.client.emplace(Client::create(handset.host->ports(), handset.options).value());
  follow_each<Ready, ServiceLost, SettingsPublished, PresencePublished, PreEstablishedChanged,
              SignedOff, Alerted, GroupAdvertised, RequestProgress, CapabilitiesReceived,
              GroupRosterChanged, PresenceChanged, RequestFinished, Invited, CrisisReported,
              Ringing, SessionStarted, SessionInterrupted, SessionResumed, Warned, SessionEnded,
              HoldChanged, FormatChanged, SelectionChanged, QoeChanged, CrisisChanged, RoleChanged,
              FloorRequestsChanged, RosterChanged, RosterLost, FloorGranted, FloorQueued,
              FloorDenied, FloorRequestTimedOut, FloorRevoked, FloorTaken, FloorIdle,
              SpeechReceived>(world, handset);
  handset.client->on<Stopped>([&](const Stopped& /*stopped*/) { on_stopped(world, handset); });
}

void stop(World& world, Handset& handset, Duration deadline) {
  world.note("{} stops", handset.label());
  handset.stop_by = handset.stop_by.value_or(world.now() + deadline);
  handset.client->stop(deadline);
}

void destroy(World& world, Handset& handset) {
  handset.client.reset();
  ++handset.life;
  for (const auto& [id, call] : handset.calls) {
    if (call.session.press() || call.session.info().state != SessionState::ended) {
      world.fail("once: a session outlived its client", handset.label());
    }
  }
  handset.calls.clear();
  handset.requests.clear();
  handset.awaited.clear();
  if (handset.host->usage() != testing::Usage{}) {
    world.fail("left over: by a client that was destroyed", handset.label());
  }
}

}  // namespace talkburst::simulation
