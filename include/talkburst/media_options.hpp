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
  PortRange ports{};       ///< A client's session takes three.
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
};

}  // namespace talkburst
