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

  /// Without sockets or keys towards this server itself. Fails with status 503. The clients that
  /// name the same `session` may share ports.
  Result<Opened> open(const sip::Hop& peer, const std::string& session = {});

  /// For each later offer: the peer of the link that has `local` is now where that offer came from.
  /// If it can share its ports no longer, `local` gets others. Fails with status 503.
  Result<> follow(sdp::Local& local, const sip::Hop& peer);

  /// How many are bound on the address that serves `peer`.
  std::size_t in_use(const sip::Hop& peer) const;

  /// Where the media of `peer` may go.
  media::AddressPolicy policy_for(const sip::Hop& peer) const;

  /// The address that `peer` is given in SDP.
  IpAddress advertised_to(const sip::Hop& peer) const;

 private:
  IpAddress bound_for(const sip::Hop& peer) const;
  /// The address by which its packets are known on shared ports, if they can be.
  std::optional<IpAddress> sharing_address(const media::AddressPolicy& policy) const;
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
