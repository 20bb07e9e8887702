#include "testing/fabric.hpp"

#include "model/text.hpp"

#include <algorithm>
#include <stdexcept>

namespace talkburst::testing {
namespace {

using sip::Protocol;

constexpr std::size_t first_public_port = 30000;
constexpr std::size_t public_port_count = 65536 - first_public_port;
constexpr std::size_t largest_datagram = 65507;

IpAddress host_address(std::string_view address) {
  const auto ip = IpAddress::parse(address);
  if (!ip) throw std::invalid_argument(ip.error().message);
  if (ip->is_unspecified()) throw std::invalid_argument("a host's address cannot be a wildcard");
  return *ip;
}

std::invalid_argument taken(std::string_view what) {
  return std::invalid_argument(text::quote(what) + " is already in use on this network");
}

bool can_send(const Node& sender, const Endpoint& to) {
  return sender.link != Link::failing && sender.ip.is_v6 == to.ip.is_v6;
}

}  // namespace

sip::Hop Node::listener(Protocol preferred) const {
  const std::array choices{preferred, Protocol::udp, Protocol::tcp, Protocol::tls};
  const Protocol protocol = *std::ranges::find_if(choices, [this](auto one) { return has(one); });
  return {protocol, ip.to_string(), port_for(protocol)};
}

Node& Fabric::add_node(std::string_view address, HostOptions options) {
  Node node{.ip = host_address(address), .options = std::move(options)};
  if (nodes_by_ip_.contains(node.ip) || nats_.contains(node.ip)) throw taken(address);
  if (!node.options.nat.empty()) {
    node.nat = host_address(node.options.nat);
    if (node.nat == node.ip || nodes_by_ip_.contains(*node.nat)) throw taken(node.options.nat);
    if (node.nat->is_v6 != node.ip.is_v6) {
      throw std::invalid_argument("a host and its NAT need addresses of one family");
    }
  }
  if (node.options.port == 0 || (!node.options.udp && !node.options.tcp && !node.options.tls)) {
    throw std::invalid_argument("a host needs a SIP port above 0, with UDP, TCP or TLS");
  }
  for (const auto& name : node.options.names) {
    if (names_.contains(text::lower(name))) throw taken(name);
  }

  for (const auto& name : node.options.names)
    names_[text::lower(name)] = node.nat.value_or(node.ip);
  if (node.nat) nats_.insert(*node.nat);
  if (node.options.label.empty()) node.options.label = node.ip.to_string();
  Node& added = nodes_.emplace_back(std::move(node));
  nodes_by_ip_[added.ip] = &added;
  return added;
}

void Fabric::change_address(Node& node, std::string_view address) {
  const IpAddress ip = host_address(address);
  if (ip == node.ip) return;
  if (nodes_by_ip_.contains(ip) || nats_.contains(ip)) throw taken(address);
  if (ip.is_v6 != node.ip.is_v6) throw std::invalid_argument("a host keeps its address family");
  close_connections(node, Told::own_end);
  reset_nat(node);
  nodes_by_ip_.erase(std::exchange(node.ip, ip));
  nodes_by_ip_[ip] = &node;
  for (const auto& name : node.options.names) names_[text::lower(name)] = node.nat.value_or(ip);
}

std::optional<Path> Fabric::resolve(const sip::Hop& hop) const {
  if (const auto ip = IpAddress::parse(hop.host)) return Path{hop.protocol, {*ip, hop.port}};
  const auto named = names_.find(text::lower(hop.host));
  if (named == names_.end()) return std::nullopt;
  return Path{hop.protocol, {named->second, hop.port}};
}

std::vector<std::string> Fabric::certified_names(const Path& path) const {
  const Node* peer = path.protocol == Protocol::tls ? owner(path.remote) : nullptr;
  return peer != nullptr ? peer->options.certified_names : std::vector<std::string>{};
}

// The host that `sender` reaches at `ip` without going in through a NAT.
Node* Fabric::neighbour(const Node& sender, const IpAddress& ip) const {
  const auto found = nodes_by_ip_.find(ip);
  if (found == nodes_by_ip_.end()) return nullptr;
  return !found->second->nat || found->second->nat == sender.nat ? found->second : nullptr;
}

// The host that a packet is meant for, whether or not it will get there.
Node* Fabric::owner(const Endpoint& endpoint) const {
  if (const auto node = nodes_by_ip_.find(endpoint.ip); node != nodes_by_ip_.end()) {
    return node->second;
  }
  const auto mapping = mappings_.find(endpoint);
  return mapping == mappings_.end() ? nullptr : mapping->second.node;
}

bool Fabric::expired(const Mapping& mapping) const {
  const HostOptions& options = mapping.node->options;
  const Duration timeout =
      mapping.protocol == Protocol::udp ? options.nat_timeout : options.nat_connection_timeout;
  return timeout > Duration::zero() && scheduler_.now() - mapping.last_sent >= timeout;
}

// One public port for each private one, open to those that it has sent to (RFC 4787 4.1 and 5).
Endpoint Fabric::source_for(Node& sender, std::uint16_t port, const Path& path) {
  const Node* receiver = neighbour(sender, path.remote.ip);
  const bool stays_inside =
      sender.link == Link::unplugged || (receiver != nullptr && receiver->nat);
  if (!sender.nat || stays_inside) return {sender.ip, port};

  std::uint16_t& public_port = sender.public_ports[{path.protocol, port}];
  if (public_port != 0 && expired(mappings_.at({*sender.nat, public_port}))) {
    mappings_.erase({*sender.nat, std::exchange(public_port, 0)});
  }
  for (std::size_t tries = 0; public_port == 0; ++tries) {
    if (tries == public_port_count) throw std::runtime_error("a NAT has run out of ports");
    const auto next =
        static_cast<std::uint16_t>(first_public_port + mappings_made_++ % public_port_count);
    if (mappings_.try_emplace({*sender.nat, next}, Mapping{&sender, path.protocol, port}).second) {
      public_port = next;
    }
  }
  const Endpoint source{*sender.nat, public_port};
  Mapping& mapping = mappings_.at(source);
  mapping.peers.insert(path.remote);
  mapping.last_sent = scheduler_.now();
  return source;
}

void Fabric::reset_nat(Node& node) {
  std::erase_if(mappings_, [&](const auto& mapping) { return mapping.second.node == &node; });
  node.public_ports.clear();
}

bool Fabric::send_sip(Node& sender, const Path& path, Content message) {
  if (!can_send(sender, path.remote) || !sender.has(path.protocol)) return false;
  std::uint16_t port = sender.port_for(path.protocol);
  Carrier connection;
  if (path.protocol != Protocol::udp) {
    connection = connect(sender, path);
    if (!connection) return false;
    if (connection->dialled == path.remote) port = connection->port;
  }
  transmit(sender, port, path, std::move(message), connection);
  return true;
}

void Fabric::send_datagram(Node& sender, std::uint16_t port, const Datagram& datagram,
                           std::uint8_t dscp) {
  if (!can_send(sender, datagram.to) || datagram.data.size() > largest_datagram) return;
  if (!sender.reaches(sender.sockets.at(port))) return;
  transmit(sender, port, {Protocol::udp, datagram.to},
           Octets(datagram.data.begin(), datagram.data.end()), nullptr, dscp);
}

void Fabric::transmit(Node& sender, std::uint16_t port, const Path& path, Content content,
                      const Carrier& connection, std::uint8_t dscp) {
  const Node* receiver = owner(path.remote);
  Packet packet{
      .content = std::move(content),
      .protocol = path.protocol,
      .from = source_for(sender, port, path),
      .to = path.remote,
      .sender = sender.options.label,
      .receiver = receiver != nullptr ? receiver->options.label : path.remote.ip.to_string(),
      .sent_at = scheduler_.elapsed(),
      .dscp = dscp};
  if (sender.link == Link::unplugged) return set_fate(record(packet), Packet::Fate::lost);
  const Verdict verdict = judge(packet);
  if (verdict.drop) return set_fate(record(packet), Packet::Fate::dropped);

  const std::array stages{sender.conditions, conditions_,
                          receiver != nullptr ? receiver->conditions : Conditions{}};
  const auto suffers = [&](double Conditions::* probability) {
    return path.protocol == Protocol::udp &&
           std::any_of(stages.begin(), stages.end(), [&](const Conditions& stage) {
             return chance_.happens(stage.*probability);
           });
  };
  const auto delay = [&] {
    Duration sum = verdict.delay;
    for (const Conditions& stage : stages) sum += stage.delay + chance_.up_to(stage.jitter);
    return sum;
  };
  if (suffers(&Conditions::loss)) return set_fate(record(packet), Packet::Fate::lost);
  if (suffers(&Conditions::duplication)) {
    launch(sender, packet, connection, delay());
    packet.duplicate = true;
  }
  launch(sender, std::move(packet), connection, delay());
}

Verdict Fabric::judge(const Packet& packet) {
  // Kept aside: the filter may replace itself.
  Verdict verdict;
  if (const auto filter = filter_) verdict = (*filter)(packet);
  if (verdict.drop) return verdict;
  const auto rule = std::find_if(drop_rules_.begin(), drop_rules_.end(),
                                 [&](const DropRule& each) { return each.matches(packet); });
  if (rule == drop_rules_.end()) return verdict;
  if (--rule->count == 0) drop_rules_.erase(rule);
  return {.drop = true};
}

void Fabric::launch(Node& sender, Packet packet, const Carrier& connection, Duration delay) {
  if (packet.protocol != Protocol::udp) {
    TimePoint& last = sender.tcp_arrival[packet.to];
    last = std::max(last, scheduler_.now() + delay);
    delay = last - scheduler_.now();
  }
  ++in_flight_;
  const Entry entry = record(packet);
  scheduler_.start_timer(delay, [this, &sender, entry, connection, flying = std::move(packet)] {
    --in_flight_;
    arrive(sender, flying, connection, entry);
  });
}

void Fabric::arrive(const Node& sender, const Packet& packet, const Carrier& connection,
                    Entry entry) {
  set_fate(entry, Packet::Fate::undeliverable);
  Node* node = neighbour(sender, packet.to.ip);
  std::uint16_t port = packet.to.port;
  if (const auto found = mappings_.find(packet.to); found != mappings_.end()) {
    const Mapping& mapping = found->second;
    if (mapping.protocol != packet.protocol || expired(mapping)) return;
    if (!mapping.peers.contains(packet.from)) return;
    node = mapping.node;
    port = mapping.port;
  }
  if (node == nullptr) return;
  if (node->link == Link::unplugged) return set_fate(entry, Packet::Fate::lost);

  if (const Octets* data = packet.datagram()) {
    const auto socket = node->sockets.find(port);
    if (socket == node->sockets.end() || !node->reaches(socket->second)) return;
    set_fate(entry, Packet::Fate::delivered);
    const auto receiver = socket->second.receiver.lock();
    if (*receiver) (*receiver)(packet.from, *data);
    return;
  }
  if (!connection && (!node->options.udp || port != node->options.port)) return;
  if (connection && !takes(*node, packet, connection)) return;
  set_fate(entry, Packet::Fate::delivered);
  if (node->on_sip) node->on_sip(packet);
}

void Fabric::set_filter(Network::Filter filter) {
  filter_ = filter ? std::make_shared<Network::Filter>(std::move(filter)) : nullptr;
}

void Fabric::drop_next(std::function<bool(const Packet&)> matches, std::size_t count) {
  if (count > 0) drop_rules_.push_back({std::move(matches), count});
}

void Fabric::remove_filters() {
  filter_ = nullptr;
  drop_rules_.clear();
}

Fabric::Entry Fabric::record(const Packet& packet) {
  if (!recording_) return std::nullopt;
  traffic_.push_back(packet);
  return cleared_ + traffic_.size() - 1;
}

void Fabric::set_fate(Entry entry, Packet::Fate fate) {
  if (entry && *entry >= cleared_) traffic_[*entry - cleared_].fate = fate;
}

void Fabric::clear_traffic() {
  cleared_ += traffic_.size();
  traffic_.clear();
}

}  // namespace talkburst::testing
