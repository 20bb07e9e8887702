// A TCP or TLS listener.
#pragma once

#include "adapters/sofia/connections.hpp"

namespace talkburst::sofia {

class Acceptor final : public Loop::Reader {
 public:
  Acceptor(Loop& loop, Connections& connections, sip::Protocol protocol);
  ~Acceptor() override;

  /// Takes the port. Returns errno, or 0. Port 0 is replaced by the one that was bound.
  int bind(const IpAddress& ip, std::uint16_t& port);

  /// Returns errno, or 0. Until this call, whoever connects is refused.
  int listen();

  void on_ready() override;

 private:
  bool turn_away();
  void pause();

  Loop& loop_;
  Connections& connections_;
  sip::Protocol protocol_;
  Descriptor socket_{-1};
  /// Given up for a moment when no other is left, to tell a caller so.
  Descriptor spare_{-1};
  Timer resumption_;
};

}  // namespace talkburst::sofia
