// Sockets on loopback, where each handset has an address of its own.
#pragma once

#include <talkburst/endpoint.hpp>

#include "adapters/sofia/sockets.hpp"

#include <chrono>
#include <functional>

namespace talkburst::fleet {

/// On the clock by which the kernel stamps what arrives.
using Moment = std::chrono::time_point<std::chrono::system_clock, std::chrono::nanoseconds>;

inline Moment present() { return std::chrono::system_clock::now(); }

/// 127.1.0.1 for handset 0, and so on.
IpAddress address_of(std::size_t handset);
std::size_t handset_at(const IpAddress& address);

struct Arrival {
  Endpoint from{};
  IpAddress to{};
  Moment at{};
  Bytes data{};
};

class UdpPort {
 public:
  /// An unspecified address stands for all of loopback.
  explicit UdpPort(const Endpoint& local = {});

  int descriptor() const { return socket_.get(); }
  std::uint16_t number() const { return number_; }

  void send(const IpAddress& from, const Endpoint& to, Bytes data) const;
  /// Takes one batch of what waits. True if more may.
  bool read(const std::function<void(const Arrival&)>& take) const;

 private:
  sofia::Descriptor socket_;
  std::uint16_t number_;
};

/// Listens on any free port of all of loopback.
sofia::Descriptor listen_on_loopback();

}  // namespace talkburst::fleet
