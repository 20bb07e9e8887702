// The ports on real sockets and real time, with Sofia-SIP as the SIP stack. Link talkburst::sofia.
//
//   auto stack = talkburst::sofia::Stack::create({.listen = {{.host = "127.0.0.1"}}});
//   if (!stack) return report(stack.error().message);
//   talkburst::Ports ports = (*stack)->ports();  // for a client or a server
//   (*stack)->run();
#pragma once

#include <talkburst/ports.hpp>
#include <talkburst/result.hpp>

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

namespace talkburst::sofia {

struct Options {
  /// Where to listen for SIP. A host is numeric; "0.0.0.0" and "::" mean every address of their
  /// family that the machine has when the Stack is created, link-local IPv6 aside. Port 0 takes any
  /// free port, the same one for UDP and TCP on one host. Requests can be sent only by a protocol
  /// and address family that has a listener.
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
  /// Binds every listener or none. The error names the listener that failed, and the cause.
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
