// Where the server can reach the client, and whether that has changed.
#pragma once

#include <talkburst/client.hpp>

#include "media/switchboard.hpp"

namespace talkburst::client {

class Whereabouts {
 public:
  /// Counts of the changes so far. What was set up under other counts has to be told or moved.
  struct Version {
    std::uint32_t signalling = 0;
    std::uint32_t media = 0;  ///< Never without `signalling`.

    friend bool operator==(const Version&, const Version&) = default;
  };

  /// Keeps `switchboard` on SIP's address, if that is where the options have it.
  Whereabouts(sip::Transport& transport, const ClientOptions& options,
              media::Switchboard& switchboard);

  const Version& version() const { return version_; }

  /// Asks the transport for our address. True if it is a new one.
  bool look();
  /// As the registrar has seen us through a NAT, or nothing if there is none.
  void note_mapping(const std::optional<sip::Hop>& mapping);
  /// Our connections to the server are gone.
  void note_disconnect();

 private:
  sip::Transport& transport_;
  const ClientOptions& options_;
  media::Switchboard& switchboard_;
  sip::Hop local_;
  bool media_follows_;
  std::optional<sip::Hop> mapping_;
  Version version_;
};

}  // namespace talkburst::client
