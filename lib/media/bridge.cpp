#include "media/bridge.hpp"

#include "media/rtcp.hpp"

#include <algorithm>

namespace talkburst::media {

Bridge::Bridge(std::unique_ptr<Link> client, std::unique_ptr<Link> controlling,
               Selector::Seat* seat)
    : client_(std::move(client), controlling_), controlling_(std::move(controlling), client_) {
  client_.seat = controlling_.seat = seat;
  client_.is_client = true;
}

void Bridge::set_dscp(std::uint8_t dscp) const {
  client_.link->set_dscp(dscp);
  controlling_.link->set_dscp(dscp);
}

void Bridge::connect(Side side, const Stream& stream) {
  Leg& leg = side == Side::client ? client_ : controlling_;
  leg.stream = stream;
  if (leg.is_client && leg.seat != nullptr) leg.seat->set_on_hold(!stream.sends);
  leg.link->connect(stream);
  // Until a link has a receiver, it holds floor datagrams itself.
  if (!leg.other.link->connected()) return;
  client_.link->set_receiver(&client_);
  controlling_.link->set_receiver(&controlling_);
}

void Bridge::Leg::prefetch() const {
  prefetch_whole(*this);
  prefetch_whole(other);
  if (!stream.received.empty()) prefetch_whole(stream.received.front());
  prefetch_whole(*other.link);
}

// Sending is the last thing that each of these does: what a local link calls may end the session.

void Bridge::Leg::on_rtp(const RtpPacket& packet) {
  const SpeechFormat* format = accept_speech(packet, stream, link->counters());
  if (format == nullptr || !other.stream.sends) return;
  if (!is_client && seat != nullptr && !seat->admits_speech()) return;
  Translator translator(packet, *format);
  const Bytes translated = translator.to(other.stream.sent);
  if (translated.empty()) {
    ++link->counters().unexpected;
    return;
  }
  translator.account(growth);
  other.link->send(Channel::rtp, translated);
}

void Bridge::Leg::on_rtcp(Bytes compound) {
  PacketBuffer buffer;
  const MutableBytes copy = MutableBytes(buffer).first(compound.size());
  std::copy(compound.begin(), compound.end(), copy.begin());
  rtcp::add_sent_octets(copy, growth.ssrc(), growth.towards(other.stream.sent));
  other.link->send(Channel::rtcp, copy);
}

void Bridge::Leg::on_floor(Bytes datagram) {
  if (seat != nullptr) seat->note_floor(datagram);
  other.link->send(Channel::floor, datagram);
}

}  // namespace talkburst::media
