#include "media/translator.hpp"

#include "media/amr.hpp"
#include "media/payload.hpp"

#include <algorithm>

namespace talkburst::media {

const SpeechFormat* accept_speech(const RtpPacket& packet, const Stream& stream,
                                  LinkCounters& counters) {
  const SpeechFormat* format = find_format(stream.received, packet.payload_type);
  if (format == nullptr || !stream.receives) {
    ++counters.unexpected;
    return nullptr;
  }
  if (!is_valid_payload(*format, packet.payload)) {
    ++counters.malformed;
    return nullptr;
  }
  return format;
}

void Growth::add(std::uint32_t ssrc, bool octet_aligned, std::uint32_t octets) {
  if (ssrc != ssrc_) by_packing_ = {};
  ssrc_ = ssrc;
  by_packing_[octet_aligned ? 1 : 0] += octets;
}

Bytes Translator::to(const SpeechFormat& recipient) {
  if (recipient.codec != format_.codec) return {};
  const bool repack =
      amr::is_amr(format_.codec) && recipient.octet_aligned != format_.octet_aligned;
  if (!repack && recipient.payload_type == in_.payload_type) return in_.datagram;

  const MutableBytes packet = repack ? repacked() : copied();
  if (!packet.empty()) {
    packet[1] = static_cast<std::uint8_t>((packet[1] & 0x80) | (recipient.payload_type & 0x7f));
  }
  return packet;
}

void Translator::account(Growth& growth) const {
  if (repacked_size_.value_or(0) == 0) return;
  const std::size_t added = *repacked_size_ - in_.header.size() - in_.payload.size();
  growth.add(in_.ssrc, !format_.octet_aligned, static_cast<std::uint32_t>(added));
}

MutableBytes Translator::copied() {
  if (copied_size_ == 0 && in_.datagram.size() <= copied_.size()) {
    std::copy(in_.datagram.begin(), in_.datagram.end(), copied_.begin());
    copied_size_ = in_.datagram.size();
  }
  return MutableBytes(copied_).first(copied_size_);
}

MutableBytes Translator::repacked() {
  const MutableBytes buffer(repacked_);
  if (!repacked_size_) {
    const std::size_t header = std::min(in_.header.size(), buffer.size());
    std::copy_n(in_.header.begin(), header, buffer.begin());
    buffer[0] &= 0xdf;  // Any padding stays behind.
    const auto payload = amr::repack(format_, in_.payload, buffer.subspan(header));
    repacked_size_ = payload ? header + *payload : 0;
  }
  return buffer.first(*repacked_size_);
}

}  // namespace talkburst::media
