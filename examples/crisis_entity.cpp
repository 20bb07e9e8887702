// A Crisis Event Handling Entity. It takes the crises of the listed callers, and invites those whom
// they called and a duty officer. A line with a crisis's number ends it; the end of the input
// quits.
//   example_crisis_entity udp://0.0.0.0:0 udp://192.0.2.1 sip:crisis@example.org change-me
//       sip:officer@example.org sip:unit1@example.org sip:unit2@example.org
#include <talkburst/client.hpp>
#include <talkburst/sofia.hpp>

#include <poll.h>
#include <unistd.h>

#include <cstdio>
#include <iostream>
#include <set>

using namespace talkburst;

namespace {

void say(const Session& crisis, const std::string& news) {
  std::cout << "crisis " << crisis.id() << ": " << news << '\n';
}

void handle(const event::CrisisReported& report, const std::set<std::string>& callers,
            const Address& officer) {
  const Address caller = report.session.info().inviter.value_or(Identity{}).address;
  if (!callers.contains(caller.key())) {
    say(report.session, "refused to " + (caller.empty() ? "a stranger" : caller.to_string()));
    report.session.decline();
    return;
  }
  std::vector<Invitee> invitees = report.called;
  std::erase_if(invitees, [&](const Invitee& one) { return one.address.key() == officer.key(); });
  invitees.push_back({officer});
  std::string news = "taken from " + caller.to_string() + ", inviting";
  for (const Invitee& one : invitees) news += " " + one.address.to_string();
  const auto taken = report.session.take_crisis(invitees);
  say(report.session, taken ? news : "not taken: " + taken.error().message);
  if (!taken) report.session.decline();
}

void end_crisis(const Client& client, const std::string& number) {
  for (const Session& crisis : client.sessions()) {
    if (std::to_string(crisis.id()) == number && crisis.leave()) return;
  }
  std::cout << "type the number of a running crisis to end it\n";
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 7) {
    std::cerr << "arguments: LISTEN SERVER USER PASSWORD OFFICER CALLER...\n";
    return 2;
  }
  const auto stack = sofia::Stack::create({.listen = {sip::Hop::parse(argv[1]).value()}}).value();
  const ClientOptions options{.user = Address(argv[3]),
                              .password = argv[4],
                              .server = sip::Hop::parse(argv[2]).value(),
                              .crisis_entity = true};
  auto client = Client::create(stack->ports(), options).value();
  const Address officer(argv[5]);
  std::set<std::string> callers;
  for (int at = 6; at < argc; ++at) callers.insert(Address(argv[at]).key());
  std::optional<int> status;

  client.on<event::Ready>([](auto&) { std::cout << "ready\n"; });
  client.on<event::CrisisReported>([&](auto& report) { handle(report, callers, officer); });
  client.on<event::Invited>([](auto& ordinary) { ordinary.session.leave(); });
  client.on<event::RequestFinished>([](auto& inviting) {
    if (inviting.error) std::cout << "cannot invite: " << inviting.error->message << '\n';
  });
  client.on<event::SessionEnded>([](auto& ended) {
    if (ended.session.info().crisis) say(ended.session, "closed");
  });
  client.on<event::ServiceLost>([&](auto& lost) {
    std::cerr << "not registered: " << lost.error.message << '\n';
    if (!lost.retry_in) status = 1;
  });
  client.on<event::Stopped>([&](auto&) { status = 0; });

  std::setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);
  std::setvbuf(stdin, nullptr, _IONBF, 0);  // So that poll() sees every line.
  pollfd input{STDIN_FILENO, POLLIN, 0};
  while (!status) {
    stack->step(std::chrono::milliseconds(50));
    if (poll(&input, 1, 0) <= 0) continue;
    if (std::string line; std::getline(std::cin, line)) {
      end_crisis(client, line);
    } else {
      input.fd = -1;
      client.stop();
    }
  }
  return *status;
}
