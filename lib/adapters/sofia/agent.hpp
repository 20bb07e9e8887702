// Sofia's transaction layer, nta, with its listeners.
//
// nta runs in its proxy mode. As a user agent it would refuse PRACK, hide repeated 2xx responses
// and end forked dialogs, all of which belong to the user of the port.
#pragma once

#include "adapters/sofia/loop.hpp"

#include <talkburst/sofia.hpp>

#include <sofia-sip/nta.h>
#include <sofia-sip/nta_tport.h>
#include <sofia-sip/tport.h>

#include <deque>
#include <string>

namespace talkburst::sofia {

/// One bound socket. A wildcard in Options::listen gives one for each address.
struct Listener {
  sip::Protocol protocol = sip::Protocol::udp;
  Endpoint local{};
  /// How nta is told to use it. UDP and TCP on one address share it, so a request can change over.
  std::string ident{};
  tport_t* socket = nullptr;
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
  const std::vector<sip::Hop>& bound() const { return bound_; }

  Duration t1() const { return t1_; }
  Duration t2() const { return 8 * t1_; }
  Duration timeout() const { return 64 * t1_; }

  void on_stray_response(StrayHandler handler) { on_stray_ = std::move(handler); }

  /// The listener to send to `peer` from. Null when none has its protocol and address family.
  const Listener* listener_for(sip::Protocol protocol, const Endpoint& peer) const;

  /// The best guess for a peer that listener_for() cannot place.
  const Listener& default_listener(sip::Protocol protocol) const;

  void warn(std::string_view line) const;

 private:
  Agent(Loop& loop, const Options& options);

  /// Returns errno, or 0. Port 0 is replaced by the one that was bound.
  int listen(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port);
  int listen_on_one(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port);

  Loop& loop_;
  Duration t1_;
  nta_agent_t* nta_ = nullptr;
  std::deque<Listener> listeners_;
  std::vector<sip::Hop> bound_;
  StrayHandler on_stray_;
};

}  // namespace talkburst::sofia
