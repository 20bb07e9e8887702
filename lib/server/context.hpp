// What every procedure of one server works with.
#pragma once

#include <talkburst/server.hpp>

#include "server/allowances.hpp"
#include "server/border.hpp"
#include "server/lookups.hpp"
#include "server/media_ports.hpp"
#include "server/registrar/whereabouts.hpp"
#include "server/router.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::server {

Error stopping_error();

struct Context {
  Context(const Ports& given_ports, Directory& directory, ServerOptions given_options,
          sip::UserAgent::RequestHandler handler);

  /// The way to a user or a group that the Directory describes as `entry`. Fails with 404.
  Result<sip::Flow> route_to(const Address& address, const Directory::Entry& entry) const;
  /// The route, or else the core, that leads over TLS to a server with one of those names.
  std::optional<sip::Hop> secure_route_to(const std::vector<std::string>& names) const;
  /// The way back to the sender of a request.
  static sip::Flow route_back(const sip::Incoming& request);

  bool is_factory(const Address& address) const;
  bool is_exploder(const Address& address) const;
  /// Whether its P-Asserted-Identity is believed.
  bool trusts(const sip::Hop& peer) const;
  /// A URI of ours that `peer` can reach.
  Address uri_for(const sip::Hop& peer, std::string_view user = {}) const;
  /// Like a proxy's Timer C (RFC 3261 16.6): a caller that has vanished never cancels.
  Duration relayed_invitation_timeout() const {
    return options.invitation_timeout + std::chrono::minutes(2);
  }
  /// Without its Nick Name, if the operator has turned those off (5.4).
  Identity shown(Identity identity) const {
    if (!options.nick_names) identity.name.clear();
    return identity;
  }
  /// Adds the warning, unless it is there.
  void warn(sip::Headers& headers, const Warning& warning) const;

  Ports ports;
  ServerOptions options;
  bool stopping = false;  ///< Every request outside a dialog then gets stopping_error().
  /// Told whenever a user's registrations, settings or sessions may have changed. It looks at them
  /// only later, from the clock.
  std::function<void(const Address& user)> user_changed = [](const Address&) {};
  Whereabouts whereabouts;
  Border border;
  Allowances allowances;
  EventQueue events;
  Router router;
  sip::UserAgent agent;
  MediaPorts media;
  Lookups lookups;
};

}  // namespace talkburst::server
