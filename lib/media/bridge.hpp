// The Participating Function's user plane: all that one leg receives goes out on the other.
//
//     Bridge bridge(std::move(client_link), std::move(controlling_link));
//     offer_with(bridge.link(Bridge::Side::controlling).local());
//     bridge.connect(Bridge::Side::controlling, stream_of_that_answer);
//     bridge.connect(Bridge::Side::client, stream_of_our_answer);
#pragma once

#include "media/link.hpp"
#include "media/selector.hpp"
#include "media/translator.hpp"
#include "model/stream.hpp"

#include <memory>

namespace talkburst::media {

/// Renumbers payload types and repacks AMR where the legs differ. Keep-alives end here. Until both
/// sides are connected, speech and reports are dropped, and floor datagrams wait.
class Bridge {
 public:
  enum class Side { client, controlling };

  /// With a `seat`, which outlives the Bridge, the client gets speech only while that is chosen.
  Bridge(std::unique_ptr<Link> client, std::unique_ptr<Link> controlling,
         Selector::Seat* seat = nullptr);
  Bridge(const Bridge&) = delete;
  Bridge& operator=(const Bridge&) = delete;

  /// Gives one side what was negotiated for it; again after each renegotiation.
  void connect(Side side, const Stream& stream);

  void set_dscp(std::uint8_t dscp) const;

  const Link& link(Side side) const {
    return *(side == Side::client ? client_ : controlling_).link;
  }

 private:
  struct Leg final : Link::Receiver {
    Leg(std::unique_ptr<Link> own, Leg& opposite) : link(std::move(own)), other(opposite) {}

    void on_rtp(const RtpPacket& packet) override;
    void on_rtcp(Bytes compound) override;
    void on_floor(Bytes datagram) override;
    void prefetch() const override;

    std::unique_ptr<Link> link;
    Leg& other;
    Stream stream;
    Growth growth;
    Selector::Seat* seat = nullptr;
    bool is_client = false;
  };

  Leg client_;
  Leg controlling_;
};

}  // namespace talkburst::media
