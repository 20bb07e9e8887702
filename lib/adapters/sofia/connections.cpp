#include "adapters/sofia/connections.hpp"

#include "adapters/sofia/screening.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include "model/subscriber_network.hpp"

namespace talkburst::sofia {
namespace {

// Hop::connection is this mark and a number for a connection that the peer opened. For one of ours
// it is the name that TLS has verified, so that we can call again.
constexpr char accepted_mark = '#';

constexpr Error::Kind closed_on_request = Error::Kind::wrong_state;

std::string note_of(const Connection::Ends& ends) {
  return ends.accepted ? accepted_mark + std::to_string(ends.id) : ends.name;
}

std::string name_to_verify(const sip::Hop& hop) {
  if (hop.protocol != sip::Protocol::tls) return {};
  return hop.connection.empty() ? comparable_name(hop.host) : hop.connection;
}

bool serves(const Connection& connection, const sip::Hop& hop, const Endpoint& local) {
  const Connection::Ends& ends = connection.ends();
  if (!connection.usable() || ends.protocol != hop.protocol) return false;
  if (hop.connection.starts_with(accepted_mark)) return hop.connection == note_of(ends);
  if (!ends.accepted && ends.local != local) return false;
  if (hop.protocol == sip::Protocol::tcp) return true;
  // An address proves nothing: whoever called us from it may be anybody.
  const std::string name = name_to_verify(hop);
  const auto certified = connection.certified_names();
  return (!ends.accepted && ends.name == name) ||
         std::find(certified.begin(), certified.end(), name) != certified.end();
}

tl::unexpected<Error> system_failure() {
  return failure(Error::Kind::unavailable, describe_error(errno));
}

}  // namespace

Connections::Connections(Loop& loop, const Options& options)
    : context_{loop, options.connections, options.max_message_size}, tls_options_(options.tls) {
  context_.on_frame = [this](const ConnectionPtr& from, Frame frame) {
    receive(from, std::move(frame));
  };
  context_.shed = [this] { close_heaviest(); };
  context_.on_lost = [this](const Connection& connection) { report_loss(connection); };
  context_.on_gone = [this](const Connection& connection) { remove(connection); };
}

Connections::~Connections() {
  for (const auto& [remote, connection] : by_remote_) connection->discard();
}

Result<> Connections::prepare_tls() {
  if (tls_) return {};
  return TlsSession::make_context(tls_options_).map([this](TlsSession::Context made) {
    tls_ = std::move(made);
  });
}

void Connections::on_disconnect(DisconnectHandler handler) {
  on_disconnect_ = handler ? std::make_shared<DisconnectHandler>(std::move(handler)) : nullptr;
}

sip::Hop Connections::source_of(const Connection& connection) {
  const Connection::Ends& ends = connection.ends();
  return {ends.protocol, ends.remote.ip.to_string(), ends.remote.port, note_of(ends)};
}

ConnectionPtr Connections::find(const sip::Hop& hop, const Endpoint& local,
                                const Endpoint& remote) const {
  const auto [first, last] = by_remote_.equal_range(remote);
  const auto found = std::find_if(
      first, last, [&](const auto& entry) { return serves(*entry.second, hop, local); });
  return found != last ? found->second : nullptr;
}

Result<ConnectionPtr> Connections::reach(const sip::Hop& hop, const Endpoint& local,
                                         const Endpoint& remote) {
  if (auto existing = find(hop, local, remote)) return existing;
  if (hop.connection.starts_with(accepted_mark)) {
    return failure(Error::Kind::unavailable, "the peer's connection is gone");
  }
  Connection::Ends ends{++last_id_, hop.protocol, false, local, remote, name_to_verify(hop)};
  if (const auto room = make_room(ends); !room) return failure(room.error());

  Descriptor socket = open_tcp(remote.ip);
  if (!socket) return system_failure();
  // From the listener's address, by which the peer knows us.
  set_option(socket, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
  const SocketAddress from = to_socket_address({local.ip});
  const SocketAddress to = to_socket_address(remote);
  if (bind(socket.get(), &from.any, from.size()) != 0 ||
      (connect(socket.get(), &to.any, to.size()) != 0 && errno != EINPROGRESS)) {
    return system_failure();
  }
  return add(std::move(ends), std::move(socket));
}

void Connections::accept(sip::Protocol protocol, Descriptor socket, const Endpoint& remote) {
  const auto local = bound_endpoint(socket);
  if (!local) return;
  const Connection::Ends ends{++last_id_, protocol, true, *local, remote};
  const auto added = make_room(ends).and_then([&] { return add(ends, std::move(socket)); });
  if (added) return;
  complain(fmt::format("refused a connection from {}://{}: {}", to_string(protocol),
                       remote.to_string(), added.error().message));
}

void Connections::hang_up(const Endpoint& remote) {
  for (auto [each, last] = by_remote_.equal_range(remote); each != last; ++each) {
    if (each->second->ends().accepted) continue;
    each->second->close({closed_on_request, "the connection was given up"});
  }
}

void Connections::close_all_from(const IpAddress& local) {
  for (const auto& [remote, connection] : by_remote_) {
    if (connection->ends().local.ip != local) continue;
    connection->close({Error::Kind::ended, "the local address is gone"});
  }
}

void Connections::complain(const std::string& line) {
  Log* log = context_.loop.log();
  if (log == nullptr) return;
  const TimePoint now = context_.loop.now();
  const bool is_due = now >= next_warning_;
  if (is_due) next_warning_ = now + std::chrono::seconds(1);
  log->write(is_due ? Log::Level::warning : Log::Level::debug, text::printable(line));
}

Result<> Connections::make_room(const Connection::Ends& ends) {
  const Census& census = census_of(ends);
  const ConnectionLimits& limits = context_.limits;
  const auto same = census.by_network.find(subscriber_network(ends.remote.ip));
  if (same != census.by_network.end() && same->second >= limits.per_address) {
    return failure(
        Error::Kind::unavailable,
        fmt::format("the limit of {} connections for one address is reached", limits.per_address));
  }
  if (census.total < limits.total) return {};
  const Error full{Error::Kind::unavailable,
                   fmt::format("the limit of {} connections is reached", limits.total)};
  if (!ends.accepted || context_.unproven.empty()) return failure(full);
  context_.unproven.begin()->second->close(full);
  return {};
}

// Of those above an equal share, a stranger's goes first.
void Connections::close_heaviest() {
  const std::size_t share = context_.limits.buffered_bytes / context_.limits.total;
  const auto rank = [&](const auto& entry) {
    const Connection& one = *entry.second;
    return std::tuple(one.weight() > share, context_.unproven.contains(one.ends().id),
                      one.weight());
  };
  Connection& heaviest = *std::ranges::max_element(by_remote_, {}, rank)->second;
  if (heaviest.weight() <= share) return;
  heaviest.close({Error::Kind::unavailable, "too many bytes are buffered"});
}

Result<ConnectionPtr> Connections::add(Connection::Ends ends, Descriptor socket) {
  std::unique_ptr<TlsSession> tls;
  if (ends.protocol == sip::Protocol::tls) {
    auto created = prepare_tls().and_then([&] { return TlsSession::create(tls_, ends.name); });
    if (!created) return failure(created.error());
    tls = std::move(*created);
  }
  auto connection =
      std::make_shared<Connection>(context_, std::move(ends), std::move(socket), std::move(tls));
  if (!connection->start()) return system_failure();
  const Endpoint& remote = connection->ends().remote;
  Census& census = census_of(connection->ends());
  ++census.total;
  ++census.by_network[subscriber_network(remote.ip)];
  by_remote_.emplace(remote, connection);
  return connection;
}

void Connections::receive(const ConnectionPtr& connection, Frame frame) {
  if (!screen(*connection, frame)) return;
  const sip_t& head = *sip_object(frame.head.get());
  (head.sip_request != nullptr ? on_request_ : on_response_)(connection, head,
                                                             std::move(frame.body));
}

void Connections::report_loss(const Connection& connection) {
  if (connection.cause().kind == closed_on_request) return;
  const sip::Hop peer = source_of(connection);
  // Whoever asked for a connection that never opened tells of that.
  if (connection.cause().kind != Error::Kind::ended &&
      (connection.has_opened() || connection.ends().accepted)) {
    complain(fmt::format("closed the connection with {}: {}", peer.to_string(),
                         connection.cause().message));
  }
  if (!connection.has_opened()) return;
  context_.loop.start_timer({}, [this, peer] {
    // The copy keeps the handler alive if it replaces itself.
    if (const auto handler = on_disconnect_) (*handler)(peer);
  });
}

void Connections::remove(const Connection& connection) {
  const Endpoint& remote = connection.ends().remote;
  Census& census = census_of(connection.ends());
  --census.total;
  if (--census.by_network[subscriber_network(remote.ip)] == 0) {
    census.by_network.erase(subscriber_network(remote.ip));
  }
  const auto [first, last] = by_remote_.equal_range(remote);
  by_remote_.erase(std::find_if(
      first, last, [&](const auto& entry) { return entry.second.get() == &connection; }));
}

}  // namespace talkburst::sofia
