// Opens the right kind of media link for a SIP neighbour.
#pragma once

#include <talkburst/sdp/offer_answer.hpp>
#include <talkburst/server.hpp>

#include "media/switchboard.hpp"

namespace talkburst::server {

class MediaPorts {
 public:
  /// A link, and our side of it for SDP.
  struct Opened {
    std::unique_ptr<media::Link> link{};
    sdp::Local local{};
  };

  MediaPorts(const Ports& ports, MediaOptions options);

  /// Without sockets towards this server itself. Fails with status 503.
  Result<Opened> open(const sip::Hop& peer);

  /// The address that `peer` is given in SDP.
  IpAddress advertised_to(const sip::Hop& peer) const;

 private:
  IpAddress bound_for(const sip::Hop& peer) const;

  Ports ports_;
  MediaOptions options_;
  media::Switchboard in_memory_;
  std::map<IpAddress, media::Switchboard> by_address_;
};

}  // namespace talkburst::server
