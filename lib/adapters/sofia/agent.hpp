// The listeners of a Stack: Sofia's transaction layer, nta, for UDP, and our own for TCP and TLS.
//
// nta runs in its proxy mode. As a user agent it would refuse PRACK, hide repeated 2xx responses
// and end forked dialogs, all of which belong to the user of the port.
#pragma once

#include "adapters/sofia/acceptor.hpp"
#include "adapters/sofia/interfaces.hpp"

#include <talkburst/sofia.hpp>

#include <sofia-sip/nta.h>
#include <sofia-sip/nta_tport.h>
#include <sofia-sip/tport.h>

#include <deque>
#include <string>

namespace talkburst::sofia {

/// Where we can be reached. A wildcard in Options::listen gives one for each address.
struct Listener {
  sip::Protocol protocol = sip::Protocol::udp;
  Endpoint local{};
  /// How nta is told to use it.
  std::string ident{};
  /// The machine has lost the address. nta cannot close one socket, and the address may return.
  bool dormant = false;
};

class Agent {
 public:
  /// Gets the responses that belong to no transaction of nta.
  using StrayHandler = std::function<void(const sip_t&)>;

  static Result<std::unique_ptr<Agent>> create(Loop& loop, const Options& options);
  Agent(const Agent&) = delete;
  Agent& operator=(const Agent&) = delete;
  ~Agent();

  nta_agent_t* nta() const { return nta_; }
  Loop& loop() const { return loop_; }
  Connections& connections() { return connections_; }
  const std::vector<sip::Hop>& bound() const { return bound_; }

  Duration t1() const { return t1_; }
  Duration t2() const { return 8 * t1_; }
  Duration t4() const { return 10 * t1_; }
  Duration timeout() const { return 64 * t1_; }
  std::size_t udp_limit() const { return udp_limit_; }

  void on_stray_response(StrayHandler handler) { on_stray_ = std::move(handler); }

  /// The listener to send to `peer` from. Null when none has its address family and its protocol,
  /// though for TLS another protocol will do.
  const Listener* listener_for(sip::Protocol protocol, const Endpoint& peer);

  /// The best guess for a peer that listener_for() cannot place.
  const Listener& default_listener(sip::Protocol protocol) const;

  void warn(std::string_view line) const;

 private:
  Agent(Loop& loop, const Options& options);

  /// Returns errno, or 0. Port 0 is replaced by the one that was bound.
  int listen(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port, bool accepts);
  int add_listener(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port);
  /// Makes the listeners of the wildcards follow the machine's addresses.
  void follow_addresses();

  Loop& loop_;
  Duration t1_;
  std::size_t udp_limit_;
  nta_agent_t* nta_ = nullptr;
  Connections connections_;
  std::deque<Acceptor> acceptors_;
  std::deque<Listener> listeners_;
  std::vector<Listener> wildcards_;
  std::vector<sip::Hop> bound_;
  StrayHandler on_stray_;
  RouteProbe routes_;
  std::optional<AddressWatch> watch_;
  std::vector<IpAddress> addresses_;
  std::optional<IpAddress> last_new_source_;
  Timer retry_;
};

}  // namespace talkburst::sofia
