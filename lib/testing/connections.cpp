// The TCP and TLS connections of a test network: how they open, break and are found broken.
#include "testing/fabric.hpp"

#include <algorithm>

namespace talkburst::testing {
namespace {

constexpr std::size_t highest_client_port = 49151;
constexpr std::size_t client_port_count = 16384;

auto place_of(Node& end, const std::shared_ptr<Connection>& connection) {
  if (connection->source) {
    const auto accepted = end.connections.find({connection->protocol, *connection->source});
    if (accepted != end.connections.end() && accepted->second == connection) return accepted;
  }
  const auto opened = end.connections.find({connection->protocol, connection->dialled});
  return opened != end.connections.end() && opened->second == connection ? opened
                                                                         : end.connections.end();
}

void forget_connection(Node& end, const std::shared_ptr<Connection>& connection, bool broke) {
  const auto place = place_of(end, connection);
  if (place == end.connections.end()) return;
  const Path path = place->first;
  end.connections.erase(place);
  if (&end == connection->opener) {
    connection->abandoned = true;
    ++end.connections_closed;
  }
  if (end.on_closed) end.on_closed(path, broke);
}

}  // namespace

std::uint16_t Node::tcp_client_port() const {
  std::size_t port = highest_client_port - connections_closed % client_port_count;
  while (port == options.port || port == port_for(sip::Protocol::tls)) --port;
  return static_cast<std::uint16_t>(port);
}

Fabric::Carrier Fabric::connect(Node& sender, const Path& path) {
  if (const auto open = sender.connections.find(path); open != sender.connections.end()) {
    return open->second;
  }
  Node* listener = neighbour(sender, path.remote.ip);
  if (listener == nullptr || !listener->has(path.protocol)) return nullptr;
  if (listener->port_for(path.protocol) != path.remote.port) return nullptr;
  return sender.connections[path] = std::make_shared<Connection>(
             Connection{path.protocol, &sender, listener, sender.tcp_client_port(), path.remote});
}

bool Fabric::takes(Node& receiver, const Packet& packet, const Carrier& connection) {
  const Path path{packet.protocol, packet.from};
  if (!connection->source && !connection->abandoned && &receiver == connection->listener) {
    connection->source = packet.from;
    receiver.connections[path] = connection;
  }
  const auto known = receiver.connections.find(path);
  if (known != receiver.connections.end() && known->second == connection) return true;
  send_reset(packet.to == connection->dialled ? *connection->listener : *connection->opener,
             connection);
  return false;
}

void Fabric::send_reset(const Node& from, const Carrier& connection) {
  if (from.link != Link::up) return;
  Node& to = &from == connection->opener ? *connection->listener : *connection->opener;
  ++in_flight_;
  scheduler_.start_timer(from.conditions.delay + conditions_.delay + to.conditions.delay,
                         [this, &to, connection] {
                           --in_flight_;
                           if (to.link != Link::unplugged) forget_connection(to, connection, true);
                         });
}

void Fabric::close_connections(Node& node, Told told, std::optional<IpAddress> peer) {
  for (const auto& [path, connection] : std::map(node.connections)) {
    if (peer && (path.remote.ip != *peer || connection->opener != &node)) continue;
    forget_connection(node, connection, told != Told::far_end);
    if (told != Told::own_end) send_reset(node, connection);
  }
}

}  // namespace talkburst::testing
