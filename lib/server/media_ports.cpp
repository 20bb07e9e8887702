#include "server/media_ports.hpp"

#include "model/random.hpp"
#include "sdp/crypto.hpp"
#include "server/router.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {

MediaPorts::MediaPorts(const Ports& ports, const ServerOptions& options, Trusts trusts)
    : ports_(ports),
      server_(options),
      options_(options.media),
      trusts_(std::move(trusts)),
      networks_(std::make_shared<const std::vector<IpNetwork>>(options_.peer_networks)),
      in_memory_(ports.media, ports.clock, {}) {}

Result<MediaPorts::Opened> MediaPorts::open(const sip::Hop& peer, const std::string& session) {
  Opened opened;
  const std::uint32_t session_id = random_word(ports_.random);
  if (is_this_server(peer)) {
    opened.link = in_memory_.open_local();
  } else {
    const media::SwitchboardOptions options{
        bound_for(peer),   options_.advertised,        options_.ports,
        options_.latching, random_word(ports_.random), ports_.log};
    const auto board = by_address_.try_emplace(options.bind, ports_.media, ports_.clock, options);
    const media::AddressPolicy policy = policy_for(peer);
    const auto address = sharing_address(policy);
    auto link = board.first->second.open(
        session_id,
        address ? media::Sharing{session, options_.shares_ports_from, *address} : media::Sharing{});
    // A flood of calls must not become a flood of lines.
    const bool was_failing = std::exchange(failing_, !link);
    if (!link) {
      if (ports_.log != nullptr && !was_failing) {
        ports_.log->write(Log::Level::error, link.error().message);
      }
      return failure(link.error());
    }
    opened.link = std::move(*link);
    opened.link->set_policy(policy);
  }
  const SrtpPolicy srtp = is_this_server(peer) ? SrtpPolicy::never : options_.srtp;
  opened.local = {.endpoints = opened.link->local(),
                  .codecs = options_.codecs,
                  .session_id = session_id,
                  .srtp = sdp::draw_keys(srtp, peer.protocol == sip::Protocol::tls, ports_.random)};
  return opened;
}

Result<> MediaPorts::follow(sdp::Local& local, const sip::Hop& peer) {
  if (is_this_server(peer)) return {};
  for (auto& [address, board] : by_address_) {
    media::Link* link = board.find(local.endpoints, local.session_id);
    if (link == nullptr) continue;
    const media::AddressPolicy policy = policy_for(peer);
    if (auto step = media::Switchboard::follow(*link, sharing_address(policy)); !step) return step;
    link->set_policy(policy);
    if (std::exchange(local.endpoints, link->local()) != link->local()) {  // RFC 4568 7.1.4
      local.srtp = sdp::draw_keys(local.srtp.policy, local.srtp.over_tls, ports_.random);
    }
    break;
  }
  return {};
}

std::size_t MediaPorts::in_use(const sip::Hop& peer) const {
  const auto board = by_address_.find(bound_for(peer));
  return board == by_address_.end() ? 0 : board->second.ports();
}

// Behind a trusted peer, and in a listed network, a client's media may come from anywhere.
std::optional<IpAddress> MediaPorts::sharing_address(const media::AddressPolicy& policy) const {
  const bool shares = options_.shares_ports_from != 0 && !policy.trusted && networks_->empty();
  return shares ? policy.peer : std::nullopt;
}

media::AddressPolicy MediaPorts::policy_for(const sip::Hop& peer) const {
  const sip::Hop listener = ports_.sip.local_hop(peer);
  const auto address = IpAddress::parse(peer.host);
  // It remembers its find, since it is asked for each packet until the peer has sent one.
  const auto is_named_peer = [&sip = ports_.sip, name = peer.host,
                              found = std::optional<IpAddress>()](const IpAddress& ip) mutable {
    if (found != ip && std::ranges::count(sip.addresses_of(name), ip) != 0) found = ip;
    return found == ip;
  };
  return {.peer = address ? std::optional(*address) : std::nullopt,
          .is_named_peer = is_named_peer,
          .trusted = speaks_for_others(peer),
          .networks = networks_,
          .bound = bound_for(peer),
          .advertised = advertised_to(peer),
          .sip = {IpAddress::parse(listener.host).value_or(IpAddress{}), listener.port},
          .ports = options_.ports};
}

bool MediaPorts::speaks_for_others(const sip::Hop& peer) const {
  const auto is_route = [&](const auto& route) { return route.second.host == peer.host; };
  return trusts_(peer) || (server_.core && server_.core->host == peer.host) ||
         std::ranges::any_of(server_.routes, is_route);
}

IpAddress MediaPorts::advertised_to(const sip::Hop& peer) const {
  return options_.advertised.is_unspecified() ? bound_for(peer) : options_.advertised;
}

IpAddress MediaPorts::bound_for(const sip::Hop& peer) const {
  if (!options_.address.is_unspecified() || is_this_server(peer)) return options_.address;
  return IpAddress::parse(ports_.sip.local_hop(peer).host).value_or(IpAddress{});
}

}  // namespace talkburst::server
