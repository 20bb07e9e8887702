// What has to come true once the faults have stopped, and once everyone has gone.
#include "simulation/world.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace talkburst::simulation {
namespace {

/// Only a timer notices a peer that has vanished. The longest chain is an unanswered call's three
/// minutes, a session interval of 90 s and a transaction's 32 s.
constexpr Duration recovery_bound = 3min + 90s + 32s;
/// What a vanished client has registered, published or subscribed to lasts an hour, and the
/// presence that a server then publishes for it another.
constexpr Duration cleaning_bound = 2h + recovery_bound;

using Complaint = std::optional<Failure>;

/// Runs until `complaint` has none, and fails with it at the deadline.
void insist(World& world, Duration deadline, const std::function<Complaint()>& complaint,
            Duration longest_step) {
  for (Duration step = 250ms; !world.failure; step = std::min(2 * step, longest_step)) {
    const Complaint last = complaint();
    if (!last) return;
    if (world.now() >= deadline) return world.fail(last->kind, last->detail);
    world.run_for(std::min(step, deadline - world.now()));
  }
}

/// The active sessions that clients have in `venue`.
std::vector<Scene> parties_in(World& world, const Venue& venue) {
  std::vector<Scene> parties;
  for (Handset& handset : world.handsets) {
    for (auto& [id, call] : handset.calls) {
      if (call.started && !call.interrupted && !call.ended &&
          world.venue_of(call.session.info().identity) == &venue) {
        parties.push_back({&handset, &call});
      }
    }
  }
  return parties;
}

// A client goes on trying to rejoin a chat for as long as a limit keeps it out.
bool waits_for_room(World& world, const Handset& handset) {
  std::size_t own = 0;
  for (const Venue& venue : world.venues) {
    const std::vector<Scene> parties = venue.open ? parties_in(world, venue) : std::vector<Scene>{};
    own += std::ranges::count_if(
        parties, [&](const Scene& one) { return one.handset->user() == handset.user(); });
    const std::size_t places = world.groups[lounge].max_participants;
    if (venue.start.type == SessionType::chat && places != 0 && parties.size() >= places)
      return true;
  }
  const ServerOptions& options = handset.home->options;
  return own >= std::min(options.simultaneous.max_sessions, options.limits.sessions_per_user);
}

Complaint unfinished_in(World& world, const Handset& handset) {
  const auto complain = [&](std::string_view kind, std::uint64_t id = 0) {
    return Failure{std::string(kind), fmt::format("{} #{}", handset.label(), id)};
  };
  for (const auto& [id, request] : handset.requests) {
    if (!request.ended && !request.is_watch) {
      return complain(fmt::format("once: {} never finished", request.action), id);
    }
  }
  for (const auto& [id, call] : handset.calls) {
    if (call.ended) continue;
    if (!call.started) return complain("once: a session neither started nor ended", id);
    if (call.interrupted && waits_for_room(world, handset)) continue;
    if (call.interrupted) return complain("once: a session neither resumed nor ended", id);
    const SessionInfo info = call.session.info();
    const Venue* venue = world.venue_of(info.identity);
    if (venue == nullptr || !venue->open)
      return complain("rosters: a client's session is over", id);
    if (info.floor != FloorState::listening) return complain("floor: a key stays down", id);
    for (const auto& [type, action] : call.awaited) {
      // A request for the floor has other outcomes too.
      if (type == typeid(event::FloorGranted) || type == typeid(event::FloorQueued)) continue;
      return complain(fmt::format("once: {} had no outcome", action), id);
    }
  }
  if (!handset.client) return {};
  if (handset.in_service() && !handset.client->ready()) return complain("service: never came back");
  for (const auto& [type, action] : handset.awaited) {
    if (handset.signed_off && type != typeid(event::SignedOff)) continue;
    return complain(fmt::format("once: {} had no outcome", action));
  }
  return {};
}

using Names = std::multiset<std::string>;

// A user with two clients is listed once, and each anonymous stay has an alias.
Names expected_roster(const std::vector<Scene>& parties) {
  Names names;
  for (const auto& [handset, call] : parties) {
    const std::string& user = handset->user().user();
    if (call->anonymous || !names.contains(user)) names.insert(call->anonymous ? "?" : user);
  }
  return names;
}

Names present_in(const Roster& roster) {
  Names names;
  for (const RosterEntry& entry : roster) {
    const Address& address = entry.identity.address;
    if (entry.status < ParticipantStatus::on_hold) continue;
    names.insert(address.host() == "anonymous.invalid" ? "?" : address.user());
  }
  return names;
}

// Only a full roster tells a client that it has lost the role, and only the user has a place there.
// A crisis keeps the session going when the user's leg that had the role has gone.
bool dispatches(const Venue& venue, const Scene& party) {
  const auto is_dispatchers = [&](const Spell& stay) {
    return stay.lasts() && stay.user == venue.dispatcher;
  };
  return party.handset->user().user() == venue.dispatcher &&
         party.call->session.info().dispatcher &&
         std::ranges::count_if(venue.stays, is_dispatchers) == 1;
}

Complaint disagreement_in(World& world, const Venue& venue) {
  const auto complain = [&](const char* kind, std::string_view who, const Names& has,
                            const Names& lacks) {
    return Failure{kind, fmt::format("{} has [{}] for [{}] in {}", who, fmt::join(has, " "),
                                     fmt::join(lacks, " "), venue.name())};
  };
  const std::vector<Scene> parties = parties_in(world, venue);
  Names clients;
  Names servers;
  for (const Scene& party : parties) clients.insert(party.handset->user().user());
  for (const Spell& stay : venue.stays) {
    if (stay.lasts()) servers.insert(stay.user);
  }
  if (clients != servers) {
    return complain("rosters: the server and the clients differ", venue.site->label(), servers,
                    clients);
  }
  const Names everyone = expected_roster(parties);
  for (const auto& [handset, call] : parties) {
    if (handset->options.roster == RosterDetail::none || call->roster_refused) continue;
    const Names shown = present_in(call->session.roster());
    // A fleet may be hidden from itself.
    const bool sees_part = venue.start.dispatch && !dispatches(venue, {handset, call});
    if (sees_part ? shown.empty() || !std::ranges::includes(everyone, shown) : shown != everyone) {
      return complain(shown.empty() ? "rosters: a client has none" : "rosters: a client's is wrong",
                      handset->label(), shown, everyone);
    }
  }
  return {};
}

// A Dispatch Group may have several sessions, and hides some of each.
Complaint stale_watch_of(World& world, const Handset& handset) {
  for (const auto& [id, watch] : handset.requests) {
    if (watch.ended || watch.group.empty() || watch.group == world.groups[fleet].address) continue;
    const auto running = std::ranges::find_if(world.venues, [&](const Venue& venue) {
      return venue.open && venue.start.group && venue.start.group->address == watch.group;
    });
    const Names shown = present_in(watch.roster);
    const Names everyone =
        running == world.venues.end() ? Names{} : expected_roster(parties_in(world, *running));
    if (shown == everyone) continue;
    return Failure{"rosters: a watcher's is wrong",
                   fmt::format("{} has [{}] for [{}] in {}", handset.label(), fmt::join(shown, " "),
                               fmt::join(everyone, " "), watch.group.user())};
  }
  return {};
}

Complaint disagreement(World& world) {
  for (const Handset& handset : world.handsets) {
    if (auto complaint = unfinished_in(world, handset)) return complaint;
  }
  for (const Venue& venue : world.venues) {
    if (auto complaint = venue.open ? disagreement_in(world, venue) : Complaint{}) return complaint;
  }
  for (const Handset& handset : world.handsets) {
    if (auto complaint = stale_watch_of(world, handset)) return complaint;
  }
  return {};
}

bool should_hear(const Venue& venue, const Scene& talker, const Scene& listener) {
  const SessionInfo info = listener.call->session.info();
  return listener.call != talker.call && !listener.call->ended && !info.on_hold &&
         listener.handset->client->sessions().size() == 1 &&
         (!venue.start.dispatch || dispatches(venue, talker) || dispatches(venue, listener));
}

/// Has `talker` take the floor and say one frame.
Complaint try_floor(World& world, const Venue& venue, const Scene& talker) {
  Call& call = *talker.call;
  const std::vector<Scene> parties = parties_in(world, venue);
  const std::string group = venue.start.group.value_or(Identity{}).address.user();
  if (call.ended || call.interrupted || parties.size() < 2 ||
      world.listen_only.contains({group, talker.handset->user().user()})) {
    return {};
  }
  const std::string where = fmt::format("{} in {}", talker.handset->label(), venue.name());
  const std::size_t grants = call.grants;
  call.session.press();
  world.network.run_until([&] { return call.grants != grants || call.ended || world.failure; }, 2s);
  const std::uint32_t frame = call.grants != grants ? speak(world, *talker.handset, call) : 0;
  call.session.release();
  world.run_for(4 * (world.fair_weather.delay + world.fair_weather.jitter));
  if (frame == 0) return Failure{"floor: cannot be had", where};
  for (const Scene& listener : parties) {
    if (should_hear(venue, talker, listener) && listener.call->last_heard != frame) {
      return Failure{"floor: its holder is not heard", where + " by " + listener.handset->label()};
    }
  }
  world.reached("the floor after the faults");
  return {};
}

Complaint leftover(const World& world) {
  const auto held_by = [](const Machine& machine, std::string_view who) -> Complaint {
    const testing::Usage usage = machine.host->usage();
    if (usage == testing::Usage{}) return {};
    return Failure{fmt::format("left over: {} of {}",
                               usage.sockets > 0  ? "ports"
                               : usage.timers > 0 ? "timers"
                                                  : "transactions",
                               who),
                   fmt::format("{} has {} timers, {} transactions and {} sockets", machine.label(),
                               usage.timers, usage.transactions, usage.sockets)};
  };
  for (const Site& site : world.sites) {
    const Server::Usage usage = site.server->usage();
    if (!site.stopped && usage != Server::Usage{}) {
      return Failure{
          "left over: sessions, subscriptions or registrations",
          fmt::format("{} has {} registrations, {} sessions, {} client sessions, {} "
                      "subscriptions and {} Pre-established Sessions",
                      site.label(), usage.registrations, usage.sessions, usage.client_sessions,
                      usage.subscriptions, usage.pre_established_sessions)};
    }
    if (auto complaint = held_by(site, "a server")) return complaint;
  }
  for (const Handset& handset : world.handsets) {
    if (auto complaint = held_by(handset, "a client")) return complaint;
    if (handset.client && !handset.stopped) {
      return Failure{"once: stop() never finished", handset.label()};
    }
  }
  if (std::ranges::any_of(world.venues, &Venue::open)) {
    return Failure{"once: a server never ended a session"};
  }
  if (world.shift->watches() > 0) return Failure{"left over: a watch of a Dynamic Group"};
  return {};
}

}  // namespace

