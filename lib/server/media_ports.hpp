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

  using Trusts = std::function<bool(const sip::Hop&)>;

  /// `options` outlives this object.
  MediaPorts(const Ports& ports, const ServerOptions& options, Trusts trusts);

  /// Without sockets or keys towards this server itself. Fails with status 503.
  Result<Opened> open(const sip::Hop& peer);

  /// For each later offer: the peer of the link that has `local` is now where that offer came from.
  void follow(const sdp::Local& local, const sip::Hop& peer);

  /// Where the media of `peer` may go.
  media::AddressPolicy policy_for(const sip::Hop& peer) const;

  /// The address that `peer` is given in SDP.
  IpAddress advertised_to(const sip::Hop& peer) const;

 private:
  IpAddress bound_for(const sip::Hop& peer) const;
  bool speaks_for_others(const sip::Hop& peer) const;

  Ports ports_;
  const ServerOptions& server_;
  const MediaOptions& options_;
  Trusts trusts_;
  std::shared_ptr<const std::vector<IpNetwork>> networks_;
  media::Switchboard in_memory_;
  std::map<IpAddress, media::Switchboard> by_address_;
  bool failing_ = false;
};

}  // namespace talkburst::server
