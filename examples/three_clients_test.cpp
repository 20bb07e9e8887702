// A unit test with a server and three clients, in virtual time: no sockets and no sleeps.
#include <talkburst/client.hpp>
#include <talkburst/server.hpp>
#include <talkburst/testing/network.hpp>

#include <cstdio>

using namespace talkburst;

int main() {
  testing::Network network;
  network.conditions().delay = std::chrono::milliseconds(40);
  auto& host = network.add_host("192.0.2.1", {.label = "server"});
  MemoryDirectory directory;
  const auto server = Server::create(host.ports(), directory, {.domain = "example.org"}).value();

  Group group{.address = Address("sip:ops@example.org")};
  std::vector<Client> units;
  int heard = 0;
  for (const std::string n : {"1", "2", "3"}) {
    const Address user("sip:unit" + n + "@example.org");
    directory.add(User{.address = user, .password = "secret"});
    group.members.push_back({.address = user});
    const Ports ports = network.add_host("192.0.2.1" + n, {.label = "unit" + n}).ports();
    const ClientOptions options{.user = user, .password = "secret", .server = host.hop()};
    units.push_back(Client::create(ports, options).value());
    units.back().on<event::SpeechReceived>([&](auto&) { ++heard; });
  }
  directory.add(group);
  network.run_until([&] { return units[0].ready() && units[1].ready() && units[2].ready(); });

  const Session session = units[0].call_group(group.address).value();
  network.run_for(std::chrono::seconds(1));
  const std::array<std::uint8_t, 32> amr_frame{0x3c};
  session.speak(amr_frame);
  network.run_for(std::chrono::seconds(1));

  std::puts(network.ladder().c_str());
  return heard == 2 ? 0 : 1;  // Both listeners, and not the talker.
}
