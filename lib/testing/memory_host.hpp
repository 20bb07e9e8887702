// A host of the test network: the ports of one client or server, over the fabric.
#pragma once

#include "testing/transactions.hpp"

namespace talkburst::testing {

class MemoryHost final : public Host, private sip::Transport, private MediaTransport {
 public:
  MemoryHost(Fabric& fabric, Node& node, Scheduler& scheduler, std::uint64_t seed);

  Ports ports() override { return {*this, *this, clock_, random_, node_.options.log}; }
  sip::Hop hop() const override { return node_.listener(sip::Protocol::udp); }
  sip::Hop hop(sip::Protocol protocol) const override;
  IpAddress address() const override { return node_.ip; }
  const std::string& label() const override { return node_.options.label; }
  Conditions& conditions() override { return node_.conditions; }
  void set_link(Link link) override { node_.link = link; }
  void reset_nat() override { fabric_.reset_nat(node_); }
  void drop_connections() override { fabric_.close_connections(node_, Fabric::Told::both); }
  void change_address(std::string_view address) override { fabric_.change_address(node_, address); }
  void restart() override;
  Usage usage() const override;

  Fabric& fabric() { return fabric_; }
  Node& node() { return node_; }

  /// Drops every transaction and handler.
  void close();

 private:
  using DisconnectHandler = std::function<void(const sip::Hop&)>;

  void on_request(RequestHandler handler) override { servers_.on_request(std::move(handler)); }
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override;
  void send_ack(sip::Request ack, const sip::Hop& next_hop) override;
  sip::Hop local_hop(const sip::Hop& peer) const override { return node_.listener(peer.protocol); }
  void on_disconnect(DisconnectHandler handler) override { on_disconnect_ = std::move(handler); }
  void disconnect(const sip::Hop& peer) override;
  std::vector<IpAddress> addresses_of(const std::string& name) const override;
  void on_closed(const Path& path, bool broke);
  void report_broken();

  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override;
  bool is_free(std::uint16_t port) const;

  Fabric& fabric_;
  Node& node_;
  CountingClock clock_;
  SeededRandom random_;
  StackContext context_;
  ClientTransactions clients_{context_};
  ServerTransactions servers_{context_};
  std::size_t ports_chosen_ = 0;
  DisconnectHandler on_disconnect_;
  std::deque<Path> broken_;  // Yet to be reported.
  Timer report_timer_{context_.clock};
};

}  // namespace talkburst::testing
