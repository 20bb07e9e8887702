#include "system/fleet.hpp"

#include <fmt/format.h>
#include <catch2/catch.hpp>

#include <algorithm>
#include <numeric>
#include <set>

namespace talkburst::test {
namespace {

template <class Event>
void note(Radio& radio, const std::string& entry) {
  radio.client->on<Event>([&radio, entry](const Event&) { radio.log.push_back(entry); });
}

void listen(Radio& radio) {
  note<event::Ready>(radio, "ready");
  note<event::Stopped>(radio, "stopped");
  note<event::Ringing>(radio, "ringing");
  note<event::SessionStarted>(radio, "started");
  note<event::SessionInterrupted>(radio, "interrupted");
  note<event::SessionResumed>(radio, "resumed");
  note<event::HoldChanged>(radio, "hold changed");
  note<event::FormatChanged>(radio, "format changed");
  note<event::SelectionChanged>(radio, "selection changed");
  note<event::SignedOff>(radio, "signed off");
  note<event::RosterLost>(radio, "roster lost");
  note<event::FloorGranted>(radio, "granted");
  note<event::FloorQueued>(radio, "queued");
  note<event::FloorDenied>(radio, "denied");
  note<event::FloorRevoked>(radio, "revoked");
  note<event::FloorIdle>(radio, "idle");
  Client& client = *radio.client;
  client.on<event::PreEstablishedChanged>([&](const event::PreEstablishedChanged& now) {
    radio.log.emplace_back(now.available ? "pre-established" : "on demand");
  });
  client.on<event::Invited>([&](const event::Invited& invited) {
    radio.session = invited.session;
    radio.log.emplace_back(invited.automatic ? "invited" : "rings");
  });
  client.on<event::SessionEnded>([&](const event::SessionEnded& ended) {
    radio.error = ended.error;
    radio.past_participants = ended.past_participants;
    radio.log.emplace_back(ended.reason == event::SessionEnded::Reason::pre_empted ? "pre-empted"
                                                                                   : "ended");
  });
  client.on<event::RequestFinished>([&](const event::RequestFinished& done) {
    CHECK(radio.finished.emplace(done.request, done.error).second);
  });
  client.on<event::RequestProgress>([&](const event::RequestProgress& progress) {
    radio.log.push_back("progress " + std::to_string(progress.status));
  });
  client.on<event::FloorTaken>([&](const event::FloorTaken& taken) {
    if (taken.talker) radio.log.push_back("taken " + taken.talker->name);
  });
  client.on<event::SpeechReceived>(
      [&](const event::SpeechReceived& speech) { radio.heard.push_back(speech.frame.data.at(1)); });
}

}  // namespace

void Radio::expect(const std::string& entry, Duration limit) {
  const auto place = [&] { return std::find(log.begin(), log.end(), entry); };
  if (!network.run_until([&] { return place() != log.end(); }, limit)) {
    FAIL(address.to_string() << " never reported \"" << entry << "\"\n" << network.ladder());
  }
  log.erase(log.begin(), place() + 1);
}

std::string Radio::outcome(const Result<RequestId>& request) {
  const RequestId id = request.value();
  if (!network.run_until([&] { return finished.contains(id); }, std::chrono::minutes(5))) {
    FAIL("the request never finished\n" << network.ladder());
  }
  return describe(finished.at(id));
}

std::string Radio::refusal(const Result<Session>& call) {
  log.clear();
  session = call.value();
  expect("ended");
  return describe(error);
}

std::vector<int> counting(int first, int count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

std::string describe(const std::optional<Error>& failed) {
  if (!failed) return "ok";
  const bool has_code = failed->warning && failed->warning->code != WarningCode::vendor_text;
  return std::to_string(failed->status) +
         (has_code ? " " + std::to_string(static_cast<int>(failed->warning->code)) : "");
}

std::string describe(const Roster& roster) {
  std::multiset<std::string> entries;
  for (const RosterEntry& entry : roster) {
    const bool plain = entry.status == ParticipantStatus::connected;
    entries.insert(entry.identity.address.user() +
                   (plain ? "" : fmt::format("({})", to_string(entry.status))));
  }
  return fmt::format("{}", fmt::join(entries, " "));
}

std::string Radio::roster() const { return describe(session.roster()); }

void Radio::expect_roster(const std::string& wanted) {
  network.run_until([&] { return roster() == wanted; });
  if (roster() != wanted) UNSCOPED_INFO(network.ladder());
  REQUIRE(roster() == wanted);
}

void Radio::say(int frames, std::uint8_t first) {
  std::vector<std::uint8_t> frame(32);
  frame[0] = 0x3c;  // 12.2 kbit/s, undamaged.
  for (frame[1] = first; frames > 0; --frames, ++frame[1]) {
    REQUIRE(session.speak(frame));
    network.run_for(frame_duration);
  }
}

Site::Site(testing::Network& on, const std::string& domain, std::string_view ip)
    : host(on.add_host(ip, {.label = domain, .tls = true})), options{.domain = domain} {
  Group ops{.address = address("ops"), .name = "Operations"};
  for (const std::string user : {"a", "b", "c", "d"}) {
    REQUIRE(
        directory.add(User{.address = address(user),
                           .password = "password of " + user,
                           .priority = user == "d" ? Priority::pre_emptive : Priority::normal}));
    ops.members.push_back({address(user)});
  }
  REQUIRE(directory.add(ops));
  REQUIRE(
      directory.add(Group{.address = address("lounge"), .type = SessionType::chat, .open = true}));
}

void Site::edit(std::string_view user, const std::function<void(User&)>& change) {
  User changed{.address = address(user), .password = "password of " + std::string(user)};
  change(changed);
  directory.remove(changed.address);
  REQUIRE(directory.add(changed));
}

void Site::start() { server.emplace(Server::create(host.ports(), directory, options).value()); }

Radio& Fleet::radio(Site& site, std::string_view user, ClientOptions options,
                    testing::HostOptions host) {
  if (!site.server) site.start();
  const std::string number = std::to_string(radios.size() + 10);
  const std::string ip = site.host.address().is_v6 ? "2001:db8::" + number : "192.0.2." + number;
  host.label = user;
  Radio& added =
      radios.emplace_back(Radio{network, network.add_host(ip, host), site.address(user)});
  options.user = added.address;
  options.password = "password of " + std::string(user);
  options.server = site.host.hop(options.server.protocol);
  options.conference_factory = site.address("factory");
  options.exploder = site.address("exploder");
  if (options.name.empty()) options.name = user;
  added.client.emplace(Client::create(added.host.ports(), options).value());
  listen(added);
  added.expect("ready", std::chrono::minutes(5));
  if (options.pre_established) {
    added.expect("pre-established", std::chrono::minutes(5));
    network.settle();
  }
  return added;
}

}  // namespace talkburst::test
