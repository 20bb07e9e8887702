// Where and how a server carries media.
#pragma once

#include <talkburst/endpoint.hpp>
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
  /// false, be a SIP proxy for them, except for an invitation that is answered automatically.
  bool stays_on_path = true;
  SrtpPolicy srtp = SrtpPolicy::over_tls;
};

}  // namespace talkburst
