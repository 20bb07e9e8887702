// All that takes part in a run, and what has been seen of it from outside.
#pragma once

#include <talkburst/client.hpp>
#include <talkburst/server.hpp>
#include <talkburst/testing/network.hpp>

#include "simulation/dice.hpp"
#include "simulation/services.hpp"
#include "simulation/simulation.hpp"

#include <fmt/core.h>

#include <deque>
#include <set>
#include <typeindex>
#include <unordered_map>

namespace talkburst::simulation {

using namespace std::chrono_literals;

/// Only the server may tell what begins with these, of a user who always asks for privacy.
inline constexpr std::string_view secret_user = "ghost";
inline constexpr std::string_view secret_name = "Secret";
inline constexpr std::string_view secret_host = "198.18.";
inline constexpr std::string_view secret_instance = "urn:uuid:5ec2e700";

/// Into World::groups.
enum GroupIndex { crew, lounge, fleet, dynamic };

/// An operation that has begun, by the action's name.
struct Operation {
  std::string_view action{};
  bool ended = false;
};

struct Request : Operation {
  bool is_watch = false;
  bool answered = false;
  Address group{};  ///< This and the next are what a watch was last told.
  Roster roster{};
};

/// A client's session.
struct Call : Operation {
  Session session{};
  bool anonymous = false;
  bool started = false;
  bool interrupted = false;
  bool roster_refused = false;  ///< By policy, so that no roster is due.
  bool reports_crisis = false;
  std::size_t grants = 0;
  std::uint32_t last_heard = 0;  ///< The number of a Frame.
  std::vector<FloorRequest> waiting{};
  /// The action that waits for each type of event.
  std::map<std::type_index, std::string_view> awaited{};
};

/// What a client and a server have in common.
struct Machine {
  testing::Host* host = nullptr;
  int life = 0;  ///< Rises when its engine is made or destroyed.
  std::optional<Duration> stop_by{};
  bool stopped = false;

  const std::string& label() const { return host->label(); }
};

struct Site : Machine {
  Site(Clock& clock, Dice& dice) : directory(clock, dice) {}
  Address address(std::string_view user) const { return Address::sip(user, options.domain); }

  SlowDirectory directory;
  ServerOptions options{};
  std::optional<Server> server{};
  std::vector<Address> watched{};
};

struct Handset : Machine {
  Site* home = nullptr;
  ClientOptions options{};
  bool behind_nat = false;
  bool is_eager = true;  ///< The others only answer.
  int moves = 0;         ///< To another address.
  std::optional<Client> client{};
  bool signed_off = false;
  Duration talks_until{};  ///< At the least, in any talk burst.
  std::map<std::uint64_t, Call> calls{};
  std::map<RequestId, Request> requests{};
  std::map<std::type_index, std::string_view> awaited{};
  std::vector<Address> past_sessions{};
  std::set<std::string> named{};  ///< The secret users whom it has addressed, and so may know.

  const Address& user() const { return options.user; }
  bool is_secret() const { return options.anonymous; }
  bool in_service() const { return client && !stop_by && !signed_off; }
};

/// A user's time in a session, or with its floor.
struct Spell {
  std::string user{};
  Duration from{};
  Duration until = Duration::max();

  bool lasts() const { return until == Duration::max(); }
};

/// A session, by the events of the server that controls it.
struct Venue {
  Site* site = nullptr;
  server_event::SessionStarted start{};
  bool open = true;
  Duration cut_off_at = Duration::max();  ///< When its server was destroyed.
  std::string dispatcher{};
  std::vector<Spell> stays{};
  std::vector<Spell> bursts{};

  const std::string& name() const { return start.session.user(); }
};

/// 20 ms of speech. Its data holds its number, counted from 1.
struct Frame {
  const Handset* talker = nullptr;
  const Venue* venue = nullptr;
  bool anonymous = false;
  Duration spoken_at{};
};

/// A frame that a server has put on the wire.
struct Relay {
  std::uint32_t frame = 0;
  const Machine* sender = nullptr;
  const Handset* listener = nullptr;  ///< Null for the other server.
  Endpoint from{};
  Duration at{};
};

/// Loses or holds up some of the packets between two hosts.
struct Cut {
  enum class Traffic { all, sip, media };

