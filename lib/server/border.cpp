#include "server/border.hpp"

#include <talkburst/feature_tags.hpp>
#include <talkburst/session_type.hpp>

#include "sip/poc_fields.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {
namespace {

void remove_assertions(sip::Headers& headers) {
  headers.remove("P-Asserted-Identity").remove("P-Served-User");
}

}  // namespace

/// An INVITE from outside the trust domain, whose ACK is no more to be believed.
class Border::Untrusted final : public sip::ServerTransaction {
 public:
  explicit Untrusted(std::unique_ptr<sip::ServerTransaction> inner) : inner_(std::move(inner)) {}

  const sip::Hop& source() const override { return inner_->source(); }
  std::vector<std::string> certified_names() const override { return inner_->certified_names(); }
  void respond(sip::Response response) override { inner_->respond(std::move(response)); }
  void on_cancel(std::function<void()> handler) override { inner_->on_cancel(std::move(handler)); }
  void on_ack(std::function<void(std::optional<sip::Request>)> handler) override {
    if (!handler) return inner_->on_ack(nullptr);
    inner_->on_ack([handler = std::move(handler)](std::optional<sip::Request> ack) {
      if (ack) remove_assertions(ack->headers);
      handler(std::move(ack));
    });
  }

 private:
  std::unique_ptr<sip::ServerTransaction> inner_;
};

bool Border::trusts(const sip::Hop& peer) const {
  // The stack verifies the name of a hop that we connect to.
  if (peer.protocol == sip::Protocol::tls &&
      (is_trusted_name(peer.host) || certified_.contains(peer.to_string()))) {
    return true;
  }
  if (options_.trusted_peers.empty()) return false;
  const auto is_listed = [&](const IpAddress& address) {
    return std::ranges::count(options_.trusted_peers, address) != 0;
  };
  if (const auto address = IpAddress::parse(peer.host)) return is_listed(*address);
  const auto addresses = addresses_of(peer.host);
  return !addresses.empty() && std::ranges::all_of(addresses, is_listed);
}

bool Border::is_trusted_name(const std::string& name) const {
  return std::ranges::count(options_.trusted_names, name) != 0;
}

// Anew for each request, since another peer may come to have that address and port.
void Border::note_certificate(const sip::ServerTransaction& transaction) {
  const sip::Hop& source = transaction.source();
  if (source.protocol != sip::Protocol::tls || options_.trusted_names.empty()) return;
  if (std::ranges::any_of(transaction.certified_names(),
                          [this](const std::string& name) { return is_trusted_name(name); })) {
    certified_.insert(source.to_string());
  } else {
    certified_.erase(source.to_string());
  }
}

void Border::on_request(RequestHandler handler) {
  if (!handler) {
    network_.on_disconnect(nullptr);
    return network_.on_request(nullptr);
  }
  network_.on_disconnect([this](const sip::Hop& peer) {
    certified_.erase(peer.to_string());
    if (disconnected_) disconnected_(peer);
  });
  network_.on_request([this, handler = std::move(handler)](
                          sip::Request request, std::unique_ptr<sip::ServerTransaction> received) {
    note_certificate(*received);
    if (!trusts(received->source())) {
      remove_assertions(request.headers);
      if (request.method == "INVITE") received = std::make_unique<Untrusted>(std::move(received));
    }
    handler(std::move(request), std::move(received));
  });
}

// A group's address gives nobody away, and a crisis entity is told who calls (7.3.2.2).
void Border::keep_private(sip::Headers& headers, const sip::Hop& next_hop) const {
  if (!sip::wants_privacy(headers) || trusts(next_hop)) return;
  if (sip::signals_crisis(headers) &&
      sip::requires_feature(headers, feature_tag::crisis_handling)) {
    return;
  }
  headers.remove("Referred-By");
  const auto asserted = sip::asserted_identity(headers);
  if (asserted && !session_type_of(asserted->address)) remove_assertions(headers);
}

std::unique_ptr<sip::ClientTransaction> Border::send(sip::Request request, const sip::Hop& next_hop,
                                                     ResponseHandler handler) {
  keep_private(request.headers, next_hop);
  return network_.send(std::move(request), next_hop,
                       [this, next_hop, handler = std::move(handler)](sip::Response response) {
                         if (!trusts(next_hop)) remove_assertions(response.headers);
                         handler(std::move(response));
                       });
}

void Border::send_ack(sip::Request ack, const sip::Hop& next_hop) {
  keep_private(ack.headers, next_hop);
  network_.send_ack(std::move(ack), next_hop);
}

}  // namespace talkburst::server
