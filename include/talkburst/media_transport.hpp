// The media port: UDP sockets for RTP, RTCP and floor control.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/result.hpp>

#include <cstdint>
#include <functional>
#include <memory>
#include <span>

namespace talkburst {

struct Datagram {
  Endpoint to{};
  Bytes data{};
};

/// A bound socket. Destroying it closes it; that is safe from any callback, its own included.
class MediaSocket {
 public:
  virtual ~MediaSocket() = default;

  virtual Endpoint local() const = 0;

  /// Sends without blocking or allocating, in one system call where it can. What cannot be sent
  /// is lost, as on the network. No receiver is called from inside this call.
  virtual void send(std::span<const Datagram> datagrams) = 0;
  /// Marks what is sent from now on (RFC 2474), where the system can. It starts as 0.
  virtual void set_dscp(std::uint8_t dscp) = 0;
};

class MediaTransport {
 public:
  using Receiver = std::function<void(const Endpoint& from, Bytes data)>;

  virtual ~MediaTransport() = default;

  /// Binds `local`; port 0 takes any free one. Fails with Error::Kind::unavailable when the port
  /// is taken, so that another may be tried, and with invalid_argument when none would do.
  virtual Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) = 0;
};

}  // namespace talkburst
