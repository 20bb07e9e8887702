// Opens the links of one client or server, and keeps account of their ports.
#pragma once

#include <talkburst/ports.hpp>

#include "media/link.hpp"

#include <memory>

namespace talkburst::media {

struct SwitchboardOptions {
  IpAddress bind{};
  IpAddress advertised{};  ///< Goes into SDP. Unspecified means the same as `bind`.
  PortRange ports{};       ///< {0, 0} takes any free ports.
  bool latching = false;   ///< On for a server, whose clients may be behind NAT. See Link.
  /// The first link starts this far into `ports`, modulo their number. A random one keeps a
  /// restarted server off the ports that its peers still send to.
  std::uint32_t offset = 0;
  Log* log = nullptr;  ///< Told, as a link closes, what it has dropped as not the peer's.
};

/// Links may outlive their Switchboard, but not its ports.
class Switchboard {
 public:
  Switchboard(MediaTransport& transport, Clock& clock, const SwitchboardOptions& options);
  Switchboard(const Switchboard&) = delete;
  Switchboard& operator=(const Switchboard&) = delete;
  ~Switchboard();

  /// A link with three sockets: RTP on an even port, RTCP on the next, and floor control on a
  /// third, so that an empty keep-alive always tells which channel it is for. Ports are taken in
  /// rotation, which gives the stragglers of an ended session time to die out.
  ///
  /// Fails with status 503: `unavailable` when the ports have run out, and as the transport does
  /// when no port would do. A range that had no room is not searched again for a second, unless a
  /// link closes.
  Result<std::unique_ptr<Link>> open();

  /// The link with sockets whose local() this is, or null.
  Link* find(const MediaEndpoints& local) const;

  /// The address that links are bound to from now on.
  void move_to(const IpAddress& address);
  /// Gives a link that open() has made new sockets, and so a new local(). It keeps all else. Fails
  /// as open() does, and the link then sends nothing.
  Result<> rebind(Link& link);

  /// A link with no socket, between two functions of this server. Its address is a virtual one in
  /// 0.0.0.0/8, and two local links exchange datagrams once each is connected to the other.
  /// Choose it because the SIP message is handed over in memory, never because of a peer's SDP.
  std::unique_ptr<Link> open_local();

  /// Whether the endpoints have the form of a local link's.
  static bool is_virtual(const MediaEndpoints& endpoints);

  /// Links of both kinds that exist now.
  std::size_t links() const;

 private:
  struct State;
  class SocketLink;
  class LocalLink;

  std::shared_ptr<State> state_;
};

}  // namespace talkburst::media
