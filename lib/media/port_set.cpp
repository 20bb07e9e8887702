#include "media/port_set.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

constexpr int service_unavailable = 503;
constexpr unsigned first_unprivileged_port = 1024;
constexpr unsigned last_port = 65535;
constexpr Duration search_pause = std::chrono::seconds(1);
constexpr std::size_t most_gathered = 128;
constexpr std::size_t most_gathered_octets = 8192;

// The ports of a range, each once, from `start` on and then round from the bottom.
struct Rotation {
  unsigned first = 0;
  unsigned size = 0;
  unsigned start = 0;

  unsigned operator[](unsigned step) const { return first + (start - first + step) % size; }
  bool contains(unsigned port) const { return port >= first && port < first + size; }
};

}  // namespace

class PortSet::Search {
 public:
  explicit Search(PortSet& set) : set_(set), pool_(*set.pool_) {}

  bool run() {
    const PortRange& range = pool_.options.ports;
    return range.first == 0 && range.last == 0 ? bind_anywhere() : bind_in(range);
  }

  std::uint16_t port(Channel channel) const { return set_.socket(channel)->local().port; }
  const Error& last_error() const { return error_; }

 private:
  // The system picks the floor's port, and the pair is sought from there, or after the last link's.
  bool bind_anywhere() {
    if (!open(Channel::floor, 0)) return false;
    Rotation ports{first_unprivileged_port, last_port - first_unprivileged_port + 1,
                   pool_.next_port};
    if (!ports.contains(ports.start))
      ports.start = std::max<unsigned>(port(Channel::floor), ports.first);
    if (!open_pair(ports)) return false;
    pool_.next_port = port(Channel::rtcp) + 1U;
    return true;
  }

  bool bind_in(const PortRange& range) {
    if (range.first == 0 || range.last < range.first + 2) {
      error_ = {.kind = Error::Kind::invalid_argument, .message = "a session needs three ports"};
      return false;
    }
    Rotation ports{range.first, range.last - range.first + 1U, pool_.next_port};
    if (ports.start == 0) ports.start = ports.first + pool_.options.offset % ports.size / 2 * 2;
    if (!ports.contains(ports.start)) ports.start = ports.first;
    if (pool_.ports.size() + set_.sockets_.size() > ports.size || !open_pair(ports)) return false;
    // Starting where the pair's search did, this takes the odd port that it may have skipped.
    for (unsigned step = 0; step < ports.size && !hopeless(); ++step) {
      if (!open(Channel::floor, ports[step])) continue;
      pool_.next_port = std::max(port(Channel::rtcp), port(Channel::floor)) + 1U;
      return true;
    }
    return false;
  }

  bool open_pair(const Rotation& ports) {
    for (unsigned step = 0; step < ports.size && !hopeless(); ++step) {
      const unsigned even = ports[step];
      if (even % 2 != 0 || !ports.contains(even + 1) || pool_.ports.contains(even + 1)) continue;
      if (open(Channel::rtp, even) && open(Channel::rtcp, even + 1)) return true;
      set_.close(Channel::rtp);
    }
    return false;
  }

  bool open(Channel channel, unsigned number) {
    if (pool_.ports.contains(number)) return false;
    auto opened = pool_.transport.open({pool_.options.bind, static_cast<std::uint16_t>(number)},
                                       [set = &set_, channel](const Endpoint& from, Bytes data) {
                                         set->on_datagram(channel, from, data);
                                       });
    if (!opened) {
      error_ = std::move(opened.error());
      return false;
    }
    set_.socket(channel) = std::move(*opened);
    pool_.ports.emplace(port(channel), &set_);
    return true;
  }

  bool hopeless() const { return error_.kind != Error::Kind::unavailable; }

  PortSet& set_;
  PortPool& pool_;
  Error error_{.kind = Error::Kind::unavailable, .message = "all are in use"};
};

Result<> PortSet::bind() {
  close();
  if (pool_->shortage && pool_->clock.now() < pool_->shortage_until) {
    return failure(*pool_->shortage);
  }
  const SwitchboardOptions& options = pool_->options;
  Search search(*this);
  if (search.run()) {
    const IpAddress& ip = options.advertised.is_unspecified() ? options.bind : options.advertised;
    local_ = {{ip, search.port(Channel::rtp)},
              {ip, search.port(Channel::rtcp)},
              {ip, search.port(Channel::floor)}};
    set_dscp(std::exchange(dscp_, 0));
    return {};
  }
  close();
  const Error& cause = search.last_error();
  Error error{.kind = cause.kind,
              .message = fmt::format("no free media ports on {} from {} to {}: {}",
                                     options.bind.to_string(), options.ports.first,
                                     options.ports.last, cause.message),
              .status = service_unavailable};
  if (error.kind == Error::Kind::unavailable) {
    pool_->shortage = error;
    pool_->shortage_until = pool_->clock.now() + search_pause;
  }
  return failure(std::move(error));
}

void PortSet::close() {
  for (const Channel channel : {Channel::rtp, Channel::rtcp, Channel::floor}) close(channel);
}

void PortSet::close(Channel channel) {
  if (!socket(channel)) return;
  pool_->ports.erase(socket(channel)->local().port);
  pool_->shortage.reset();
  socket(channel).reset();
}

void PortSet::set_dscp(std::uint8_t dscp) {
  if (dscp_ == dscp) return;
  flush();
  dscp_ = dscp;
  for (const auto& each : sockets_) {
    if (each) each->set_dscp(dscp);
  }
}

void PortSet::send(Channel channel, const Datagram& datagram) {
  if (socket(channel)) socket(channel)->send({&datagram, 1});
}

void PortSet::gather(Channel channel, const Datagram& datagram) {
  if (!pool_->is_receiving) return send(channel, datagram);
  if (!std::exchange(is_gathering_, true)) pool_->gathering.push_back(shared_from_this());
  const Bytes data = datagram.data;
  if (channel != gathered_channel_ || gathered_.size() == most_gathered ||
      gathered_octets_.size() + data.size() > most_gathered_octets) {
    flush();
  }
  gathered_channel_ = channel;
  gathered_octets_.reserve(most_gathered_octets);  // So that the views stay good.
  const auto copy = gathered_octets_.insert(gathered_octets_.end(), data.begin(), data.end());
  gathered_.push_back({datagram.to, Bytes(copy, data.size())});
}

void PortSet::flush() {
  if (gathered_.empty()) return;
  socket(gathered_channel_)->send(gathered_);
  gathered_.clear();
  gathered_octets_.clear();
}

void PortSet::on_datagram(Channel channel, const Endpoint& from, Bytes data) {
  const auto send_gathered = [kept = pool_](PortPool* pool) {
    pool->is_receiving = false;
    for (const auto& set : pool->gathering) {
      set->is_gathering_ = false;
      set->flush();
    }
    pool->gathering.clear();
  };
  const std::unique_ptr<PortPool, const decltype(send_gathered)&> at_end(pool_.get(),
                                                                         send_gathered);
  pool_->is_receiving = true;
  receive(channel, from, data);
}

}  // namespace talkburst::media
