// What those who run a server do.
#include "simulation/world.hpp"

namespace talkburst::simulation {
namespace {

bool change_group(World& world, std::string_view name, const Scene& /*scene*/) {
  Dice& dice = world.dice;
  Group& group = dice.among(world.groups);
  Site& site = world.home_of(group.address);
  if (dice.percent(50) && group.members.size() > 3) group.members.pop_back();
  const Address newcomer = draw_users(world, 1).front();
  if (dice.percent(50) && group.member(newcomer) == nullptr) group.members.push_back({newcomer});
  if (dice.percent(30)) group.fleet = {dice.percent(50), dice.percent(50)};
  const bool deletes = dice.percent(15);
  world.note("{} {} {}", site.label(), deletes ? "deletes" : "changes", group.name);
  site.directory.remove(group.address);
  if (!deletes) site.directory.store(group);
  if (site.server) site.server->group_changed(group.address);
  world.reached(name);
  return true;
}

bool change_shift(World& world, std::string_view name, const Scene& /*scene*/) {
  world.note("the shift changes");
  world.reached(name, world.shift->watches() > 0);
  if (world.dice.percent(20)) {
    world.shift->set({.pending = true});
    world.later(world.dice.between(100ms, 3s),
                [&world] { world.shift->set({.members = draw_users(world, 2)}); });
  } else {
    world.shift->set({.members = draw_users(world, world.dice.below(4))});
  }
  return true;
}

bool search(World& world, std::string_view name, const Scene& /*scene*/) {
  const Site& site = world.dice.among(world.sites);
  Handset& asker = world.dice.among(world.handsets);
  if (!site.server) return false;
  const std::vector<Address> found = site.server->search(asker.user());
  world.reached(name, !found.empty());
  if (!found.empty()) asker.past_sessions.push_back(found.back());
  return true;
}

bool toggle_servers_watch(World& world, std::string_view name, const Scene& /*scene*/) {
  Site& site = world.dice.among(world.sites);
  if (!site.server || !world.presence) return false;
  if (site.watched.empty()) {
    site.watched = draw_users(world, 1);
    world.reached(name, site.server->watch_presence(site.watched[0]).has_value());
  } else {
    world.reached(name,
                  site.server->unwatch_presence(std::exchange(site.watched, {})[0]).has_value());
  }
  return true;
}

constexpr std::array operator_action_table{
    Action{"group_changed", 3, change_group},
    Action{"change a Dynamic Group", 4, change_shift},
    Action{"search", 2, search},
    Action{"watch_presence, by a server", 4, toggle_servers_watch},
};

}  // namespace

std::span<const Action> operator_actions() { return operator_action_table; }

}  // namespace talkburst::simulation
