// A PoC Server inside another program, with that program's own subscriber data:
//   example_embedded_server udp://127.0.0.1:5060
#include <talkburst/server.hpp>
#include <talkburst/sofia.hpp>

#include <cstdio>

using namespace talkburst;

// One open Chat Group, and any number of units. A real one would ask a database and reply later.
class Fleet : public Directory {
  void find(const Address& address, Reply reply) override {
    Entry entry;
    if (address.user() == "lounge") {
      entry.group = std::make_shared<Group>(
          Group{.address = address, .name = "Lounge", .type = SessionType::chat, .open = true});
    } else if (address.user().starts_with("unit")) {
      entry.user = std::make_shared<User>(User{.address = address, .password = "change-me"});
    }
    reply(entry);
  }
};

int main(int argc, char** argv) {
  const auto listener = sip::Hop::parse(argc > 1 ? argv[1] : "udp://127.0.0.1:5060").value();
  const auto stack = sofia::Stack::create({.listen = {listener}}).value();
  Fleet fleet;
  auto server = Server::create(stack->ports(), fleet, {.domain = "example.org"}).value();
  server.on<server_event::TalkBurstStarted>([](auto& burst) {
    std::printf("%s talks\n", burst.participant.address.to_string().c_str());
  });
  std::setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);
  std::printf("ready on %s\n", stack->listeners().front().to_string().c_str());
  stack->run();
}
