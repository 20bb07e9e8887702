// One cast of users, on one server or on two. A scenario is written once, and runs on each layout.
#pragma once

#include "system/fleet.hpp"

#include <catch2/catch.hpp>

namespace talkburst::test {

enum class Layout { one_server, back_to_back, proxy };
/// Whose clients keep a Pre-established Session.
enum class Standing { nobody, home, away, everyone };

/// The users a and d and the groups are at `home`; b and c are `away`. The Pre-arranged Group
/// `crew` has a, b and c, and `lounge` is an open chat. b always answers by hand, which is what
/// takes a terminating server off the media path.
struct Scenario : Fleet {
  /// Takes each layout in turn, with each Standing.
  explicit Scenario(std::uint64_t seed = 1);

  Site& away() { return other ? *other : home; }
  /// Applies `change` to the options of each server.
  void configure(const std::function<void(ServerOptions&)>& change);
  /// Puts `crew` in the directory, in place of what it was.
  void store_crew();
  /// The user's radio. The first call brings it online, with these options.
  Radio& user(const std::string& name, ClientOptions options = {});

  /// a calls `crew`, or else these users, and everyone is in each roster.
  void call_crew();
  void call(const std::vector<std::string>& names);
  void join(Radio& radio, const CallOptions& options = {});
  /// Checks that `listener` hears `talker`, or does not.
  void check_heard(Radio& talker, Radio& listener, bool heard = true);
  /// Stops the clients, and checks that the servers are left with nothing.
  void check_nothing_left();

  Layout layout;
  Standing standing;
  Catch::ScopedMessage which;
  std::optional<Site> other;
  Group crew;
  Address lounge = home.address("lounge");
};

}  // namespace talkburst::test
