// Our client against our server, as someone on the wire sees them.
#include "system/scenario.hpp"

#include <set>

namespace talkburst::test {
namespace {

using namespace std::chrono_literals;

/// Whether any media datagram holds `text`.
bool shows(const testing::Network& network, const std::string& text) {
  return std::ranges::any_of(network.traffic(), [&](const testing::Packet& packet) {
    const testing::Octets* data = packet.datagram();
    return data != nullptr &&
           std::string(data->begin(), data->end()).find(text) != std::string::npos;
  });
}

}  // namespace

TEST_CASE("no speech or name crosses the network in clear, call after call") {
  Scenario scenario;
  // The plain run shows that the search finds what it looks for.
  const bool secure = GENERATE(true, false);
  const SrtpPolicy policy = secure ? SrtpPolicy::required : SrtpPolicy::over_tls;
  scenario.configure([&](ServerOptions& options) { options.media.srtp = policy; });
  Radio& a = scenario.user("a", {.name = "Annabelle", .srtp = policy});
  Radio& b = scenario.user("b", {.srtp = policy});
  Radio& c = scenario.user("c", {.srtp = policy});
  for (int call = 0; call < 2; ++call) {
    scenario.call_crew();
    for (const Radio* each : {&a, &b, &c}) CHECK(each->session.info().encrypted == secure);
    scenario.check_heard(a, b);
    CHECK(b.heard == counting(0, 5));
    b.expect("taken Annabelle");
    REQUIRE(c.session.hold());
    c.expect("hold changed");
    scenario.check_heard(b, c, false);
    REQUIRE(c.session.hold(false));
    c.expect("hold changed");
    scenario.check_heard(b, c);
    scenario.check_heard(c, a);
    for (const Radio* each : {&a, &b, &c}) {
      each->session.leave();
      scenario.network.run_for(5s);
    }
  }
  for (const std::string& text :
       {std::string("Annabelle"), std::string("example.org"), std::string(24, '\0')}) {
    CHECK(shows(scenario.network, text) != secure);
  }

  // A key is told by one host to one other.
  std::map<std::string, std::set<std::string>> ways;
  for (const testing::Packet& packet : scenario.network.traffic()) {
    if (packet.datagram() != nullptr) continue;
    const std::string& body = packet.request() ? packet.request()->body : packet.response()->body;
    for (auto at = body.find("inline:"); at != std::string::npos;
         at = body.find("inline:", at + 1)) {
      ways[body.substr(at, 47)].insert(packet.sender + " to " + packet.receiver);
    }
  }
  CHECK(ways.empty() != secure);
  CHECK(std::ranges::all_of(ways, [](const auto& key) { return key.second.size() == 1; }));
  scenario.check_nothing_left();
}

TEST_CASE("an encrypted listener behind NAT is reached, also through a new mapping", "[field-23]") {
  Fleet fleet;
  fleet.home.options.floor_timers.inactivity = {};
  Radio& talker = fleet.radio("a");  // Whose leg is plain.
  const ClientOptions options{.pre_established = GENERATE(false, true),
                              .srtp = SrtpPolicy::required};
  Radio& listener = fleet.radio("b", options, {.nat = "203.0.113.7", .nat_timeout = 30s});
  for (Radio* each : {&talker, &listener}) {
    each->session = each->client->join_chat(fleet.home.address("lounge"), {.talk = false}).value();
    each->expect("started");
  }
  for (const bool reset : {false, true}) {
    if (reset) listener.host.reset_nat();
    fleet.network.run_for(100s);
    listener.heard.clear();
    REQUIRE(talker.session.press());
    talker.expect("granted");
    talker.say(5);
    REQUIRE(talker.session.release());
    listener.expect("taken a");
    CHECK(listener.heard == counting(0, 5));
  }
}

}  // namespace talkburst::test
