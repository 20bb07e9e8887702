// Opens the links of one client or server, and keeps account of their ports.
#pragma once

#include <talkburst/ports.hpp>

#include "media/link.hpp"

#include <memory>
#include <string>
#include "media/port_set.hpp"

namespace talkburst::media {

/// A link's claim to share ports with others.
struct Sharing {
  std::string session{};  ///< The same for all that may; empty for a link that may not.
  std::size_t from = 0;   ///< The first of them that does, counted from 1.
  IpAddress peer{};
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
  ///
  /// `label` tells the link from others with the same local().
  Result<std::unique_ptr<Link>> open(std::uint32_t label = 0, const Sharing& sharing = {});

  /// The link with sockets that has this local() and label, or null.
  Link* find(const MediaEndpoints& local, std::uint32_t label = 0) const;

  /// The peer of a link from open() is now at that address, or else may no longer share. If it
  /// cannot be told from the others on its ports, it gets new ones. Fails as open() does.
  static Result<> follow(Link& link, const std::optional<IpAddress>& peer);

  /// The address that links are bound to from now on.
  void move_to(const IpAddress& address);
  /// Gives a link that open() has made new sockets, and so a new local(). It keeps all else. Fails
  /// as open() does, and the link then sends nothing.
  static Result<> rebind(Link& link);

  /// A link with no socket, between two functions of this server. Its address is a virtual one in
  /// 0.0.0.0/8, and two local links exchange datagrams once each is connected to the other.
  /// Choose it because the SIP message is handed over in memory, never because of a peer's SDP.
  std::unique_ptr<Link> open_local();

  /// Whether the endpoints have the form of a local link's.
  static bool is_virtual(const MediaEndpoints& endpoints);

  /// Links of both kinds that exist now.
  std::size_t links() const;
  /// Those that are bound now.
  std::size_t ports() const;

 private:
  struct State;
  struct Cohort;
  class LocalLink;

  std::shared_ptr<Cohort> cohort_of(const std::string& session);

  std::shared_ptr<PortPool> pool_;
  std::shared_ptr<State> state_;
};

}  // namespace talkburst::media
