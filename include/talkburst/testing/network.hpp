// Clients and servers in one process, in virtual time, with no sockets and no sleeps.
//
//     testing::Network network;
//     auto& host = network.add_host("192.0.2.1", {.label = "server", .names = {"example.org"}});
//     // Make a client or a server on host.ports(), then:
//     network.conditions().loss = 0.2;
//     const bool done = network.run_until([&] { return joined; });
//     std::puts(network.ladder().c_str());
#pragma once

#include <talkburst/ports.hpp>
#include <talkburst/testing/traffic.hpp>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::testing {

/// How long a wait lasts by default, in virtual time: longer than a SIP transaction's 32 seconds.
inline constexpr Duration patience = std::chrono::seconds(40);

/// What a packet suffers. Those of the network, the sender and the receiver apply in turn. TCP is
/// delayed, but never lost, duplicated or reordered.
struct Conditions {
  Duration delay{};
  Duration jitter{};       ///< Up to this much more delay, so that packets overtake each other.
  double loss = 0;         ///< A probability, from 0 to 1.
  double duplication = 0;  ///< A probability, from 0 to 1.
};

/// A host's connection to the network.
enum class Link {
  up,
  unplugged,  ///< Nothing leaves or arrives, and nobody is told: requests end in 408.
  failing,    ///< Every send fails at once: requests end in 503. Packets still arrive.
};

/// What the filter does with a packet. The default lets it pass.
struct Verdict {
  bool drop = false;
  Duration delay{};  ///< On top of the conditions.
};

/// What the code under test holds now. All are 0 when it has leaked nothing.
struct Usage {
  std::size_t timers = 0;        ///< Started on a Clock port, and neither fired nor cancelled.
  std::size_t transactions = 0;  ///< ClientTransaction and ServerTransaction objects.
  std::size_t sockets = 0;       ///< Media sockets, those of a ScriptedPeer included.

  friend bool operator==(const Usage&, const Usage&) = default;
};

struct HostOptions {
  std::string label{};               ///< Its column in the ladder; by default its address.
  std::vector<std::string> names{};  ///< Host names that resolve to it.
  std::uint16_t port = 5060;         ///< For SIP.
  bool udp = true;                   ///< Whether its SIP stack has UDP.
  bool tcp = true;                   ///< Whether its SIP stack has TCP.
  /// Whether it has TLS, on the port after `port`. That is TCP by another name: traffic() shows
  /// what it carries, and every peer is accepted.
  bool tls = false;
  std::vector<std::string> certified_names{};  ///< In the certificate that it shows over TLS.
  std::size_t udp_limit = 1300;                ///< Larger requests try TCP first (RFC 3261 18.1.1).

  /// The public address of a NAT in front of the host, or empty. Sources are rewritten to it, and
  /// a packet gets in only from an address and port that the mapping has sent to. Hosts may share
  /// a NAT, and then reach each other directly.
  std::string nat{};
  /// A UDP mapping ends when it has sent nothing for this long. Zero means never.
  Duration nat_timeout{};
  /// Likewise for TCP and TLS. Neither end is told, until the host sends and gets a reset.
  Duration nat_connection_timeout{};
  Log* log = nullptr;  ///< Becomes Ports::log.
};

/// A machine with one address, a SIP stack and media sockets. Its Network owns it.
///
/// The stack runs the transactions of RFC 3261 17 and RFC 6026, with T1 at 500 ms. Destroying a
/// ClientTransaction ends the retransmission of its request; a refusal is still acknowledged. A
/// request that lacks From, To, Call-ID or CSeq gets 400. Unlike real ones, its sockets allocate.
class Host {
 public:
  virtual ~Host() = default;

  /// For one client or server.
  virtual Ports ports() = 0;

  /// Its SIP listener: the first that it has of UDP, TCP and TLS.
  virtual sip::Hop hop() const = 0;
  /// Its SIP address and port, with that protocol.
  virtual sip::Hop hop(sip::Protocol protocol) const = 0;
  virtual IpAddress address() const = 0;
  virtual const std::string& label() const = 0;

  /// For what it sends and what it receives. Change them at any time.
  virtual Conditions& conditions() = 0;
  virtual void set_link(Link link) = 0;
  /// Its NAT forgets its mappings, as after a restart: what it sends next has new public ports.
  virtual void reset_nat() = 0;

  // When a connection breaks, what travels on it may be lost. At an end that learns of that, its
  // open requests get 503, and Transport::on_disconnect is called. A request to its source port
  // fails from then on, and one to a listener opens a new connection. An end that was not told
  // learns of it when it sends, if it reaches the other. No handler is called from inside these
  // three.

  /// Breaks its TCP and TLS connections. Both ends are told, the far one if both are plugged in.
  virtual void drop_connections() = 0;
  /// It moves, with its names, and behind the same NAT if it has one. Its connections break, and
  /// only it is told. Media sockets that are bound to the old address no longer send or receive.
  virtual void change_address(std::string_view address) = 0;
  /// Its stack forgets every transaction and connection; the far ends are told as above. For a
  /// crash: unplug it, destroy its client or server, plug it in, restart it, and make a new one.
  /// For a power cut, restart it before plugging it in.
  virtual void restart() = 0;

  virtual Usage usage() const = 0;
};

/// Hosts, the wires between them and their clock. Nothing happens but in run_for(), run_until()
/// and settle(), and the same seed and calls give the same run.
///
/// It outlives whatever uses its ports. Misuse throws: std::invalid_argument for a bad or repeated
/// address or name, std::logic_error for running it from one of its own callbacks, and
/// std::runtime_error for an endless chain of events that take no time.
class Network {
 public:
  using Filter = std::function<Verdict(const Packet&)>;

  explicit Network(std::uint64_t seed = 1);
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network();

  /// `address` is IPv4 or IPv6. A host reaches only those of its own family.
  Host& add_host(std::string_view address, HostOptions options = {});

  /// The virtual clock. Its calendar starts at 2025-01-01 00:00:00 UTC.
  Clock& clock();
  /// Seeded. Each host has a sequence of its own, and so have the conditions.
  Random& random();
  /// Virtual time since the network was made.
  Duration elapsed() const;

  /// Runs everything that is due within `duration`, its last moment included.
  void run_for(Duration duration);
  /// Runs until `done`, which is asked first and after every event. False if `limit` passed.
  bool run_until(const std::function<bool()>& done, Duration limit = patience);
  /// Runs until no packet is in flight and no timer is due now. Time passes only while packets
  /// travel, and by `limit` at most, since a stream of speech may never leave the wires empty.
  void settle(Duration limit = std::chrono::seconds(5));

  /// For every packet; at first there is no delay and no loss. Change them at any time.
  Conditions& conditions();
  /// Shows `filter` each packet as it is sent, on TCP too. It must not call the code under test.
  /// Replaces the earlier filter; null removes it.
  void set_filter(Filter filter);
  /// Drops the next `count` packets that match. Works beside the filter and other such rules.
  void drop_next(std::function<bool(const Packet&)> matches, std::size_t count = 1);

  /// Of all hosts and of clock().
  Usage usage() const;

  /// Every packet so far, in order of sending. Sending more invalidates references into it.
  const std::vector<Packet>& traffic() const;
  void clear_traffic();
  /// On at first. Turn it off to save memory in a long run.
  void record_traffic(bool on);
  /// The diagram of traffic().
  std::string ladder() const;

 private:
  struct State;

  std::unique_ptr<State> state_;
};

}  // namespace talkburst::testing
