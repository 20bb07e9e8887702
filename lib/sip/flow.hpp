// The way to a SIP neighbour, and how far its own word may change that.
#pragma once

#include <talkburst/sip/transport.hpp>

#include <memory>

namespace talkburst::sip {

/// Where a neighbour that has proved who it is can be found now. Its dialogs share this, so that
/// they follow when it moves.
struct Neighbour {
  Address user{};          ///< Whose client it is. Empty for another server.
  std::string instance{};  ///< Empty if it gives none.
  Hop source{};            ///< Of its last proof.
  /// Whether the connection of `source` is still there. Null for UDP.
  std::shared_ptr<const bool> connected{};
  bool overflowed = false;  ///< It took TCP only for a large request, and will not keep that up.
  Hop hop{};
  bool pinned = false;
  std::optional<Hop> fallback{};  ///< For when the connection is gone.

  bool is_cut_off() const { return connected && !*connected; }
};

/// The neighbour through which a dialog began.
struct Flow {
  Hop hop{};
  /// Later requests go there too, and not to the peer's Contact, unless a route set says
  /// otherwise: for an outbound proxy, a peer behind NAT, or a peer in this process.
  bool pinned = false;
  /// The neighbour is not trusted, so its Contact and its routes never lead to another host.
  bool confined = false;
  std::shared_ptr<Neighbour> neighbour{};  ///< Null for one that does not move.

  /// With the hop at which the neighbour is now.
  Flow current() const;
  /// Where to send when a Contact, or with `is_route` a Route, names a hop. What began over TLS
  /// stays on it.
  Hop next_hop(const std::optional<Hop>& named, bool is_route = false) const;
  /// The user whose client is at the other end, or null.
  const Address* user() const;
};

bool is_same_host(const Hop& left, const Hop& right);

/// False if the request is for a sips URI and would leave in plain text (RFC 3261 26.2.2).
bool may_carry(const Hop& hop, const Request& request);

}  // namespace talkburst::sip
