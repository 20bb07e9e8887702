#include "server/media_ports.hpp"

#include "model/random.hpp"
#include "server/router.hpp"

namespace talkburst::server {

MediaPorts::MediaPorts(const Ports& ports, MediaOptions options)
    : ports_(ports), options_(std::move(options)), in_memory_(ports.media, ports.clock, {}) {}

Result<MediaPorts::Opened> MediaPorts::open(const sip::Hop& peer) {
  Opened opened;
  if (is_this_server(peer)) {
    opened.link = in_memory_.open_local();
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
