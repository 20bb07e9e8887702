// The TCP and TLS connections of a Stack: which one serves a hop, and how many there may be.
//
// They are not Sofia's. Its TLS believes a Common Name, overlooks IP addresses, sends no chain,
// cannot make a client's certificate optional, and tells nobody why a handshake failed. Its
// listeners have no limits, and spin when descriptors run out.
#pragma once

#include "adapters/sofia/connection.hpp"

#include <map>
#include <unordered_map>

namespace talkburst::sofia {

class Connections {
 public:
  /// Gets a well-formed message, as its head and its body.
  using MessageHandler = std::function<void(const ConnectionPtr&, const sip_t&, std::string)>;
  using DisconnectHandler = std::function<void(const sip::Hop&)>;

  Connections(Loop& loop, const Options& options);
  Connections(const Connections&) = delete;
  Connections& operator=(const Connections&) = delete;
  ~Connections();

  /// Reads the files for TLS, which else waits for the first connection that needs them.
  Result<> prepare_tls();

  void on_request(MessageHandler handler) { on_request_ = std::move(handler); }
  void on_response(MessageHandler handler) { on_response_ = std::move(handler); }
  /// As in sip::Transport.
  void on_disconnect(DisconnectHandler handler);

  /// The hop by which find() and reach() come back to this peer.
  static sip::Hop source_of(const Connection& connection);

  /// A connection for `hop`, whose address is `remote`. One that we opened must be from `local`.
  ConnectionPtr find(const sip::Hop& hop, const Endpoint& local, const Endpoint& remote) const;

  /// What find() gives, or a new one.
  Result<ConnectionPtr> reach(const sip::Hop& hop, const Endpoint& local, const Endpoint& remote);

  /// Takes a socket from a listener, or closes it.
  void accept(sip::Protocol protocol, Descriptor socket, const Endpoint& remote);

  /// Closes those that we have opened to `remote`, without a call to on_disconnect().
  void hang_up(const Endpoint& remote);

  /// The machine has lost this address.
  void close_all_from(const IpAddress& local);

  /// Logs what any peer can provoke: as a warning once a second, and else for debugging.
  void complain(const std::string& line);

 private:
  struct Census {
    std::size_t total = 0;
    std::map<IpAddress, std::size_t> by_network{};
  };

  Result<> make_room(const Connection::Ends& ends);
  Result<ConnectionPtr> add(Connection::Ends ends, Descriptor socket);
  void receive(const ConnectionPtr& connection, Frame frame);
  void close_heaviest();
  void report_loss(const Connection& connection);
  void remove(const Connection& connection);
  Census& census_of(const Connection::Ends& ends) { return ends.accepted ? accepted_ : opened_; }

  ConnectionContext context_;
  TlsOptions tls_options_;
  TlsSession::Context tls_;
  MessageHandler on_request_;
  MessageHandler on_response_;
  std::shared_ptr<DisconnectHandler> on_disconnect_;
  std::multimap<Endpoint, ConnectionPtr> by_remote_;
  Census accepted_;
  Census opened_;
  std::uint64_t last_id_ = 0;
  TimePoint next_warning_{};
};

}  // namespace talkburst::sofia
