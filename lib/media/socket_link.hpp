// A link on UDP ports, which are its own or shared with others of one session.
#pragma once

#include "media/link.hpp"
#include "media/port_set.hpp"

#include <map>

namespace talkburst::media {

/// Virtual addresses are those of links without sockets.
inline bool is_virtual_address(const IpAddress& address) {
  return !address.is_v6 && address.octets[0] == 0;
}

class SocketLink;

/// Ports that tell their links apart by the peer's IP address, so that each still latches as it
/// would alone. An address serves one link and no later one, which its stragglers could mislead.
class LinkPorts final : public PortSet {
 public:
  static constexpr std::size_t max_addresses = 4096;

  LinkPorts(std::shared_ptr<PortPool> pool, bool shared)
      : PortSet(std::move(pool)), shared_(shared) {}
  ~LinkPorts() override;

  bool shared() const { return shared_; }
  /// Whether a further link could be told from the others.
  bool has_room(const IpAddress& peer, std::uint32_t label) const;
  SocketLink* find(std::uint32_t label) const;

 private:
  friend class SocketLink;

  void receive(Channel channel, const Endpoint& from, Bytes data) override;

  bool shared_;
  std::map<std::uint32_t, SocketLink*> links_;                    // By label.
  std::map<IpAddress, std::optional<std::uint32_t>> by_address_;  // Empty once that link has gone.
  /// What the peers' SDP names. It counts only at an address that is nobody's.
  std::map<Endpoint, std::uint32_t> by_endpoint_;
  std::uint64_t strays_ = 0;
};

class SocketLink final : public Link {
 public:
  /// `peer` counts only on shared ports, where they have room for it. `cohort` is kept as long as
  /// the link is.
  SocketLink(std::shared_ptr<LinkPorts> ports, const IpAddress& peer, std::uint32_t label,
             std::shared_ptr<void> cohort);
  ~SocketLink() override;

  /// Takes other ports, of its own.
  Result<> rebind();
  /// The peer is now there, or somewhere that rules sharing out. That may need rebind(), and is
  /// then done.
  Result<> follow(const std::optional<IpAddress>& peer);

  void set_dscp(std::uint8_t dscp) override;

  using Link::receive;

 private:
  void enter(std::shared_ptr<LinkPorts> ports);
  void leave();
  void forget_endpoints();

  bool has_sockets() const override { return true; }
  bool can_send_to(const IpAddress& address) const override;
  void transmit(Channel channel, const Endpoint& to, Bytes data) override;
  void on_signalled(const MediaEndpoints& remote) override;

  std::shared_ptr<LinkPorts> ports_;
  std::uint8_t dscp_ = 0;
  std::uint32_t label_;
  std::vector<IpAddress> addresses_;  // In `by_address_` of its ports,
  std::vector<Endpoint> endpoints_;   // and in `by_endpoint_`.
  std::shared_ptr<void> cohort_;
};

}  // namespace talkburst::media
