#include "media/srtp_receiver.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

// The MKI stands before the tag, which does not cover it (RFC 3711 3.1).
bool remove_mki(const SrtpKey& key, std::size_t tag_size, SrtpBuffer& packet) {
  const MutableBytes tail = packet.bytes().last(key.mki_size + tag_size);
  std::uint32_t expected = key.mki;
  for (std::size_t at = key.mki_size; at > 0; --at, expected >>= 8) {
    if (tail[at - 1] != (expected & 0xff)) return false;
  }
  std::shift_left(tail.begin(), tail.end(), key.mki_size);
  packet.size -= key.mki_size;
  return true;
}

}  // namespace

void SrtpReceiver::rekey(const SrtpKey& key) {
  const auto has_it = [&](const std::optional<Keyed>& keyed) {
    return keyed && keyed->key.master == key.master && keyed->key.short_tag == key.short_tag;
  };
  if (!has_it(current_)) {
    std::swap(current_, replaced_);
    replaced_until_ = clock_.now() + overlap;
    if (!has_it(current_)) {
      current_ = Keyed{key, {key.master, key.short_tag, SrtpContext::Use::receiving}};
    }
  }
  current_->key = key;
}

SrtpReceiver::Verdict SrtpReceiver::open(Bytes datagram, bool is_rtp, SrtpBuffer& out) {
  if (!current_) return Verdict::unusable;
  const Verdict verdict = current_->open(datagram, is_rtp, out);
  if (replaced_ && (verdict == Verdict::authentic || clock_.now() > replaced_until_)) {
    replaced_.reset();
  }
  return replaced_ ? replaced_->open(datagram, is_rtp, out) : verdict;
}

SrtpReceiver::Verdict SrtpReceiver::Keyed::open(Bytes datagram, bool is_rtp, SrtpBuffer& out) {
  constexpr std::size_t least_before_tag = 12;  // RTP's header, or RTCP's with the SRTCP index.
  const std::size_t tag_size =
      is_rtp && key.short_tag ? SrtpContext::short_tag_size : SrtpContext::long_tag_size;
  out.assign(datagram);
  if (out.size < least_before_tag + key.mki_size + tag_size || !remove_mki(key, tag_size, out)) {
    return Verdict::forged;
  }

  const std::uint32_t ssrc = load32(datagram, is_rtp ? 8 : 4);
  const auto place = std::ranges::lower_bound(streams, ssrc);
  const bool is_new = place == streams.end() || *place != ssrc;
  std::uint64_t& packets = is_rtp ? rtp_packets : rtcp_packets;
  if ((is_new && streams.size() == max_streams) || (key.lifetime != 0 && packets >= key.lifetime)) {
    return Verdict::unusable;
  }

  const auto verdict = is_rtp ? context.unprotect_rtp(out) : context.unprotect_rtcp(out);
  if (verdict == SrtpContext::Verdict::forged) return Verdict::forged;
  if (verdict == SrtpContext::Verdict::replayed) return Verdict::replayed;
  if (is_new) streams.insert(place, ssrc);
  ++packets;
  return Verdict::authentic;
}

}  // namespace talkburst::media
