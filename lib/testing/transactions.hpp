// The transaction layer of RFC 3261 17 and RFC 6026, on message values.
#pragma once

#include "testing/fabric.hpp"

#include <map>
#include <memory>

namespace talkburst::testing {

inline constexpr Duration t1 = std::chrono::milliseconds(500);
inline constexpr Duration t2 = std::chrono::seconds(4);
inline constexpr Duration t4 = std::chrono::seconds(5);

/// What both halves of a host's stack work with.
struct StackContext {
  Fabric& fabric;
  Node& node;
  Clock& clock;
  Random& random;
  Tally handles{};
};

class ClientTransactions {
 public:
  explicit ClientTransactions(StackContext& context) : context_(context) {}

  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               sip::Transport::ResponseHandler handler);
  void send_ack(sip::Request ack, const sip::Hop& next_hop);
  void receive(const sip::Response& response);
  /// Those that wait for an answer on that connection get 503, later.
  void lose(const Path& path);

  /// Drops every transaction and handler.
  void close();

 private:
  class Machine;
  class Handle;

  /// Adds a Via and sends. Returns the path taken, or nothing after a transport error.
  std::optional<Path> first_send(sip::Request& request, const sip::Hop& next_hop);
  std::shared_ptr<Machine> start(sip::Request request, std::optional<Path> path,
                                 sip::Transport::ResponseHandler handler);

  StackContext& context_;
  std::map<std::string, std::shared_ptr<Machine>> machines_;
};

class ServerTransactions {
 public:
  explicit ServerTransactions(StackContext& context) : context_(context) {}

  void on_request(sip::Transport::RequestHandler handler);
  void receive(sip::Request request, const Path& source);

  /// Drops every transaction.
  void forget();
  /// And the handler.
  void close();

 private:
  class Machine;
  class Handle;

  std::shared_ptr<Machine> find(const std::string& key) const;
  void receive_ack(const sip::Request& ack, const std::string& id, const Path& source);
  void receive_cancel(Machine& cancel, const std::string& id);

  StackContext& context_;
  std::shared_ptr<sip::Transport::RequestHandler> handler_;
  std::map<std::string, std::shared_ptr<Machine>> machines_;
  /// INVITEs answered with a 2xx, by what their ACK will hold.
  std::map<std::string, std::weak_ptr<Machine>> awaiting_ack_;
};

}  // namespace talkburst::testing
