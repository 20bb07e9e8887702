// A Stack on loopback, and raw sockets to play its peers. Nothing here uses the adapter's parser.
#pragma once

#include "adapters/sofia/sockets.hpp"

#include <talkburst/sofia.hpp>

#include <openssl/ssl.h>

#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace talkburst::test {

using namespace std::chrono_literals;
using sip::Protocol;

/// Short enough to wait for 64*T1.
constexpr std::chrono::milliseconds short_t1 = 8ms;

/// UDP and TCP on one free port.
sofia::Options on_loopback(const std::string& host = "127.0.0.1",
                           std::chrono::milliseconds t1 = 500ms);

/// Warns when there is none.
bool has_ipv6_loopback();

struct Lines final : Log {
  void write(Level /*level*/, std::string_view line) override { text.append(line).append("\n"); }
  std::string text;
};

struct Received {
  sip::Request request;
  std::unique_ptr<sip::ServerTransaction> transaction;

  /// With the To tag "ours" unless the request has one.
  sip::Response response(int status) const;
  void respond(int status) const { transaction->respond(response(status)); }
};

/// A Stack that keeps the requests and responses that it reports.
class Node {
 public:
  explicit Node(const sofia::Options& options = on_loopback());

  sofia::Stack& stack() { return *stack_; }
  sip::Transport& sip() { return stack_->ports().sip; }
  Clock& clock() { return stack_->ports().clock; }
  std::uint16_t port() const { return stack_->listeners().front().port; }

  /// Runs the loop until `done`. Fails the test after five seconds.
  void wait_for(const std::function<bool()>& done);
  /// Runs the loop for that long, to see that something does not happen.
  void run_for(Duration time);

  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop);
  sip::Response next_response();
  Received next_request();

 private:
  std::unique_ptr<sofia::Stack> stack_;

 public:
  std::deque<sip::Response> responses;
  std::deque<Received> requests;
  std::vector<sip::Hop> disconnects;
  /// Another Node that runs while this one waits.
  Node* partner = nullptr;
};

/// A UDP socket, a TCP listener or a TCP or TLS connection, that runs its Node while it waits.
class Peer {
 public:
  /// Port 0 takes one whose other protocol is free too.
  static Peer udp(Node& node, const std::string& host = "127.0.0.1", std::uint16_t port = 0);
  static Peer tcp_listener(Node& node, std::uint16_t port = 0);
  /// A UDP socket that sends to the Node, or a TCP connection to it.
  static Peer calling(Node& node, Protocol protocol, const std::string& host = "127.0.0.1");

  /// A TCP connection to the Node from that address and port.
  static Peer calling_from(Node& node, const std::string& host, std::uint16_t port = 0);

  Peer accept();
  /// Whether a connection waits for accept().
  bool is_called() const;
  /// Goes over to TLS, by OpenSSL's own means. False if the handshake fails.
  bool secure(SSL_CTX* context, bool as_server);
  SSL* tls() const { return tls_.get(); }
  sip::Hop hop() const { return {protocol_, local_.ip.to_string(), local_.port}; }

  /// A request of the call "call-1" from this socket. `rest` is more header lines.
  std::string request(std::string_view method, std::string_view branch = "1",
                      std::string_view rest = {}, std::string_view body = {}) const;

  void send(std::string_view wire);
  std::string receive();
  /// Skips messages until one begins with `start`.
  std::string receive(std::string_view start);
  /// The messages that have come by now.
  std::vector<std::string> drain();
  /// Sends what the connection takes now. False once it is broken.
  bool offer(std::string_view bytes);
  /// Waits for the Node to close the connection. Returns what was not yet received.
  std::string await_end();
  bool has_ended();
  /// The count of all bytes received, after TLS.
  std::size_t bytes_received();

 private:
  Peer(Node& node, Protocol protocol, sofia::Descriptor socket);
  void poll();
  ssize_t write(std::string_view bytes);
  ssize_t read(std::string& buffer);

  Node& node_;
  Protocol protocol_;
  sofia::Descriptor socket_;
  Endpoint local_;
  std::shared_ptr<SSL> tls_;
  bool ended_ = false;
  std::size_t bytes_ = 0;
  std::string stream_;
  std::deque<std::string> messages_;
};

/// Runs `body` in a child process, where a failed REQUIRE fails the test. A body that cannot be
/// tried here returns false, and so does this function.
bool in_child_process(const std::function<bool()>& body);

/// A request for the Node to send.
sip::Request outgoing(const std::string& method, const std::string& body = {});

std::string start_line(std::string_view wire);
/// The first line of that name, or an empty string.
std::string header(std::string_view wire, std::string_view name);
std::string replaced(std::string text, std::string_view from, std::string_view to);
/// The text of a response to `request`, such as "180 Ringing".
std::string answer(std::string_view request, std::string_view status,
                   std::string_view tag = "theirs", std::string_view rest = {});

}  // namespace talkburst::test
