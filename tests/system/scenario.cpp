#include "system/scenario.hpp"

#include <algorithm>

namespace talkburst::test {

using namespace std::chrono_literals;

namespace {

Layout next_layout() { return GENERATE(Layout::one_server, Layout::back_to_back, Layout::proxy); }

Standing next_standing() {
  return GENERATE(Standing::nobody, Standing::home, Standing::away, Standing::everyone);
}

constexpr std::array standing_names{"nobody", "a and d", "b and c", "everyone"};
constexpr std::array layout_names{"one server", "back to back", "proxy"};

}  // namespace

Scenario::Scenario(std::uint64_t seed)
    : Fleet(seed),
      layout(next_layout()),
      standing(next_standing()),
      which(Catch::MessageBuilder("INFO", CATCH_INTERNAL_LINEINFO, Catch::ResultWas::Info)
            << "layout: " << layout_names.at(static_cast<std::size_t>(layout))
            << "; Pre-established Sessions: "
            << standing_names.at(static_cast<std::size_t>(standing))) {
  if (layout != Layout::one_server) {
    other.emplace(network, "example.net", "192.0.2.2");
    for (const auto& [site, peer] : {std::pair(&home, &*other), std::pair(&*other, &home)}) {
      site->options.routes[peer->options.domain] = peer->host.hop();
      site->options.trusted_peers = {peer->host.address()};
      site->options.media.stays_on_path = layout != Layout::proxy;
    }
  }
  configure([](ServerOptions& options) { options.floor_timers.inactivity = {}; });
  crew = {.address = home.address("crew"),
          .name = "Crew",
          .members = {{home.address("a")}, {away().address("b")}, {away().address("c")}},
          .allows_anonymity = true};
  store_crew();
}

void Scenario::configure(const std::function<void(ServerOptions&)>& change) {
  change(home.options);
  if (other) change(other->options);
}

void Scenario::store_crew() {
  home.directory.remove(crew.address);
  REQUIRE(home.directory.add(crew));
}

Radio& Scenario::user(const std::string& name, ClientOptions options) {
  for (Radio& known : radios) {
    if (known.address.user() == name) return known;
  }
  if (!home.server) home.start();
  if (!away().server) away().start();
  if (name == "b") options.settings.answer_mode = AnswerMode::manual;
  const bool is_away = name == "b" || name == "c";
  options.pre_established =
      standing == Standing::everyone || standing == (is_away ? Standing::away : Standing::home);
  Radio& added = radio(is_away ? away() : home, name, std::move(options));
  added.client->on<event::Invited>([this, &added](const event::Invited& invited) {
    if (invited.automatic || !added.picks_up) return;
    network.clock().start_timer(500ms, [session = invited.session] { session.accept(); });
  });
  return added;
}

void Scenario::call_crew() {
  for (const auto* name : {"a", "b", "c"}) user(name);
  user("a").session = user("a").client->call_group(crew.address, {.talk = false}).value();
  for (const auto* name : {"a", "b", "c"}) user(name).expect_roster("a b c");
}

void Scenario::call(const std::vector<std::string>& names) {
  std::vector<Invitee> invitees;
  std::string everyone = "a";
  for (const std::string& name : names) {
    invitees.push_back({user(name).address});
    everyone += " " + name;
  }
  user("a").session = user("a").client->call_adhoc(invitees, {.talk = false}).value();
  user("a").expect_roster(everyone);
  for (const std::string& name : names) user(name).expect_roster(everyone);
}

void Scenario::join(Radio& radio, const CallOptions& options) {
  radio.session = radio.client->join_chat(lounge, options).value();
  radio.expect("started");
}

void Scenario::check_heard(Radio& talker, Radio& listener, bool heard) {
  talker.log.clear();
  listener.heard.clear();
  REQUIRE(talker.session.press());
  talker.expect("granted");
  talker.say(5);
  REQUIRE(talker.session.release());
  network.run_for(1s);
  CHECK(listener.heard.empty() != heard);
}

void Scenario::check_nothing_left() {
  for (Radio& each : radios) each.client->stop(40s);
  network.run_for(5min);
  for (Site* site : {&home, &away()}) {
    CHECK(site->server->usage() == Server::Usage{});
    CHECK(site->host.usage() == testing::Usage{});
  }
}

}  // namespace talkburst::test
