// Where a server may exchange one peer's media. The peer's SDP has no say in this.
#pragma once

#include <talkburst/ip_network.hpp>

#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace talkburst::media {

/// In rising order of trust.
enum class Standing {
  barred,   ///< Not one host, or a service of this one. Nothing goes there, or is taken from there.
  unknown,  ///< Has to be named in the peer's SDP, and to send first.
  vouched,  ///< Gets a limited number of packets on the word of a trusted peer, until it sends.
  listed,   ///< In one of the operator's networks.
  peer,     ///< The address of the peer's SIP.
};

struct AddressPolicy {
  Standing standing(const Endpoint& endpoint) const;

  std::optional<IpAddress> peer{};  ///< Empty for a peer that we know only by its name.
  /// For such a peer. Its name may not have been looked up when the policy is made.
  std::function<bool(const IpAddress&)> is_named_peer{};
  bool trusted = false;  ///< A SIP core or another server, which speaks for others.
  std::shared_ptr<const std::vector<IpNetwork>> networks{};  ///< Null for none.

  // This server.
  IpAddress bound{};
  IpAddress advertised{};
  Endpoint sip{};
  PortRange ports{};
};

}  // namespace talkburst::media
