// The wires of a test network: addresses, NATs, conditions and the record of traffic.
#pragma once

#include <talkburst/testing/network.hpp>

#include "testing/scheduler.hpp"

#include <deque>
#include <map>
#include <optional>
#include <set>

namespace talkburst::testing {

/// Where a SIP message goes, or came from.
struct Path {
  sip::Protocol protocol = sip::Protocol::udp;
  Endpoint remote{};

  sip::Hop hop() const { return {protocol, remote.ip.to_string(), remote.port}; }

  friend auto operator<=>(const Path&, const Path&) = default;
};

struct Node;

/// One of TCP or TLS. Each end keeps it for as long as it takes it to be open.
struct Connection {
  sip::Protocol protocol = sip::Protocol::tcp;
  Node* opener = nullptr;
  Node* listener = nullptr;
  std::uint16_t port = 0;            ///< The opener's own.
  Endpoint dialled{};                ///< The listener, as the opener knows it.
  std::optional<Endpoint> source{};  ///< The opener as the listener knows it, once it does.
  bool abandoned = false;            ///< By the opener.
};

/// A host as the wires see it.
struct Node {
  IpAddress ip{};
  HostOptions options{};
  std::optional<IpAddress> nat{};
  Conditions conditions{};
  Link link = Link::up;

  std::function<void(const Packet&)> on_sip{};
  /// A connection has just gone. `broke` unless this host has closed it.
  std::function<void(const Path&, bool broke)> on_closed{};

  struct Socket {
    IpAddress ip{};  ///< May be a wildcard.
    std::weak_ptr<MediaTransport::Receiver> receiver{};
  };
  std::map<std::uint16_t, Socket> sockets{};

  std::map<Path, std::shared_ptr<Connection>> connections{};
  std::size_t connections_closed = 0;
  std::map<Endpoint, TimePoint> tcp_arrival{};  ///< Of its last message on each connection.
  /// The NAT's public port for each of its own.
  std::map<std::pair<sip::Protocol, std::uint16_t>, std::uint16_t> public_ports{};

  bool has(sip::Protocol protocol) const {
    if (protocol == sip::Protocol::tls) return options.tls;
    return protocol == sip::Protocol::udp ? options.udp : options.tcp;
  }
  std::uint16_t port_for(sip::Protocol protocol) const {
    return static_cast<std::uint16_t>(options.port + (protocol == sip::Protocol::tls ? 1 : 0));
  }
  /// The source port of the next connection that it opens: another after each that has closed.
  std::uint16_t tcp_client_port() const;
  bool reaches(const Socket& socket) const { return socket.ip == ip || socket.ip.is_unspecified(); }
  /// Its listener for `preferred`, or else its first.
  sip::Hop listener(sip::Protocol preferred) const;
};

class Fabric {
 public:
  using Content = decltype(Packet::content);

  Fabric(Scheduler& scheduler, std::uint64_t seed) : scheduler_(scheduler), chance_(seed) {}

  Node& add_node(std::string_view address, HostOptions options);
  std::optional<Path> resolve(const sip::Hop& hop) const;
  std::vector<std::string> certified_names(const Path& path) const;

  /// False for a failure that a real sender would be told of.
  bool send_sip(Node& sender, const Path& path, Content message);
  void send_datagram(Node& sender, std::uint16_t port, const Datagram& datagram, std::uint8_t dscp);

  void reset_nat(Node& node);
  void change_address(Node& node, std::string_view address);

  /// Who learns that a host's connections are gone.
  enum class Told { own_end, far_end, both };
  /// Those that it has opened to `peer`, or all of them.
  void close_connections(Node& node, Told told, std::optional<IpAddress> peer = {});

  std::size_t in_flight() const { return in_flight_; }

  Conditions& conditions() { return conditions_; }
  void set_filter(Network::Filter filter);
  void drop_next(std::function<bool(const Packet&)> matches, std::size_t count);
  void remove_filters();

  const std::vector<Packet>& traffic() const { return traffic_; }
  void clear_traffic();
  void record_traffic(bool on) { recording_ = on; }

 private:
  struct Mapping {
    Node* node = nullptr;
    sip::Protocol protocol = sip::Protocol::udp;
    std::uint16_t port = 0;
    std::set<Endpoint> peers{};
    TimePoint last_sent{};
  };
  struct DropRule {
    std::function<bool(const Packet&)> matches;
    std::size_t count;
  };
  /// A packet's number in the record, if it is there.
  using Entry = std::optional<std::size_t>;
  /// Null for UDP.
  using Carrier = std::shared_ptr<Connection>;

  Node* neighbour(const Node& sender, const IpAddress& ip) const;
  Node* owner(const Endpoint& endpoint) const;
  Endpoint source_for(Node& sender, std::uint16_t port, const Path& path);
  bool expired(const Mapping& mapping) const;

  void transmit(Node& sender, std::uint16_t port, const Path& path, Content content,
                const Carrier& connection, std::uint8_t dscp = 0);
  Verdict judge(const Packet& packet);
  void launch(Node& sender, Packet packet, const Carrier& connection, Duration delay);
  void arrive(const Node& sender, const Packet& packet, const Carrier& connection, Entry entry);

  // In connections.cpp.
  /// The one that `sender` has for `path`, or a new one; null if that is refused.
  Carrier connect(Node& sender, const Path& path);
  /// Whether `receiver` takes a packet of that connection. If not, it sends a reset.
  bool takes(Node& receiver, const Packet& packet, const Carrier& connection);
  /// To the end that `from` is not.
  void send_reset(const Node& from, const Carrier& connection);

  Entry record(const Packet& packet);
  void set_fate(Entry entry, Packet::Fate fate);

  Scheduler& scheduler_;
  SeededRandom chance_;
  std::deque<Node> nodes_;
  std::map<IpAddress, Node*> nodes_by_ip_;
  std::map<std::string, IpAddress> names_;
  std::set<IpAddress> nats_;
  std::map<Endpoint, Mapping> mappings_;
  std::size_t mappings_made_ = 0;

  Conditions conditions_;
  std::shared_ptr<Network::Filter> filter_;
  std::vector<DropRule> drop_rules_;
  std::size_t in_flight_ = 0;

  std::vector<Packet> traffic_;
  std::size_t cleared_ = 0;
  bool recording_ = true;
};

}  // namespace talkburst::testing
