#include "server/media_ports.hpp"

#include "model/random.hpp"
#include "server/router.hpp"

namespace talkburst::server {

/// Joins two functions of this server without a socket. Its address is in 0.0.0.0/8, where no host
/// is; negotiation refuses those of Switchboard::open_local() as not unicast.
class MediaPorts::MemoryLink final : public media::Link {
 public:
  explicit MemoryLink(MediaPorts& owner) : Link(owner.ports_.clock, false), all_(owner.in_memory_) {
    IpAddress ip;
    do {
      const std::uint32_t number = ++owner.last_number_;
      for (const int i : {1, 2, 3})
        ip.octets[i] = static_cast<std::uint8_t>(number >> (24 - 8 * i));
    } while (ip.is_unspecified() || !all_.emplace(ip, this).second);
    set_local({{ip, 5004}, {ip, 5005}, {ip, 5006}});
  }
  ~MemoryLink() override { all_.erase(local().rtp.ip); }

 private:
  bool can_send_to(const IpAddress& address) const override { return all_.contains(address); }
  void transmit(media::Channel channel, const Endpoint& to, Bytes data) override {
    all_.at(to.ip)->receive(channel, Endpoint{local().rtp.ip, to.port}, data);
  }

  std::map<IpAddress, MemoryLink*>& all_;
};

MediaPorts::MediaPorts(const Ports& ports, MediaOptions options)
    : ports_(ports), options_(std::move(options)) {}

Result<MediaPorts::Opened> MediaPorts::open(const sip::Hop& peer) {
  Opened opened;
  if (is_this_server(peer)) {
    opened.link = std::make_unique<MemoryLink>(*this);
  } else {
    const media::SwitchboardOptions options{bound_for(peer), options_.advertised, options_.ports,
                                            options_.latching};
    const auto board = by_address_.try_emplace(options.bind, ports_.media, ports_.clock, options);
    auto link = board.first->second.open();
    if (!link) {
      if (ports_.log != nullptr) ports_.log->write(Log::Level::error, link.error().message);
      return failure(link.error());
    }
    opened.link = std::move(*link);
  }
  opened.local = {.endpoints = opened.link->local(),
                  .codecs = options_.codecs,
                  .session_id = random_word(ports_.random)};
  return opened;
}

IpAddress MediaPorts::advertised_to(const sip::Hop& peer) const {
  return options_.advertised.is_unspecified() ? bound_for(peer) : options_.advertised;
}

IpAddress MediaPorts::bound_for(const sip::Hop& peer) const {
  if (!options_.address.is_unspecified() || is_this_server(peer)) return options_.address;
  return IpAddress::parse(ports_.sip.local_hop(peer).host).value_or(IpAddress{});
}

}  // namespace talkburst::server
