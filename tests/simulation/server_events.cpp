// Keeps each session's record from its server's events, and checks that they add up.
#include "simulation/world.hpp"

#include <algorithm>

namespace talkburst::simulation {
namespace {

Spell* lasting(std::vector<Spell>& spells, const std::string& user) {
  const auto found = std::ranges::find_if(
      spells, [&](const Spell& spell) { return spell.lasts() && spell.user == user; });
  return found == spells.end() ? nullptr : &*found;
}

void record(World& world, Venue& venue, const server_event::ParticipantJoined& joined) {
  world.note("{} has {} in {}", venue.site->label(), joined.participant.address.user(),
             venue.name());
  venue.stays.push_back({joined.participant.address.user(), world.now()});
}

void record(World& world, Venue& venue, const server_event::ParticipantLeft& left) {
  const std::string& user = left.participant.address.user();
  world.note("{} loses {} from {}", venue.site->label(), user, venue.name());
  Spell* stay = lasting(venue.stays, user);
  if (stay == nullptr) return world.fail("once: somebody left who had not joined", user);
  stay->until = world.now();
  // A crisis outlasts its dispatcher, who may come back as a fleet member.
  if (user == venue.dispatcher && lasting(venue.stays, user) == nullptr) venue.dispatcher.clear();
}

void record(World& world, Venue& venue, const server_event::TalkBurstStarted& burst) {
  const std::string& user = burst.participant.address.user();
  world.note("{} grants {} in {}", venue.site->label(), user, venue.name());
  if (!venue.bursts.empty() && venue.bursts.back().lasts()) {
    world.fail("one talker: a floor was granted twice", user + " in " + venue.name());
  }
  if (lasting(venue.stays, user) == nullptr) {
    world.fail("one talker: an outsider got the floor", user + " in " + venue.name());
  }
  venue.bursts.push_back({user, world.now()});
}

void record(World& world, Venue& venue, const server_event::TalkBurstEnded& burst) {
  const std::string& user = burst.participant.address.user();
  world.note("{} ends the burst of {} in {}", venue.site->label(), user, venue.name());
  Spell* spell = lasting(venue.bursts, user);
  if (spell == nullptr) return world.fail("once: a talk burst ended that was not running", user);
  spell->until = world.now();
}

void record(World& world, Venue& venue, const server_event::SessionEnded& ended) {
  world.note("{} ends {}, for reason {}", venue.site->label(), venue.name(), int(ended.reason));
  venue.open = false;
  if (std::ranges::any_of(venue.stays, &Spell::lasts) ||
      std::ranges::any_of(venue.bursts, &Spell::lasts)) {
    world.fail("once: a session ended before its stays and bursts", venue.name());
  }
}

void record(World& world, Venue& /*venue*/, const server_event::CrisisChanged& crisis) {
  if (crisis.active) world.reached("a crisis");
}

void record(World& /*world*/, Venue& venue, const server_event::DispatcherChanged& now) {
  venue.dispatcher = now.participant.address.user();
}

template <class... Events>
void record_each(World& world, Site& site) {
  const auto handler = [&world, &site](const auto& event) {
    check_event(world, site);
    Venue* venue = world.venue_of(event.session);
    if (venue == nullptr || !venue->open) {
      return world.fail("once: a server's event outside its session", event.session.user());
    }
    record(world, *venue, event);
    react(world, {}, 2);
  };
  (site.server->on<Events>(handler), ...);
}

}  // namespace

void check_event(World& world, const Machine& machine) {
  if (world.calling) world.fail("once: an event came from inside a call", machine.label());
  if (machine.stopped) world.fail("once: an event followed Stopped", machine.label());
}

void check_stopped(World& world, Machine& machine) {
  check_event(world, machine);
  world.note("{} has stopped", machine.label());
  if (world.now() > machine.stop_by.value_or(Duration::min())) {
    world.fail("once: Stopped came late or unasked", machine.label());
  }
  machine.stopped = true;
}

void start(World& world, Site& site) {
  using namespace server_event;
  ++site.life;
  site.stop_by.reset();
  site.stopped = false;
  site.watched.clear();
  Server& server =
      site.server.emplace(Server::create(site.host->ports(), site.directory, site.options).value());
  server.on<SessionStarted>([&](const SessionStarted& started) {
    check_event(world, site);
    world.note("{} starts {}, {} by {}", site.label(), started.session.user(),
               to_string(started.type), started.originator.address.user());
    if (world.venue_of(started.session) != nullptr) {
      world.fail("once: a server started a session twice", started.session.user());
    }
    world.venues.push_back({&site, started});
    react(world, {}, 5);
  });
  record_each<ParticipantJoined, ParticipantLeft, TalkBurstStarted, TalkBurstEnded, SessionEnded,
              CrisisChanged, DispatcherChanged>(world, site);
  server.on<Stopped>([&](const Stopped& /*stopped*/) {
    check_stopped(world, site);
    for (const Venue& venue : world.venues) {
      if (venue.open && venue.site == &site) {
        world.fail("once: a server stopped before its sessions", venue.name());
      }
    }
  });
}

void stop(World& world, Site& site, Duration deadline) {
  world.note("{} stops", site.label());
  site.stop_by = site.stop_by.value_or(world.now() + deadline);
  site.server->stop(deadline);
}

void destroy(World& world, Site& site) {
  site.server.reset();
  ++site.life;
  if (site.host->usage() != testing::Usage{}) {
    world.fail("left over: by a server that was destroyed", site.label());
  }
  for (Venue& venue : world.venues) {
    if (venue.site != &site || !std::exchange(venue.open, false)) continue;
    for (auto* spells : {&venue.stays, &venue.bursts}) {
      for (Spell& spell : *spells) spell.until = std::min(spell.until, world.now());
    }
    // Its last events were never delivered.
    venue.cut_off_at = world.now();
  }
}

}  // namespace talkburst::simulation
