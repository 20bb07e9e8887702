// Draws the servers, users, groups and clients of a run, with their options.
#include "simulation/world.hpp"

#include <algorithm>

namespace talkburst::simulation {
namespace {

constexpr std::size_t handset_count = 12;

using sip::Protocol;

/// What the hosts of a run have in common, so that most of them can talk to one another.
struct Fashion {
  std::vector<Codec> codecs;
  SrtpPolicy srtp;
  std::vector<Protocol> protocols;
  std::size_t pre_established;  // This and the next three are in percent.
  std::size_t behind_nat;
  std::size_t simultaneous;
  std::size_t with_qoe;
  bool has_presence;
  bool has_crisis_entity;
};

Fashion draw_fashion(Dice& dice) {
  std::vector<Codec> codecs = dice.some_of(all_codecs(), 1);
  if (codecs.front() != Codec::amr && dice.percent(70)) codecs.push_back(Codec::amr);
  const std::size_t protocols = 1 + dice.below(3);
  return {.codecs = std::move(codecs),
          .srtp = dice.one_of({SrtpPolicy::never, SrtpPolicy::over_tls, SrtpPolicy::over_tls,
                               SrtpPolicy::required}),
          .protocols = dice.some_of<Protocol>(
              {Protocol::udp, Protocol::udp, Protocol::tcp, Protocol::tls}, protocols),
          .pre_established = dice.one_of<std::size_t>({0, 25, 50, 100}),
          .behind_nat = dice.one_of<std::size_t>({0, 25, 75}),
          .simultaneous = dice.one_of<std::size_t>({0, 30, 90}),
          .with_qoe = dice.one_of<std::size_t>({0, 0, 70}),
          .has_presence = dice.percent(8),
          .has_crisis_entity = dice.percent(40)};
}

Fashion everything() {
  return {.codecs = {Codec::amr},
          .srtp = SrtpPolicy::over_tls,
          .protocols = {Protocol::udp, Protocol::tcp, Protocol::tls},
          .pre_established = 30,
          .behind_nat = 30,
          .simultaneous = 60,
          .with_qoe = 70,
          .has_presence = true,
          .has_crisis_entity = true};
}

void add_site(World& world, const Fashion& fashion, const std::string& label) {
  Dice& dice = world.dice;
  Site& site = world.sites.emplace_back(world.network.clock(), dice);
  ServerOptions& options = site.options;
  options.domain = label + ".example";
  site.host = &world.network.add_host(fmt::format("192.0.2.{}", world.sites.size()),
                                      {.label = label,
                                       .tls = true,
                                       .certified_names = {options.domain},
                                       .udp_limit = dice.one_of<std::size_t>({1300, 65000}),
                                       .log = world.replays ? &world : nullptr});
  world.sites_by_label[label] = &site;
  site.directory.latency = dice.one_of<Duration>({0ms, 0ms, 5ms, 80ms});

  options.media.codecs = fashion.codecs;
  options.media.srtp = fashion.srtp;
  options.media.stays_on_path = dice.percent(60);
  options.media.shares_ports_from = world.sites.size() == 1 ? 1 : 0;
  options.floor_timers.inactivity = dice.one_of({0s, 0s, 10s, 30s});
  options.floor_timers.max_talk = dice.one_of({2s, 30s, 30s});
  options.floor_timers.grace = dice.one_of<Duration>({200ms, 3s});
  options.queuing = dice.percent(80);
  options.release.auto_release = dice.percent(20);
  options.release.remaining_participants = dice.percent(80) ? 1 : 0;
  options.release.max_duration = dice.percent(90) ? 0s : 20s;
  options.adhoc_anyone_expels = dice.percent(50);
  options.roster.watches_remote = dice.percent(20);
  options.pre_established.manual_answer = dice.percent(75);
  options.simultaneous.max_sessions = dice.one_of({2, 8, 8});
  options.qoe.max_sessions = dice.percent(90) ? 0 : 3;
  options.dispatch.invites_dispatchers = dice.percent(30);
  options.dispatch.retry_interval = dice.percent(80) ? 0s : 20s;
  options.dynamic_groups.source = world.shift;
  options.unconfirmed_answers = dice.percent(75);
  options.speech_buffer = dice.percent(80) ? 5s : 0s;
  options.reliable_progress = dice.percent(30);
  options.offers_by_update = dice.percent(30);
  options.session_interval = 90s;
  options.registrar.nonce_life = dice.percent(80) ? 3600s : 10s;
  options.registrar.digest_covers_body = dice.percent(10);
  if (!world.tours && dice.percent(10)) {
    options.limits.sessions_per_user = 2;
    options.limits.calls = {6, 2s};
    options.media.ports = {20000, 20089};
  }
  world.note("{} is {}{}, with a directory that takes {} ms", label,
             options.media.stays_on_path ? "back to back" : "a proxy",
             options.reliable_progress ? " with 100rel" : "", site.directory.latency / 1ms);
}

void add_user(World& world, const Fashion& fashion, Handset& handset, bool is_secret) {
  Dice& dice = world.dice;
  handset.home = &world.sites[dice.below(2)];
  const std::size_t number = world.handsets.size() - 1;
  ClientOptions& options = handset.options;
  options.user =
      handset.home->address(fmt::format("{}{:x}", is_secret ? secret_user : "user", number));
  options.name = fmt::format("{} {}", is_secret ? secret_name : "Unit", number);
  options.password = fmt::format("password {}", number);
  options.anonymous = is_secret;
  if (is_secret && dice.percent(50)) options.anonymous_name = "Masked";
  if (dice.percent(fashion.with_qoe)) {
    options.qoe = {dice.one_of({QoeProfile::premium, QoeProfile::professional,
                                QoeProfile::professional, QoeProfile::government})};
  }
}

void add_handset(World& world, const Fashion& fashion) {
  Dice& dice = world.dice;
  const std::size_t number = world.handsets.size();
  Handset& handset = world.handsets.emplace_back();
  ClientOptions& options = handset.options;
  const bool is_entity = number == handset_count - 1 && fashion.has_crisis_entity;
  if (number == 5 && dice.percent(30) && !world.handsets[4].is_secret()) {
    const Handset& first = world.handsets[4];  // One user with two clients.
    handset.home = first.home;
    options = first.options;
  } else {
    add_user(world, fashion, handset, !is_entity && dice.percent(15));
  }

  const Protocol protocol = dice.among(fashion.protocols);
  testing::HostOptions host{.label = fmt::format("u{:x}", number),
                            .tcp = protocol == Protocol::tcp || dice.percent(50),
                            .tls = protocol == Protocol::tls};
  handset.behind_nat = dice.percent(fashion.behind_nat);
  const std::string_view secret = handset.is_secret() ? secret_host : "198.19.";
  if (handset.behind_nat) {
    // Some share one.
    host.nat = fmt::format("{}1.{}", secret, dice.percent(50) ? 100 : number + 1);
    host.nat_timeout = dice.one_of({0s, 30s});
    host.nat_connection_timeout = dice.one_of({0s, 60s});
  }
  handset.host = &world.network.add_host(fmt::format("{}0.{}", secret, number + 1), host);
  world.handsets_by_label[host.label] = &handset;

  options.server = handset.home->host->hop(protocol);
  options.conference_factory = handset.home->address("factory");
  options.exploder = handset.home->address("exploder");
  options.instance =
      fmt::format("{}-0000-4000-8000-{:012}",
                  handset.is_secret() ? secret_instance : "urn:uuid:00000000", number);
  options.settings = draw_settings(dice);
  options.settings.simultaneous_sessions = dice.percent(fashion.simultaneous);
  options.roster = dice.one_of({RosterDetail::full, RosterDetail::full, RosterDetail::full,
                                RosterDetail::limited, RosterDetail::none});
  options.pre_established = dice.percent(fashion.pre_established);
  options.fast_setup = options.pre_established && dice.percent(50);
  options.presence.enabled = fashion.has_presence && dice.percent(40);
  options.dispatcher = number < 2;
  options.crisis_entity = is_entity;
  options.expiry = dice.percent(90) ? 3600s : 120s;
  options.session_interval = 90s;
  options.ring_timeout = dice.one_of({10s, 45s});
  options.codecs = dice.some_of(fashion.codecs, 2);
  options.floor.queuing = dice.percent(80);
  options.floor.timestamps = dice.percent(30);
  options.floor.moderator = (number == 1 || number == 2) && (world.tours || dice.percent(60));
  options.offers_by_update = dice.percent(30);
  options.poc1_offers = fashion.srtp == SrtpPolicy::never && dice.percent(10);
  options.srtp = fashion.srtp;
  options.keep_alive = !handset.behind_nat && dice.percent(80) ? 0s : 15s;
  options.recovery.check_interval = dice.one_of({30s, 120s});
  options.recovery.max_back_off = dice.one_of({8s, 128s});
  options.recovery.rejoin = dice.percent(85);
  world.note("{} is {} on {}{}{}{}{}{}{}{}", host.label, options.user.to_string(),
             to_string(protocol), handset.behind_nat ? ", NAT" : "",
             options.pre_established ? ", pre-established" : "",
             options.fast_setup ? ", fast setup" : "",
             options.settings.answer_mode == AnswerMode::manual ? ", manual" : "",
             options.settings.simultaneous_sessions ? ", simultaneous" : "",
             options.floor.moderator ? ", moderator" : "", is_entity ? ", crisis entity" : "");
}

void store_users(World& world) {
  std::vector<Address>& bit_map = world.bit_map;
  for (const Handset& handset : world.handsets) {
    if (!handset.is_secret() && !handset.options.crisis_entity) bit_map.push_back(handset.user());
  }
  const Address* previous = nullptr;
  for (Handset& handset : world.handsets) {
    if (previous != nullptr && *previous == handset.user()) continue;
    previous = &handset.user();
    handset.home->directory.store(
        User{.address = handset.user(),
             .name = world.dice.percent(50) ? handset.options.name : "",
             .password = handset.options.password,
             .priority = world.dice.one_of(
                 {Priority::normal, Priority::high, Priority::pre_emptive, Priority::pre_emptive}),
             .may_override_manual_answer = world.dice.percent(80),
             .qoe = handset.options.qoe.value_or(Qoe{}),
             .bit_map = bit_map});
  }
}

Group& add_group(World& world, std::string_view name, std::vector<Address> members) {
  Dice& dice = world.dice;
  Group& group = world.groups.emplace_back();
  group.address = world.sites[dice.below(2)].address(name);
  group.name = name;
  group.allows_anonymity = dice.percent(95);
  group.max_participants = dice.percent(85) ? 0 : 3;
  for (Address& user : draw_users(world, 3)) members.push_back(std::move(user));
  for (const Address& user : members) {
    if (group.member(user) != nullptr) continue;
    group.members.push_back({.address = user,
                             .may_expel = dice.percent(50),
                             .required = dice.percent(4),
                             .may_moderate = true});
    if (!dice.percent(4)) continue;
    group.members.back().priority = Priority::listen_only;
    world.listen_only.emplace(name, user.user());
  }
  return group;
}

void add_groups(World& world) {
  Dice& dice = world.dice;
  const auto user = [&](std::size_t number) { return world.handsets[number].user(); };
  add_group(world, "crew", {user(2)});
  Group& lounge = add_group(world, "lounge", {});
  lounge.type = SessionType::chat;
  lounge.open = true;
  for (Member& member : lounge.members) member.required = member.may_moderate = false;
  Group& fleet = add_group(world, "fleet", {user(0), user(1)});
  fleet.members[0].may_dispatch = fleet.members[1].may_dispatch = true;
  fleet.fleet = {dice.percent(30), dice.percent(30)};
  Group& shift = add_group(world, "shift", {});
  shift.dynamic = {.conditions = "on duty", .invites_again = dice.percent(50)};
  world.shift->set({.members = draw_users(world, 2)});
}

}  // namespace

Settings draw_settings(Dice& dice) {
  return {.answer_mode = dice.percent(70) ? AnswerMode::automatic : AnswerMode::manual,
          .incoming_session_barring = dice.percent(3),
          .incoming_alert_barring = dice.percent(3),
          .simultaneous_sessions = dice.percent(40),
          .included_media = dice.percent(50),
          .invited_parties = dice.percent(50)};
}

std::vector<Address> draw_users(World& world, std::size_t count) {
  std::vector<Address> users;
  for (const Handset& handset : world.handsets) {
    const bool again = !users.empty() && users.back() == handset.user();
    if (again || handset.options.crisis_entity) continue;
    if (handset.is_eager || world.dice.percent(15)) users.push_back(handset.user());
  }
  return world.dice.some_of(std::move(users), count);
}

void draw_cast(World& world) {
  Dice& dice = world.dice;
  const Fashion fashion = world.tours ? everything() : draw_fashion(dice);
  world.fair_weather = {.delay = dice.one_of<Duration>({1ms, 10ms, 40ms}),
                        .jitter = dice.one_of<Duration>({0ms, 5ms})};
  world.network.conditions() = world.fair_weather;
  add_site(world, fashion, "north");
  add_site(world, fashion, "south");
  while (world.handsets.size() < handset_count) add_handset(world, fashion);
  // A few who keep meeting one another reach states that a crowd does not.
  if (!world.tours && dice.percent(35)) {
    for (std::size_t number = 4; number < handset_count; ++number)
      world.handsets[number].is_eager = false;
  }
  store_users(world);
  add_groups(world);

  std::optional<sip::Hop> presence;
  if (fashion.has_presence) {
    testing::Host& host = world.network.add_host("192.0.2.3", {.label = "presence"});
    world.presence.emplace(host);
    presence = host.hop();
  }
  const Protocol between = dice.among(fashion.protocols);
  for (std::size_t index = 0; index < 2; ++index) {
    ServerOptions& options = world.sites[index].options;
    const Site& peer = world.sites[1 - index];
    options.routes[peer.options.domain] = peer.host->hop(between);
    if (between == Protocol::tls && dice.percent(50)) {
      options.trusted_names = {peer.options.domain};
    } else {
      options.trusted_peers = {peer.host->address()};
    }
    options.presence.server = presence;
    if (fashion.has_crisis_entity) options.crisis_entity = world.handsets.back().user();
  }
  if (fashion.has_crisis_entity && dice.percent(15)) {
    world.groups.front().crisis_entity = world.handsets.back().user();
  }
  for (const Group& group : world.groups) {
    world.home_of(group.address).directory.store(group);
    std::string members;
    for (const Member& member : group.members) members += " " + member.address.user();
    world.note("{} has{}", group.address.to_string(), members);
  }
}

}  // namespace talkburst::simulation
