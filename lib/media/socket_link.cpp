#include "media/socket_link.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::media {

LinkPorts::~LinkPorts() {
  Log* log = pool()->options.log;
  if (log == nullptr || strays_ == 0) return;
  log->write(Log::Level::info,
             fmt::format("the shared media ports from {} have dropped {} stray packets",
                         local().rtp.to_string(), strays_));
}

bool LinkPorts::has_room(const IpAddress& peer, std::uint32_t label) const {
  return by_address_.size() < max_addresses && !by_address_.contains(peer) &&
         !links_.contains(label);
}

SocketLink* LinkPorts::find(std::uint32_t label) const {
  const auto found = links_.find(label);
  return found == links_.end() ? nullptr : found->second;
}

void LinkPorts::receive(Channel channel, const Endpoint& from, Bytes data) {
  SocketLink* link = nullptr;
  if (!shared_) {
    link = links_.empty() ? nullptr : links_.begin()->second;
  } else if (const auto host = by_address_.find(from.ip);
             host != by_address_.end() && host->second) {
    link = find(*host->second);
  } else if (const auto named = by_endpoint_.find(from); named != by_endpoint_.end()) {
    link = find(named->second);
  }
  if (link != nullptr) return link->receive(channel, from, data);
  ++strays_;
}

SocketLink::SocketLink(std::shared_ptr<LinkPorts> ports, const IpAddress& peer, std::uint32_t label,
                       std::shared_ptr<void> cohort)
    : Link(ports->pool()->clock, ports->pool()->options.latching),
      label_(label),
      cohort_(std::move(cohort)) {
  enter(std::move(ports));
  if (!ports_->shared()) return;
  ports_->by_address_.emplace(peer, label_);
  addresses_.push_back(peer);
}

SocketLink::~SocketLink() {
  leave();
  const LinkCounters& seen = counters();
  Log* log = ports_->pool()->options.log;
  if (log == nullptr || seen.stray + seen.forged + seen.replayed == 0) return;
  log->write(
      Log::Level::info,
      fmt::format("the media link on {} has dropped {} stray, {} forged and {} replayed packets",
                  local().rtp.to_string(), seen.stray, seen.forged, seen.replayed));
}

void SocketLink::enter(std::shared_ptr<LinkPorts> ports) {
  ports_ = std::move(ports);
  ports_->links_.emplace(label_, this);
  ++ports_->pool()->links;
  set_local(ports_->local());
}

void SocketLink::leave() {
  forget_endpoints();
  for (const IpAddress& address : std::exchange(addresses_, {}))
    ports_->by_address_[address].reset();
  ports_->links_.erase(label_);
  --ports_->pool()->links;
}

void SocketLink::forget_endpoints() {
  for (const Endpoint& endpoint : endpoints_) ports_->by_endpoint_.erase(endpoint);
  endpoints_.clear();
}

Result<> SocketLink::rebind() {
  if (!ports_->shared()) return ports_->bind().map([this] { set_local(ports_->local()); });
  auto own = std::make_shared<LinkPorts>(ports_->pool(), false);
  own->set_dscp(dscp_);
  return own->bind().map([&] {
    leave();
    enter(std::move(own));
  });
}

Result<> SocketLink::follow(const std::optional<IpAddress>& peer) {
  if (!ports_->shared() || std::ranges::count(addresses_, peer) != 0) return {};
  if (!peer || ports_->by_address_.size() >= LinkPorts::max_addresses ||
      !ports_->by_address_.emplace(*peer, label_).second) {
    return rebind();
  }
  addresses_.push_back(*peer);
  return {};
}

void SocketLink::on_signalled(const MediaEndpoints& remote) {
  if (!ports_->shared()) return;
  forget_endpoints();
  for (const Endpoint& endpoint : {remote.rtp, remote.rtcp, remote.floor}) {
    if (std::ranges::count(addresses_, endpoint.ip) == 0 &&
        ports_->by_endpoint_.emplace(endpoint, label_).second) {
      endpoints_.push_back(endpoint);
    }
  }
}

void SocketLink::set_dscp(std::uint8_t dscp) {
  dscp_ = dscp;
  if (!ports_->shared()) ports_->set_dscp(dscp);
}

bool SocketLink::can_send_to(const IpAddress& address) const {
  return address.is_v6 == local().rtp.ip.is_v6 && !address.is_unspecified() &&
         !is_virtual_address(address);
}

void SocketLink::transmit(Channel channel, const Endpoint& to, Bytes data) {
  if (!ports_->shared()) return ports_->send(channel, {to, data});
  ports_->set_dscp(dscp_);
  ports_->gather(channel, {to, data});
}

}  // namespace talkburst::media
