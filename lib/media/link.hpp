// One leg's RTP, RTCP and floor control channels. A Switchboard opens links.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/endpoint.hpp>

#include "media/rtp.hpp"

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace talkburst::media {

enum class Channel : std::uint8_t { rtp, rtcp, floor };

/// Datagrams of all three channels. Those from `malformed` on were dropped.
struct LinkCounters {
  std::uint64_t sent = 0;
  std::uint64_t received = 0;     ///< Everything that arrived, whatever became of it.
  std::uint64_t keep_alives = 0;  ///< Received.
  std::uint64_t malformed = 0;    ///< Not what the channel, or the payload format, allows.
  std::uint64_t stray = 0;        ///< From a source other than the peer.
  std::uint64_t unexpected = 0;   ///< Too early, too late, without the floor, or not negotiated.
  std::uint64_t unsent = 0;       ///< To be sent, but to no usable address or in another codec.

  friend bool operator==(const LinkCounters&, const LinkCounters&) = default;
};

/// Signalling code needs only local(): it then hands the link to a Bridge, a Conference or a
/// Terminal, which connects it. A link may be destroyed at any time, from any callback.
///
/// With latching, each channel learns where the peer really is from its first plausible datagram,
/// and drops those from elsewhere. A datagram from the signalled endpoint always takes the channel
/// back. Without latching, any port of the signalled IP address is accepted.
class Link {
 public:
  /// Gets well-formed datagrams from the peer, and no keep-alives.
  class Receiver {
   public:
    virtual void on_rtp(const RtpPacket& packet) = 0;
    virtual void on_rtcp(Bytes compound) = 0;
    virtual void on_floor(Bytes datagram) = 0;

   protected:
    ~Receiver() = default;
  };

  /// Floor datagrams that wait for connect() and a receiver, because Granted can overtake the
  /// 200 OK. When more come, the oldest goes.
  static constexpr std::size_t max_held = 8;

  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  virtual ~Link();

  /// For our SDP.
  const MediaEndpoints& local() const { return local_; }

  /// Whether `remote` is of this link's kind: virtual for a local link, and a real address of the
  /// same IP version for a socket link. Nothing is sent to an endpoint that is not.
  bool reaches(const MediaEndpoints& remote) const { return can_send_to(remote.rtp.ip); }

  /// Takes the endpoints of the peer's SDP. A channel whose endpoint is unchanged keeps its latch.
  void connect(const MediaEndpoints& remote);
  bool connected() const { return connected_; }

  /// Where the channel sends: the latched source, or else the signalled endpoint.
  const Endpoint& destination(Channel channel) const;

  /// Null for none. Held datagrams follow from a timer, never from inside this call.
  void set_receiver(Receiver* receiver);

  /// A local link calls its peer's receiver from inside this call. RTP allocates nothing.
  void send(Channel channel, Bytes data);

  /// An empty datagram on each channel (RFC 6263), which opens a NAT and lets the peer latch.
  void send_keep_alives();

  /// Marks what is sent on a socket (RFC 2474).
  virtual void set_dscp(std::uint8_t /*dscp*/) {}

  /// The receiver adds its own drops.
  LinkCounters& counters() { return counters_; }
  const LinkCounters& counters() const { return counters_; }

 protected:
  Link(Clock& clock, bool latching) : flush_timer_(clock), latching_(latching) {}

  void set_local(const MediaEndpoints& local) { local_ = local; }

  /// The link may be gone when this returns.
  void receive(Channel channel, const Endpoint& from, Bytes data);

 private:
  struct Path {
    Endpoint signalled{};
    std::optional<Endpoint> latch{};
    /// The last source seen before connect(), while `latch` holds the first.
    std::optional<Endpoint> contender{};
    /// Signalled before. Its stragglers must not win the channel back.
    std::optional<Endpoint> retired{};
  };

  struct Held {
    Endpoint from{};
    std::vector<std::uint8_t> data{};
  };

  virtual bool can_send_to(const IpAddress& address) const = 0;
  virtual void transmit(Channel channel, const Endpoint& to, Bytes data) = 0;

  Path& path(Channel channel) { return paths_[static_cast<std::size_t>(channel)]; }
  void signal(Channel channel, const Endpoint& endpoint);
  bool admit(Channel channel, const Endpoint& from);
  void on_keep_alive(Channel channel);
  void hold(const Endpoint& from, Bytes data);
  void schedule_flush();
  void flush_one();

  MediaEndpoints local_;
  std::array<Path, 3> paths_;
  LinkCounters counters_;
  Receiver* receiver_ = nullptr;
  std::vector<Held> held_;
  /// The last floor datagram sent before the latch, when a NAT may have swallowed it.
  std::vector<std::uint8_t> unconfirmed_;
  Timer flush_timer_;
  bool latching_;
  bool connected_ = false;
};

}  // namespace talkburst::media
