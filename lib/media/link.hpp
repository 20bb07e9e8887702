// One leg's RTP, RTCP and floor control channels. A Switchboard opens links.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/endpoint.hpp>
#include <talkburst/sdp/stream.hpp>

#include "media/address_policy.hpp"
#include "media/rtp.hpp"

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>
#include "media/prefetch.hpp"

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
  std::uint64_t unsent = 0;       ///< To be sent, but to no allowed address or in another codec.
  std::uint64_t forged = 0;       ///< Not protected with the peer's SRTP key.
  std::uint64_t replayed = 0;     ///< SRTP with a number that has come before, or is too old.

  friend bool operator==(const LinkCounters&, const LinkCounters&) = default;
};

/// Signalling code needs only local(): it then hands the link to a Bridge, a Conference or a
/// Terminal, which connects it. A link may be destroyed at any time, from any callback.
///
/// With latching, each channel learns where the peer really is from the first plausible datagram of
/// a source that may be the peer, and drops those from elsewhere. Only a better Claim takes the
/// channel over, or an equal one once a NAT's keep-alives have stopped. With SRTP, only authentic
/// datagrams count, and each of them moves the latch. Without latching, only the signalled endpoint
/// is heard (RFC 4961), or with SRTP any port there.
class Link {
 public:
  /// Gets well-formed datagrams from the peer, and no keep-alives.
  class Receiver {
   public:
    virtual void on_rtp(const RtpPacket& packet) = 0;
    virtual void on_rtcp(Bytes compound) = 0;
    virtual void on_floor(Bytes datagram) = 0;
    /// Brings into the cache what on_rtp() will read.
    virtual void prefetch() const {}

   protected:
    ~Receiver() = default;
  };

  /// Floor datagrams that wait for connect() and a receiver, because Granted can overtake the
  /// 200 OK. When more come, the oldest goes.
  static constexpr std::size_t max_held = 8;
  /// The datagrams that go to a vouched address which sends nothing: 30 seconds of speech.
  static constexpr std::uint32_t max_unanswered = 1500;

  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  virtual ~Link();

  /// For our SDP.
  const MediaEndpoints& local() const { return local_; }

  /// Whether `remote` is of this link's kind: virtual for a local link, and a real address of the
  /// same IP version for a socket link. Nothing is sent to an endpoint that is not.
  bool reaches(const MediaEndpoints& remote) const { return can_send_to(remote.rtp.ip); }

  /// Without one, the peer's SDP is believed.
  void set_policy(const AddressPolicy& policy);

  /// Takes the peer's endpoints and the keys. A channel whose endpoint is unchanged keeps its
  /// latch. A link that has had keys is never plain again; one without sockets needs none.
  void connect(const Stream& stream);
  bool encrypted() const { return srtp_ != nullptr; }
  bool connected() const { return connected_; }

  /// Where the channel sends: the latched source, or else the signalled endpoint.
  const Endpoint& destination(Channel channel) const;

  /// Null for none. Held datagrams follow from a timer, never from inside this call.
  void set_receiver(Receiver* receiver);

  /// A local link calls its peer's receiver from inside this call. RTP allocates nothing, but
  /// for the first encrypted packet of an SSRC.
  void send(Channel channel, Bytes data);

  /// A datagram on each channel (RFC 6263), which opens a NAT and lets the peer latch. It is empty,
  /// or with SRTP an empty report.
  void send_keep_alives();

  /// Marks what is sent on a socket (RFC 2474).
  virtual void set_dscp(std::uint8_t /*dscp*/) {}

  /// The receiver adds its own drops.
  LinkCounters& counters() { return counters_; }
  const LinkCounters& counters() const { return counters_; }

  /// Brings into the cache what send() will read.
  virtual void prefetch() const { prefetch_whole(*this); }

 protected:
  Link(Clock& clock, bool latching);

  const Receiver* receiver() const { return receiver_; }

  void set_local(const MediaEndpoints& local) { local_ = local; }

  /// The link may be gone when this returns.
  void receive(Channel channel, const Endpoint& from, Bytes data);

 private:
  struct Srtp;

  /// Why a source may be the peer, from the weakest reason up.
  enum class Claim { none, allowed, peers_address, signalled };

  struct Held {
    Endpoint from{};
    std::vector<std::uint8_t> data{};
  };

  struct Path {
    Endpoint signalled{};
    std::optional<Endpoint> latch{};
    /// When the latched source was last heard, if it is one that sends keep-alives.
    std::optional<TimePoint> kept_alive_at{};
    /// Signalled before. Its stragglers must not win the channel back.
    std::optional<Endpoint> retired{};
    /// What has come before connect(), without which it cannot be judged.
    std::vector<Held> early{};
  };

  virtual bool has_sockets() const { return false; }
  virtual void on_signalled(const MediaEndpoints& /*remote*/) {}
  virtual bool can_send_to(const IpAddress& address) const = 0;
  virtual void transmit(Channel channel, const Endpoint& to, Bytes data) = 0;

  Path& path(Channel channel) { return paths_[static_cast<std::size_t>(channel)]; }
  void signal(Channel channel, const Endpoint& endpoint);
  bool may_send(const Path& known);
  void keep_early(Path& known, const Endpoint& from, Bytes data);
  void judge(Channel channel, const Endpoint& from, Bytes data);
  void take(Channel channel, const Endpoint& from, Bytes data);
  Claim claim(const Path& known, const Endpoint& from) const;
  bool accepts(const Path& known, const Endpoint& from) const;
  bool admit(Path& known, const Endpoint& from);
  void on_keep_alive(Channel channel);
  void hold(const Endpoint& from, Bytes data);
  void schedule_flush();
  void flush_one();

  const Clock& clock_;
  MediaEndpoints local_;
  std::unique_ptr<const AddressPolicy> policy_;
  std::unique_ptr<Srtp> srtp_;
  std::array<Path, 3> paths_;
  LinkCounters counters_;
  Receiver* receiver_ = nullptr;
  std::vector<Held> held_;
  /// The last floor datagram sent before the latch, when a NAT may have swallowed it.
  std::vector<std::uint8_t> unconfirmed_;
  Timer flush_timer_;
  std::optional<IpAddress> heard_from_;
  std::uint32_t unanswered_ = 0;
  bool unconfirmed_went_ = false;
  bool latching_;
  bool connected_ = false;
};

}  // namespace talkburst::media
