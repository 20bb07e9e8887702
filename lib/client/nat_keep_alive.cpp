#include "client/nat_keep_alive.hpp"

#include "client/identity.hpp"
#include "model/text.hpp"

namespace talkburst::client {
namespace {

/// Where the server saw a request come from (RFC 3581), if that is not where it was sent from.
std::optional<sip::Hop> mapping_in(const sip::Response& response) {
  const auto vias = response.headers.values("Via");
  if (vias.empty()) return std::nullopt;
  const auto [sent, rest] = text::cut(vias.front(), ';');
  const auto sender = sip::Hop::parse("udp://" + std::string(sent.substr(sent.rfind(' ') + 1)));
  if (!sender) return std::nullopt;

  const auto parameters = sip::Parameters::parse(rest);
  sip::Hop seen = *sender;
  if (const auto ip = IpAddress::parse(parameters.get("received"))) seen.host = ip->to_string();
  seen.port = text::to_number<std::uint16_t>(parameters.get("rport")).value_or(seen.port);
  // A connection's own port is never the one in Via, so that alone shows no NAT.
  const bool is_udp = text::lower(sent).find("/udp") != std::string::npos;
  if (seen.host == sender->host && (!is_udp || seen.port == sender->port)) return std::nullopt;
  return seen;
}

}  // namespace

void NatKeepAlive::start(const sip::Response& registered) {
  stop();
  mapping_ = mapping_in(registered);
  context_.whereabouts.note_mapping(mapping_);
  if (mapping_ && context_.options.recovery.nat_keep_alive > Duration{}) ping_later();
}

void NatKeepAlive::stop() {
  timer_.stop();
  ping_.reset();
}

void NatKeepAlive::ping_later() {
  timer_.start(context_.options.recovery.nat_keep_alive, [this] {
    ping_later();
    if (ping_) return;  // Its retransmissions keep the mapping open.
    const Address server = context_.options.server.uri();
    ping_ = context_.agent.send(
        context_.agent.make_request("OPTIONS", server, own_identity(context_), {server}),
        context_.server(), [this](const auto&, const auto& response) { on_response(response); });
  });
}

// Any answer will do, even a refusal, as long as it shows the mapping that was registered.
void NatKeepAlive::on_response(const sip::Response& response) {
  if (response.status < 200) return;
  ping_.reset();
  if (response.status == 408 || mapping_in(response) != mapping_) broken_();
}

}  // namespace talkburst::client
