// The edge of the trust domain (RFC 3325 5): whom the server believes, and what it keeps from the
// others. Every message to or from the network passes here.
#pragma once

#include <talkburst/server.hpp>

#include <unordered_set>

namespace talkburst::server {

class Border final : public sip::Transport {
 public:
  Border(sip::Transport& network, const ServerOptions& options)
      : network_(network), options_(options) {}

  /// For the source of a request, or a hop that we send to.
  bool trusts(const sip::Hop& peer) const;

  void on_request(RequestHandler handler) override;
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override;
  void send_ack(sip::Request ack, const sip::Hop& next_hop) override;
  sip::Hop local_hop(const sip::Hop& peer) const override { return network_.local_hop(peer); }
  std::vector<IpAddress> addresses_of(const std::string& name) const override {
    return network_.addresses_of(name);
  }
  void on_disconnect(std::function<void(const sip::Hop&)> handler) override {
    disconnected_ = std::move(handler);
  }

 private:
  class Untrusted;

  bool is_trusted_name(const std::string& name) const;
  void note_certificate(const sip::ServerTransaction& transaction);
  void keep_private(sip::Headers& headers, const sip::Hop& next_hop) const;

  sip::Transport& network_;
  const ServerOptions& options_;
  std::unordered_set<std::string> certified_;  // The connections with a trusted certificate.
  std::function<void(const sip::Hop&)> disconnected_;
};

}  // namespace talkburst::server
