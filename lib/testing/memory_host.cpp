#include "testing/memory_host.hpp"

#include <fmt/core.h>

namespace talkburst::testing {
namespace {

constexpr std::size_t first_dynamic_port = 49152;
constexpr std::size_t dynamic_port_count = 65536 - first_dynamic_port;

class MemorySocket final : public MediaSocket {
 public:
  MemorySocket(Fabric& fabric, Node& node, const Endpoint& local, MediaTransport::Receiver receiver)
      : fabric_(fabric),
        node_(node),
        local_(local),
        receiver_(std::make_shared<MediaTransport::Receiver>(std::move(receiver))) {
    node_.sockets[local_.port] = {local_.ip, receiver_};
  }
  ~MemorySocket() override { node_.sockets.erase(local_.port); }

  Endpoint local() const override { return local_; }

  void send(std::span<const Datagram> datagrams) override {
    for (const Datagram& datagram : datagrams) {
      fabric_.send_datagram(node_, local_.port, datagram, dscp_);
    }
  }
  void set_dscp(std::uint8_t dscp) override { dscp_ = dscp; }

 private:
  Fabric& fabric_;
  Node& node_;
  Endpoint local_;
  std::uint8_t dscp_ = 0;
  std::shared_ptr<MediaTransport::Receiver> receiver_;
};

}  // namespace

MemoryHost::MemoryHost(Fabric& fabric, Node& node, Scheduler& scheduler, std::uint64_t seed)
    : fabric_(fabric),
      node_(node),
      clock_(scheduler),
      random_(seed),
      context_{fabric, node, scheduler, random_} {
  node_.on_sip = [this](const Packet& packet) {
    if (const auto* request = packet.request()) {
      servers_.receive(*request, {packet.protocol, packet.from});
    } else {
      clients_.receive(*packet.response());
    }
  };
  node_.on_closed = [this](const Path& path, bool broke) { on_closed(path, broke); };
}

std::vector<IpAddress> MemoryHost::addresses_of(const std::string& name) const {
  const auto path = fabric_.resolve({.host = name});
  return path ? std::vector{path->remote.ip} : std::vector<IpAddress>{};
}

void MemoryHost::disconnect(const sip::Hop& peer) {
  for (const IpAddress& ip : addresses_of(peer.host)) {
    fabric_.close_connections(node_, Fabric::Told::far_end, ip);
  }
}

void MemoryHost::on_closed(const Path& path, bool broke) {
  clients_.lose(path);
  if (!broke) return;
  broken_.push_back(path);
  report_timer_.start({}, [this] { report_broken(); });
}

void MemoryHost::report_broken() {
  while (!broken_.empty()) {
    const sip::Hop peer = broken_.front().hop();
    broken_.pop_front();
    if (const auto handler = on_disconnect_) handler(peer);  // A copy: it may replace itself.
  }
}

void MemoryHost::restart() {
  servers_.forget();
  clients_.close();
  broken_.clear();
  fabric_.close_connections(node_, Fabric::Told::far_end);
}

sip::Hop MemoryHost::hop(sip::Protocol protocol) const {
  return {protocol, node_.ip.to_string(), node_.port_for(protocol)};
}

Usage MemoryHost::usage() const {
  return {clock_.timers(), context_.handles.count(), node_.sockets.size()};
}

void MemoryHost::close() {
  on_disconnect_ = nullptr;
  servers_.close();
  clients_.close();
}

std::unique_ptr<sip::ClientTransaction> MemoryHost::send(sip::Request request,
                                                         const sip::Hop& next_hop,
                                                         ResponseHandler handler) {
  return clients_.send(std::move(request), next_hop, std::move(handler));
}

void MemoryHost::send_ack(sip::Request ack, const sip::Hop& next_hop) {
  clients_.send_ack(std::move(ack), next_hop);
}

bool MemoryHost::is_free(std::uint16_t port) const {
  return !node_.sockets.contains(port) && (!node_.options.udp || port != node_.options.port);
}

Result<std::unique_ptr<MediaSocket>> MemoryHost::open(const Endpoint& local, Receiver receiver) {
  if (local.ip != node_.ip && local.ip != IpAddress{.is_v6 = node_.ip.is_v6}) {
    return failure(Error::Kind::invalid_argument,
                   fmt::format("{} is not an address of this host, which has {}",
                               local.ip.to_string(), node_.ip.to_string()));
  }
  Endpoint bound = local;
  for (std::size_t tries = 0; bound.port == 0 && tries < dynamic_port_count; ++tries) {
    const auto port =
        static_cast<std::uint16_t>(first_dynamic_port + ports_chosen_++ % dynamic_port_count);
    if (is_free(port)) bound.port = port;
  }
  if (bound.port == 0) return failure(Error::Kind::unavailable, "no UDP port is free");
  if (!is_free(bound.port)) {
    return failure(Error::Kind::unavailable, bound.to_string() + " is already in use");
  }
  return std::make_unique<MemorySocket>(fabric_, node_, bound, std::move(receiver));
}

}  // namespace talkburst::testing