void check_recovery(World& world) {
  const Duration calm_since = world.now();
  const Duration deadline = calm_since + recovery_bound;
  for (Handset& handset : world.handsets) {
    for (const auto& [id, call] : handset.calls) call.session.release();
  }
  world.run_for(500ms);
  insist(world, deadline, [&] { return disagreement(world); }, 4s);
  for (std::size_t index = 0, count = world.venues.size(); index < count; ++index) {
    const Venue& venue = world.venues[index];
    if (!venue.open) continue;
    for (const Scene& talker : parties_in(world, venue)) {
      insist(
          world, std::max(deadline, world.now() + 10s),
          [&] { return try_floor(world, venue, talker); }, 8s);
    }
  }
  world.reached("recovery within 10 s", world.now() - calm_since <= 10s);
  world.reached("recovery within 2 min", world.now() - calm_since <= 2min);
}

void check_nothing_left(World& world) {
  Dice& dice = world.dice;
  world.note("everyone goes");
  for (Site& site : world.sites) {
    for (const Address& user : site.watched) site.server->unwatch_presence(user);
    if (dice.percent(10)) stop(world, site, 2s);
  }
  for (Handset& handset : world.handsets) {
    if (!handset.client) continue;
    if (dice.percent(85)) {
      stop(world, handset, 2s);
    } else {
      if (dice.percent(50)) handset.host->set_link(testing::Link::unplugged);
      world.note("{} is destroyed", handset.label());
      destroy(world, handset);
    }
    world.run_for(dice.between({}, 50ms));
  }
  insist(world, world.now() + cleaning_bound, [&] { return leftover(world); }, 10min);
  for (Site& site : world.sites) destroy(world, site);
}

}  // namespace talkburst::simulation
