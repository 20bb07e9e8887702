// Where and how a server carries media.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/ip_network.hpp>
#include <talkburst/speech.hpp>
#include <talkburst/srtp.hpp>

#include <vector>

namespace talkburst {

struct MediaOptions {
  IpAddress address{};     ///< To bind. Unspecified means the address that SIP uses.
  IpAddress advertised{};  ///< For SDP, behind a static NAT. Unspecified means `address`.
  PortRange ports{};       ///< A client's session takes three, unless it shares them.
  std::vector<Codec> codecs = all_codecs();
  bool latching = true;  ///< Send to where a peer's packets come from, as a client's NAT needs.
  /// Carry the media of sessions that another server controls, as a back-to-back agent (5.12). If
  /// false, be a SIP proxy for them, except for an invitation that is answered automatically, and
  /// wherever `srtp` or the rules of `peer_networks` need the server on the path.
  bool stays_on_path = true;
  SrtpPolicy srtp = SrtpPolicy::over_tls;
  /// Media goes to, and is taken from, the address that a peer's SIP uses, one that its SDP names
  /// and that has sent to us, and these networks. While there are none, a trusted peer, the core
  /// or a route may name any unicast address. Loopback, link-local and the server's own addresses
  /// count only if a network lies within them.
  std::vector<IpNetwork> peer_networks{};
  /// From this client of a session on, those at different addresses share ports, so that speech
  /// goes to them in one system call; 0 for never. Nobody shares who comes through a trusted peer
  /// or a Pre-established Session, or while there are `peer_networks`.
  std::size_t shares_ports_from = 9;
};

}  // namespace talkburst
