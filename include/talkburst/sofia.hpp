// The ports on real sockets and real time, with Sofia-SIP as the SIP stack. Link talkburst::sofia.
//
//   auto stack = talkburst::sofia::Stack::create({.listen = {{.host = "127.0.0.1"}}});
//   if (!stack) return report(stack.error().message);
//   talkburst::Ports ports = (*stack)->ports();  // for a client or a server
//   (*stack)->run();
#pragma once

#include <talkburst/ports.hpp>
#include <talkburst/result.hpp>
#include <talkburst/tls.hpp>

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

namespace talkburst::sofia {

/// Bounds on TCP and TLS connections. One that passes a bound is closed.
struct ConnectionLimits {
  /// How many that others have opened may be open at once, and as many of our own. The oldest on
  /// which no request but OPTIONS has succeeded gives way to a new one.
  std::size_t total = 16384;

  /// How many of those may be with one IPv4 address or one IPv6 /64. A NAT may hide many handsets.
  std::size_t per_address = 1024;

  /// The bytes of half-received and unsent messages on all connections together. Past it, the
  /// one that holds most is closed, and first one on which no request has succeeded.
  std::size_t buffered_bytes = std::size_t{256} << 20;

  /// For connecting, with the TLS handshake.
  std::chrono::milliseconds handshake_timeout = std::chrono::seconds(10);

  /// For a message to arrive whole, for a caller to begin its first, and for a peer to take more
  /// of what we send.
  std::chrono::milliseconds message_timeout = std::chrono::seconds(32);

  /// For a connection on which nothing arrives. Keep it above the longest registration.
  std::chrono::milliseconds idle_timeout = std::chrono::hours(3);
};

struct Options {
  /// Where to listen for SIP. A host is numeric; "0.0.0.0" and "::" mean every address of their
  /// family that the machine has or gets later. Port 0 takes any free port, the same one for UDP
  /// and TCP on one host. Requests by UDP or TCP need a listener of that protocol and address
  /// family; for TLS, any of the family will do.
  ///
  /// A TLS listener needs a certificate, unless its port is 0: it then accepts no connection. That
  /// alone suits a client which is to use nothing but TLS.
  std::vector<sip::Hop> listen{{sip::Protocol::udp, "0.0.0.0", 0},
                               {sip::Protocol::tcp, "0.0.0.0", 0}};

  /// A request of more bytes tries TCP before UDP (RFC 3261 18.1.1).
  std::size_t udp_limit = 1300;

  /// The size in bytes of the largest message that is accepted; at least 64 KiB.
  std::size_t max_message_size = std::size_t{2} << 20;

  /// The round-trip estimate T1 of RFC 3261 17.1.1.1. Transactions time out after 64*T1.
  /// T2 and T4 keep their usual proportion to it.
  std::chrono::milliseconds t1{500};

  /// Gets the stack's own lines, and is the log of ports(). It outlives the Stack.
  Log* log = nullptr;

  /// Its files are read by Stack::create().
  TlsOptions tls{};

  ConnectionLimits connections{};
};

/// An event loop with a SIP transport, media sockets, a clock and a source of randomness.
///
/// A Stack is created, used and destroyed on one thread; only post() and stop() may be called from
/// others. A thread may have several. Whatever uses the ports is destroyed before the Stack, and
/// the Stack is not destroyed from inside its own run() or step(). An exception from a handler
/// passes out of those two and leaves the Stack usable.
///
/// The first Stack makes the process ignore SIGPIPE and takes over Sofia-SIP's default log. Host
/// names are looked up by the system's resolver, on threads of their own.
class Stack {
 public:
  /// Binds every listener or none. The error names the listener or file at fault, and the cause.
  static Result<std::unique_ptr<Stack>> create(const Options& options = {});

  virtual ~Stack() = default;

  virtual Ports ports() = 0;

  /// What was bound, in the order of Options::listen, with real port numbers.
  virtual const std::vector<sip::Hop>& listeners() const = 0;

  /// Handles events until stop().
  virtual void run() = 0;

  /// For a foreign event loop: waits up to `max_wait` for an event, handles what is ready and
  /// returns. It may return early with nothing done. Does nothing inside a callback of this Stack.
  virtual void step(Duration max_wait = Duration::zero()) = 0;

  /// Ends the current run(), or else the next one. Safe from any thread and in a signal handler.
  virtual void stop() = 0;

  /// Calls `action` from run() or step(), in the order posted. Safe from any thread. Actions that
  /// are still waiting when the Stack is destroyed are dropped.
  virtual void post(std::function<void()> action) = 0;
};

}  // namespace talkburst::sofia
