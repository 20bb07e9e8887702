// Real clients and real servers on one in-memory network.
#pragma once

#include <talkburst/client.hpp>
#include <talkburst/server.hpp>
#include <talkburst/testing/network.hpp>

#include <list>
#include <map>

namespace talkburst::test {

/// Sorted, as in "a b(on-hold) anonymous".
std::string describe(const Roster& roster);
/// "ok", or the status and warning code, as in "403 121".
std::string describe(const std::optional<Error>& failed);
/// What Radio::say() puts in Radio::heard.
std::vector<int> counting(int first, int count);

/// A client that writes down what it is told.
struct Radio {
  /// Takes the oldest such entry from `log`, and all before it. Fails the test if none comes.
  void expect(const std::string& entry, Duration limit = testing::patience);
  /// Sends AMR frames in real time. Their second octets count up from `first`.
  void say(int frames, std::uint8_t first = 0);

  /// Each waits for the end, and describes it.
  std::string outcome(const Result<RequestId>& request);
  std::string refusal(const Result<Session>& call);
  /// The session's roster, sorted, as in "a b(on-hold) anonymous".
  std::string roster() const;
  /// Fails the test unless roster() comes to that.
  void expect_roster(const std::string& wanted);

  testing::Network& network;
  testing::Host& host;
  Address address;
  std::optional<Client> client{};
  Session session{};               ///< The latest.
  std::vector<std::string> log{};  ///< "ready", "started", "granted", "taken <name>" and so on.
  std::vector<int> heard{};        ///< The second octet of each frame.
  std::optional<Error> error{};    ///< Of the latest session that failed.
  bool picks_up = true;  ///< In a Scenario: accepts a ringing invitation after half a second.
  std::vector<Invitee> past_participants{};
  std::map<RequestId, std::optional<Error>> finished{};
};

/// A server with the users a to d, the Pre-arranged Group "ops" and the Chat Group "lounge".
struct Site {
  Site(testing::Network& on, const std::string& domain, std::string_view ip);

  Address address(std::string_view user) const { return Address::sip(user, options.domain); }
  void start();
  /// Changes a user in the directory.
  void edit(std::string_view user, const std::function<void(User&)>& change);

  testing::Host& host;
  MemoryDirectory directory;
  ServerOptions options;
  std::optional<Server> server;
};

struct Fleet {
  explicit Fleet(std::uint64_t seed = 1) : network(seed) {}

  /// Starts the site if need be, and returns a radio that is ready.
  Radio& radio(Site& site, std::string_view user, ClientOptions options = {},
               testing::HostOptions host = {});
  Radio& radio(std::string_view user, ClientOptions options = {}, testing::HostOptions host = {}) {
    return radio(home, user, std::move(options), std::move(host));
  }

  testing::Network network;
  Site home{network, "example.org", "192.0.2.1"};
  std::list<Radio> radios;
};

}  // namespace talkburst::test
