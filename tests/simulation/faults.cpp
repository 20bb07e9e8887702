// What goes wrong: in the network, and with the machines. Each fault but a client's vanishing
// mends by itself.
#include "simulation/world.hpp"

#include <algorithm>

namespace talkburst::simulation {
namespace {

using testing::Link;

// Some outlast a floor timer, and a few a SIP transaction.
Duration draw_outage(Dice& dice) {
  return dice.between(50ms, dice.one_of<Duration>({1s, 1s, 6s, 6s, 6s, 45s}));
}

bool happened(World& world, std::string_view name, const Machine& to, Duration lasting = {}) {
  world.note("{} suffers: {}, {} ms", to.label(), name, lasting / 1ms);
  world.reached(name);
  return true;
}

// Rather one that is in a session.
Handset& draw_victim(World& world, const Scene& scene) {
  if (scene.handset != nullptr) return *scene.handset;
  Handset& first = world.dice.among(world.handsets);
  return first.client && !first.client->sessions().empty() ? first
                                                           : world.dice.among(world.handsets);
}

Machine& draw_machine(World& world, const Scene& scene) {
  if (world.dice.percent(25)) return world.dice.among(world.sites);
  return draw_victim(world, scene);
}

bool bad_weather(World& world, std::string_view name, const Scene& scene) {
  Dice& dice = world.dice;
  const Machine& machine = draw_machine(world, scene);
  machine.host->conditions() = {.delay = dice.one_of<Duration>({0ms, 0ms, 300ms}),
                                .jitter = dice.one_of<Duration>({0ms, 50ms, 200ms, 900ms}),
                                .loss = dice.one_of({0.0, 0.1, 0.3}),
                                .duplication = dice.one_of({0.0, 0.2})};
  const Duration lasting = dice.between(1s, 15s);
  world.later(lasting, [&machine] { machine.host->conditions() = {}; });
  return happened(world, name, machine, lasting);
}

void make_cut(World& world, const Cut& cut) {
  world.cuts.push_back(cut);
  world.later(cut.until - world.now(), [&world] {
    std::erase_if(world.cuts, [&](const Cut& one) { return one.until <= world.now(); });
  });
  world.note("cut from {} to {}{}, traffic {}", cut.one->label(), cut.other->label(),
             cut.both_ways ? " and back" : "", int(cut.traffic));
}

bool partition(World& world, std::string_view name, const Scene& scene) {
  Dice& dice = world.dice;
  const Handset& handset = draw_victim(world, scene);
  const Duration lasting = draw_outage(dice);
  Cut cut{
      &handset,
      handset.home,
      dice.percent(70),
      dice.one_of({Cut::Traffic::all, Cut::Traffic::all, Cut::Traffic::sip, Cut::Traffic::media}),
      dice.percent(70),
      world.now() + lasting};
  if (dice.percent(40)) cut.one = &world.sites[handset.home == &world.sites[0] ? 1 : 0];
  if (dice.percent(50)) std::swap(cut.one, cut.other);
  make_cut(world, cut);
  return happened(world, name, *cut.one, lasting);
}

// It misses the Revoke, and so talks on while the floor is another's.
bool deafen_talker(World& world, std::string_view name, const Scene& /*scene*/) {
  for (Handset& handset : world.handsets) {
    for (const auto& [id, call] : handset.calls) {
      if (call.session.info().floor != FloorState::talking) continue;
      const Duration lasting = world.dice.between(2s, 8s);
      make_cut(world,
               {handset.home, &handset, false, Cut::Traffic::media, false, world.now() + lasting});
      handset.talks_until = world.now() + lasting;
      keep_talking(world, handset, id, 0, 300ms);
      return happened(world, name, handset, lasting);
    }
  }
  return false;
}

bool snipe(World& world, std::string_view name, const Scene& /*scene*/) {
  const auto method = world.dice.one_of<std::string_view>(
      {"INVITE", "ACK", "BYE", "CANCEL", "REFER", "NOTIFY", "200", ""});
  const auto matches = [method](const testing::Packet& packet) {
    if (packet.protocol != sip::Protocol::udp) return false;
    if (method.empty()) return packet.datagram() && !packet.datagram()->empty() && !packet.is_rtp();
    return method == "200" ? packet.is_response(200) : packet.is_request(method);
  };
  world.snipers.insert(world.snipers.end(), 1 + world.dice.below(4), matches);
  world.reached(name);
  return true;
}

template <Link link>
bool lose_link(World& world, std::string_view name, const Scene& scene) {
  const Machine& machine = draw_machine(world, scene);
  if (machine.life % 2 == 0) return false;
  const Duration lasting = draw_outage(world.dice);
  machine.host->set_link(link);
  world.later(lasting, [&machine, life = machine.life] {
    if (machine.life == life) machine.host->set_link(Link::up);
  });
  return happened(world, name, machine, lasting);
}

bool reset_nat(World& world, std::string_view name, const Scene& scene) {
  const Handset& handset = draw_victim(world, scene);
  if (!handset.behind_nat) return false;
  handset.host->reset_nat();
  return happened(world, name, handset);
}

bool drop_connections(World& world, std::string_view name, const Scene& scene) {
  const Machine& machine = draw_machine(world, scene);
  machine.host->drop_connections();
  return happened(world, name, machine);
}

template <bool app_knows>
bool change_address(World& world, std::string_view name, const Scene& scene) {
  Handset& handset = draw_victim(world, scene);
  IpAddress next = handset.host->address();
  next.octets[2] = static_cast<std::uint8_t>(2 + handset.moves++);
  handset.host->change_address(next.to_string());
  if (app_knows && handset.client) handset.client->network_changed();
  return happened(world, name, handset);
}

bool break_directory(World& world, std::string_view name, const Scene& /*scene*/) {
  Site& site = world.dice.among(world.sites);
  const Duration lasting = world.dice.between(50ms, 2s);
  site.directory.broken = true;
  world.later(lasting, [&site] { site.directory.broken = false; });
  return happened(world, name, site, lasting);
}

enum class Exit { crash, destruction, stop };

template <class Engine>
void go_down(World& world, Engine& engine, Exit exit, std::optional<Duration> downtime) {
  if (exit == Exit::stop) {
    stop(world, engine, world.dice.one_of<Duration>({0s, 2s, 2s}));
    const Duration left = std::max(*engine.stop_by - world.now(), Duration{});
    return world.later(left + 1ms, [&world, &engine, life = engine.life, downtime] {
      if (engine.life != life) return;
      if (!engine.stopped) world.fail("once: stop() never finished", engine.label());
      go_down(world, engine, Exit::destruction, downtime);
    });
  }
  if (exit == Exit::crash) engine.host->set_link(Link::unplugged);
  destroy(world, engine);
  // The machine dies with it, or else closes its connections first.
  if (world.dice.percent(50)) engine.host->set_link(Link::up);
  engine.host->restart();
  engine.host->set_link(Link::unplugged);
  if (!downtime) return;
  world.later(*downtime, [&world, &engine] {
    world.note("{} starts again", engine.label());
    engine.host->set_link(Link::up);
    start(world, engine);
  });
}

template <Exit exit, bool returns = true>
bool lose_client(World& world, std::string_view name, const Scene& scene) {
  Handset& handset = draw_victim(world, scene);
  if (!handset.client) return false;
  const Duration downtime = world.dice.between({}, 5s);
  happened(world, name, handset, downtime);
  go_down(world, handset, exit, returns ? std::optional(downtime) : std::nullopt);
  return true;
}

template <Exit exit>
bool lose_server(World& world, std::string_view name, const Scene& /*scene*/) {
  Site& site = world.dice.among(world.sites);
  if (!site.server || world.dice.percent(60)) return false;
  const Duration downtime = world.tours ? 10ms : draw_outage(world.dice);
  happened(world, name, site, downtime);
  go_down(world, site, exit, downtime);
  return true;
}

constexpr std::array fault_table{
    Action{"fault: delay, loss and copies", 12, bad_weather},
    Action{"fault: partition", 6, partition},
    Action{"fault: a talker hears nothing", 8, deafen_talker},
    Action{"fault: a kind of packet is lost", 8, snipe},
    Action{"fault: unplugged", 3, lose_link<Link::unplugged>},
    Action{"fault: sending fails", 2, lose_link<Link::failing>},
    Action{"fault: a NAT forgets", 2, reset_nat},
    Action{"fault: connections break", 3, drop_connections},
    Action{"fault: a new address", 1, change_address<false>},
    Action{"fault: a new address, with network_changed", 2, change_address<true>},
    Action{"fault: the directory fails", 1, break_directory},
    Action{"fault: a client vanishes", 1, lose_client<Exit::crash, false>},
    Action{"fault: a client crashes", 3, lose_client<Exit::crash>},
    Action{"fault: a client is destroyed", 2, lose_client<Exit::destruction>},
    Action{"fault: a client stops", 2, lose_client<Exit::stop>},
    Action{"fault: a server crashes", 2, lose_server<Exit::crash>},
    Action{"fault: a server is destroyed", 1, lose_server<Exit::destruction>},
    Action{"fault: a server stops", 1, lose_server<Exit::stop>},
};

bool crosses(const Cut& cut, const testing::Packet& packet) {
  const auto goes = [&](const Machine* from, const Machine* to) {
    return packet.sender == from->label() && packet.receiver == to->label();
  };
  const auto traffic = packet.datagram() != nullptr ? Cut::Traffic::media : Cut::Traffic::sip;
  return (cut.traffic == Cut::Traffic::all || cut.traffic == traffic) &&
         (goes(cut.one, cut.other) || (cut.both_ways && goes(cut.other, cut.one)));
}

}  // namespace

std::span<const Action> faults() { return fault_table; }

testing::Verdict hinder(World& world, const testing::Packet& packet) {
  for (const Cut& cut : world.cuts) {
    if (!crosses(cut, packet)) continue;
    if (cut.tcp_waits && packet.protocol != sip::Protocol::udp) {
      return {.delay = cut.until - world.now()};
    }
    return {.drop = true};
  }
  const auto sniper = std::ranges::find_if(world.snipers, [&](auto& hits) { return hits(packet); });
  if (sniper == world.snipers.end()) return {};
  world.snipers.erase(sniper);
  return {.drop = true};
}

}  // namespace talkburst::simulation
