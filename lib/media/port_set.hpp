// The three sockets of a link, or of several that share them.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/media_transport.hpp>
#include <talkburst/ports.hpp>

#include "media/link.hpp"

#include <array>
#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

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

class PortSet;

/// What the PortSets of one Switchboard have in common.
struct PortPool {
  MediaTransport& transport;
  Clock& clock;
  SwitchboardOptions options;
  std::size_t links = 0;
  unsigned next_port = 0;
  std::unordered_map<unsigned, PortSet*> ports{};  ///< Ours, so not worth a system call.
  std::optional<Error> shortage{};  ///< The outcome of the last search, while it holds.
  TimePoint shortage_until{};

  bool is_receiving = false;
  /// Meanwhile, the sets that have something to send once that datagram has been handled.
  std::vector<std::shared_ptr<PortSet>> gathering{};
};

class PortSet : public std::enable_shared_from_this<PortSet> {
 public:
  explicit PortSet(std::shared_ptr<PortPool> pool) : pool_(std::move(pool)) {}
  PortSet(const PortSet&) = delete;
  PortSet& operator=(const PortSet&) = delete;
  virtual ~PortSet() { close(); }

  /// Gives up any ports that it has, and takes others. Fails as Switchboard::open() says.
  Result<> bind();

  const MediaEndpoints& local() const { return local_; }

  /// Marks what is sent from now on.
  void set_dscp(std::uint8_t dscp);
  void send(Channel channel, const Datagram& datagram);
  /// Like send(), but what one received datagram leads to goes out in one system call.
  void gather(Channel channel, const Datagram& datagram);

 protected:
  const std::shared_ptr<PortPool>& pool() const { return pool_; }

 private:
  class Search;

  /// The set may be gone when this returns.
  virtual void receive(Channel channel, const Endpoint& from, Bytes data) = 0;

  void on_datagram(Channel channel, const Endpoint& from, Bytes data);
  void flush();
  void close();
  void close(Channel channel);

  std::unique_ptr<MediaSocket>& socket(Channel channel) {
    return sockets_[static_cast<std::size_t>(channel)];
  }

  std::shared_ptr<PortPool> pool_;
  std::array<std::unique_ptr<MediaSocket>, 3> sockets_;
  MediaEndpoints local_;
  std::uint8_t dscp_ = 0;

  Channel gathered_channel_ = Channel::rtp;
  bool is_gathering_ = false;
  std::vector<Datagram> gathered_;
  std::vector<std::uint8_t> gathered_octets_;
};

}  // namespace talkburst::media