  const Machine* one = nullptr;
  const Machine* other = nullptr;
  bool both_ways = true;
  Traffic traffic = Traffic::all;
  bool tcp_waits = false;
  Duration until{};
};

/// Whose handler an action is taken in. It then acts there if it can.
struct Scene {
  Handset* handset = nullptr;
  Call* call = nullptr;
};

struct World;

struct Action {
  std::string_view name;
  std::size_t weight;
  /// False if nobody can do it now.
  bool (*take)(World& world, std::string_view name, const Scene& scene);
};

struct World final : Log {
  World(std::uint64_t seed, bool replaying);

  Duration now() const { return network.elapsed(); }
  /// Part of the storm, which lasts until every one has run.
  void later(Duration delay, std::function<void()> deed);
  /// Stops at a failure.
  void run_for(Duration duration);

  void fail(std::string kind, std::string detail);
  void tried(std::string_view name) { ++counts[name].tried; }
  void succeeded(std::string_view name) { ++counts[name].succeeded; }
  void reached(std::string_view name, bool is_so = true);
  template <class... Arguments>
  void note(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    if (replays)
      notes.emplace_back(now(), fmt::vformat(format, fmt::make_format_args(arguments...)));
  }
  void write(Level level, std::string_view line) override;

  /// The session that a client knows by this identity, or null.
  Venue* venue_of(const Address& identity);
  Site& home_of(const Address& address);

  bool replays;
  /// The first few seeds have every feature, and go for whatever has not yet succeeded.
  bool tours;
  std::vector<std::pair<Duration, std::string>> notes;
  std::optional<Failure> failure;
  Counts counts;
  std::uint64_t fingerprint = 0;

  Dice dice;
  testing::Network network;
  testing::Conditions fair_weather;
  std::vector<Cut> cuts;
  std::vector<std::function<bool(const testing::Packet&)>> snipers;  ///< Each drops one packet.
  std::vector<const Action*> deck;                                   ///< Each by its weight.
  bool storming = false;
  bool calling = false;  ///< We are inside a call to the library.
  std::size_t deeds_due = 0;
  std::size_t reactions_left = 0;

  std::deque<Venue> venues;
  std::vector<Frame> frames;
  std::uint32_t speaking = 0;  ///< The frame that speak() is sending.
  std::unordered_map<std::uint64_t, std::uint32_t> frames_by_header;
  std::vector<Relay> relays;

  std::vector<Group> groups;
  std::vector<Address> bit_map;                               ///< Of every user.
  std::set<std::pair<std::string, std::string>> listen_only;  ///< Groups with such a member.
  std::shared_ptr<Shift> shift = std::make_shared<Shift>();
  std::optional<PresenceServer> presence;
  std::deque<Site> sites;
  std::deque<Handset> handsets;
  std::unordered_map<std::string, Site*> sites_by_label;
  std::unordered_map<std::string, Handset*> handsets_by_label;
};

// cast.cpp
void draw_cast(World& world);
Settings draw_settings(Dice& dice);
std::vector<Address> draw_users(World& world, std::size_t count);

// client_events.cpp, server_events.cpp
void start(World& world, Handset& handset);
void start(World& world, Site& site);
void destroy(World& world, Handset& handset);
void destroy(World& world, Site& site);
void stop(World& world, Handset& handset, Duration deadline);
void stop(World& world, Site& site, Duration deadline);
/// Checks what holds for every event of an engine.
void check_event(World& world, const Machine& machine);
void check_stopped(World& world, Machine& machine);

// actions.cpp, operators.cpp, faults.cpp, world.cpp
std::span<const Action> user_actions();
std::span<const Action> operator_actions();
std::span<const Action> faults();
/// Takes one from the deck.
void act(World& world, const Scene& scene = {});
/// Sometimes takes one, from inside a handler. That may destroy anything in `scene`.
void react(World& world, const Scene& scene, std::size_t percent);
void answer(World& world, Handset& handset, Call& call, std::vector<Invitee> called = {});
void talk(World& world, Handset& handset, Call& call);
void keep_talking(World& world, Handset& handset, std::uint64_t id, std::size_t left, Duration gap);
testing::Verdict hinder(World& world, const testing::Packet& packet);

// speech.cpp
/// The number of the frame, or 0 if the client would not send it.
std::uint32_t speak(World& world, const Handset& handset, const Call& call);
void check_heard(World& world, const Handset& handset, Call& call,
                 const event::SpeechReceived& speech);
void note_rtp(World& world, const testing::Packet& packet);
void check_relays(World& world);

// privacy.cpp
void check_told(World& world, const Handset& handset, const Identity& identity,
                std::string_view where);
void check_told(World& world, const testing::Packet& packet);

// aftermath.cpp
void check_recovery(World& world);
void check_nothing_left(World& world);

}  // namespace talkburst::simulation
