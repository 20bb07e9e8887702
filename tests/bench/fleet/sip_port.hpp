// One SIP port for all handsets, on UDP and TCP. Loopback loses nothing, so nothing is repeated.
#pragma once

#include <talkburst/sip/message.hpp>

#include "adapters/sofia/framer.hpp"
#include "bench/fleet/reactor.hpp"

namespace talkburst::fleet {

class SipPort {
 public:
  using Reply = std::function<void(const std::string& wire)>;

  struct Handlers {
    std::function<void(std::size_t handset, const sip::Request&, const Reply&)> request{};
    std::function<void(const sip::Response&)> response{};
  };

  SipPort(Reactor& reactor, const Endpoint& server, Handlers handlers);

  std::uint16_t number() const { return datagrams_.number(); }
  void send(std::size_t handset, const sip::Request& request) const;

 private:
  struct Stream {
    sofia::Descriptor socket;
    std::size_t handset = 0;
    sofia::Framer framer{std::size_t{2} << 20};
  };

  void on_datagram(const Arrival& arrival) const;
  void accept();
  void read(int descriptor);

  Reactor& reactor_;
  Endpoint server_;
  Handlers handlers_;
  sofia::Descriptor listener_ = listen_on_loopback();
  UdpPort datagrams_;
  std::map<int, Stream> streams_;
};

}  // namespace talkburst::fleet
