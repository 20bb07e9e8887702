#include "client/whereabouts.hpp"

#include <utility>

namespace talkburst::client {

Whereabouts::Whereabouts(sip::Transport& transport, const ClientOptions& options,
                         media::Switchboard& switchboard)
    : transport_(transport),
      options_(options),
      switchboard_(switchboard),
      local_(transport.local_hop(options.server)),
      media_follows_(IpAddress::parse(local_.host) == options.media_address) {}

bool Whereabouts::look() {
  const sip::Hop now = transport_.local_hop(options_.server);
  if (std::exchange(local_, now) == now) return false;
  const IpAddress address = IpAddress::parse(local_.host).value_or(IpAddress{});
  if (media_follows_ && !address.is_unspecified()) switchboard_.move_to(address);
  ++version_.signalling;
  ++version_.media;
  return true;
}

// A NAT that has forgotten one mapping may have forgotten those of the media too.
void Whereabouts::note_mapping(const std::optional<sip::Hop>& mapping) {
  const auto before = std::exchange(mapping_, mapping);
  if (!before || before == mapping) return;
  ++version_.signalling;
  ++version_.media;
}

void Whereabouts::note_disconnect() {
  if (options_.server.protocol != sip::Protocol::udp) ++version_.signalling;
}

}  // namespace talkburst::client
