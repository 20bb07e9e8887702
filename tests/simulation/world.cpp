// A run from start to end, and its story.
#include "simulation/world.hpp"

#include <algorithm>
#include <sstream>

namespace talkburst::simulation {
namespace {

constexpr std::uint64_t last_tour = 4;

testing::Verdict inspect(World& world, const testing::Packet& packet) {
  for (const std::uint64_t part :
       {std::uint64_t(packet.sent_at.count()), std::uint64_t{packet.from.port},
        std::uint64_t{packet.to.port}, std::uint64_t{packet.to.ip.octets[3]}}) {
    world.fingerprint = (world.fingerprint ^ part) * 0x100000001b3;
  }
  if (packet.is_rtp()) note_rtp(world, packet);
  check_told(world, packet);
  return hinder(world, packet);
}

// Leaving out some actions lets the others go deeper.
void shuffle_deck(World& world) {
  const auto add = [&](std::span<const Action> actions, std::size_t percent) {
    for (const Action& action : actions) {
      const bool is_staple = action.weight >= 20;
      if (is_staple || world.tours || world.dice.percent(percent)) {
        world.deck.insert(world.deck.end(), action.weight, &action);
      }
    }
  };
  add(user_actions(), 70);
  add(operator_actions(), 70);
  if (!world.tours) add(faults(), world.dice.one_of({0, 30, 60, 100}));
}

void storm(World& world) {
  for (Site& site : world.sites) start(world, site);
  for (Handset& handset : world.handsets) start(world, handset);
  world.run_for(world.dice.percent(90) ? 1s : 0s);

  shuffle_deck(world);
  world.storming = true;
  if (!world.tours && world.dice.percent(25)) {
    world.note("the whole network is bad");
    world.network.conditions() = {.delay = world.fair_weather.delay,
                                  .jitter = world.dice.one_of<Duration>({30ms, 150ms, 700ms}),
                                  .loss = world.dice.one_of({0.0, 0.05, 0.2}),
                                  .duplication = world.dice.one_of({0.0, 0.2})};
  }
  const std::size_t length = world.tours ? 90 : world.dice.percent(92) ? 14 : 64;
  world.reactions_left = length / 2;
  const Duration pace = world.tours ? 300ms : world.dice.one_of<Duration>({100ms, 500ms, 1s, 2s});
  for (std::size_t left = length; left > 0 && !world.failure; --left) {
    act(world);
    // Some follow so closely that their messages cross.
    world.run_for(world.dice.between({}, world.dice.percent(25) ? 30ms : pace));
  }
  for (const Action& fault : world.tours ? faults() : std::span<const Action>()) {
    for (int tries = 0; tries < 20 && !fault.take(world, fault.name, {});) ++tries;
    world.run_for(50ms);
  }
  world.storming = false;
  world.network.run_until([&] { return world.deeds_due == 0 || world.failure; }, 10min);
  world.snipers.clear();
  world.network.conditions() = world.fair_weather;
  world.note("the faults stop");
}

bool shows(const View& view, std::string_view text) {
  return view.hosts.empty() || std::ranges::any_of(view.hosts, [&](const std::string& host) {
           return text.starts_with(host) &&
                  (text.size() == host.size() || text[host.size()] == ' ');
         });
}

std::string seconds_of(Duration time) {
  return fmt::format("{:>4}.{:03}", time / 1s, time % 1s / 1ms);
}

// Each note stands before the rows of its millisecond.
std::string tell(const World& world, const View& view) {
  const auto is_shown = [&](const testing::Packet& packet) {
    return view.hosts.size() == 1 ? shows(view, packet.sender) || shows(view, packet.receiver)
                                  : shows(view, packet.sender) && shows(view, packet.receiver);
  };
  std::vector<testing::Packet> packets;
  std::ranges::copy_if(world.network.traffic(), std::back_inserter(packets), is_shown);

  std::string story;
  auto note = world.notes.begin();
  const auto tell_notes = [&](std::string_view up_to) {
    for (; note != world.notes.end() && seconds_of(note->first) <= up_to; ++note) {
      const std::string first_word = note->second.substr(0, note->second.find(' '));
      if (world.handsets_by_label.contains(first_word) && !shows(view, first_word)) continue;
      story += fmt::format("{}  * {}\n", seconds_of(note->first), note->second);
    }
  };
  std::istringstream ladder(testing::ladder(packets));
  std::string heading;
  std::getline(ladder, heading);
  tell_notes(seconds_of({}));
  story += heading + '\n';
  for (std::string row; std::getline(ladder, row); story += row + '\n') {
    tell_notes(row.substr(0, row.find('.') + 4));
  }
  tell_notes("~");
  story += heading + '\n';

  for (const testing::Packet& packet : packets) {
    if (!view.messages || packet.datagram() != nullptr) continue;
    story += fmt::format(
        "\n{}  {} to {}\n{}", seconds_of(packet.sent_at), packet.sender, packet.receiver,
        packet.request() != nullptr ? to_string(*packet.request()) : to_string(*packet.response()));
  }
  return story;
}

}  // namespace

World::World(std::uint64_t seed, bool replaying)
    : replays(replaying), tours(seed <= last_tour), dice(seed), network(seed) {
  network.record_traffic(replays);
}

void World::later(Duration delay, std::function<void()> deed) {
  ++deeds_due;
  network.clock().start_timer(delay, [this, deed = std::move(deed)] {
    --deeds_due;
    deed();
  });
}

void World::run_for(Duration duration) {
  network.run_until([this] { return failure.has_value(); }, duration);
}

void World::fail(std::string kind, std::string detail) {
  if (failure) return;
  note("FAILED: {}: {}", kind, detail);
  failure = {std::move(kind), std::move(detail)};
}

void World::reached(std::string_view name, bool is_so) {
  tried(name);
  if (is_so) succeeded(name);
}

void World::write(Level level, std::string_view line) {
  if (level >= Level::warning) note("log: {}", line);
}

// A server on the media path shows an identity of its own, which contains the focus's.
Venue* World::venue_of(const Address& identity) {
  const auto found = std::find_if(venues.rbegin(), venues.rend(), [&](const Venue& venue) {
    return identity.user().find(venue.name()) != std::string::npos;
  });
  return found == venues.rend() ? nullptr : &*found;
}

Site& World::home_of(const Address& address) {
  return sites[address.host() == sites[0].options.domain ? 0 : 1];
}

void act(World& world, const Scene& scene) {
  const std::span<const Action> all = user_actions();
  const bool wants_news = world.tours && world.dice.percent(75);
  world.calling = true;
  for (int tries = 0; tries < 200; ++tries) {
    const bool seeks = wants_news && tries < 150;
    const Action& action =
        seeks && tries % 8 == 7 ? world.dice.among(all) : *world.dice.among(world.deck);
    if (seeks && world.counts[action.name].succeeded > 0) continue;
    if (action.take(world, action.name, scene)) break;
  }
  world.calling = false;
}

void react(World& world, const Scene& scene, std::size_t percent) {
  if (!world.storming || world.reactions_left == 0 || !world.dice.percent(percent)) return;
  --world.reactions_left;
  world.reached("an action in a handler");
  world.note("in a handler:");
  act(world, scene);
}

std::vector<std::string_view> action_names() {
  std::vector<std::string_view> names;
  for (const auto actions : {user_actions(), operator_actions(), faults()}) {
    for (const Action& action : actions) names.push_back(action.name);
  }
  return names;
}

Outcome simulate(std::uint64_t seed, const std::optional<View>& view) {
  World world(seed, view.has_value());
  try {
    draw_cast(world);
    world.network.set_filter([&](const auto& packet) { return inspect(world, packet); });
    for (const auto phase :
         {storm, check_relays, check_recovery, check_relays, check_nothing_left}) {
      if (!world.failure) phase(world);
    }
  } catch (const std::exception& error) {
    world.fail("an exception", error.what());
  }
  world.network.set_filter(nullptr);
  return {world.failure, world.counts, world.fingerprint, view ? tell(world, *view) : ""};
}

}  // namespace talkburst::simulation
