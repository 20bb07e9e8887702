#include "media/srtp_sender.hpp"

#include <talkburst/tbcp.hpp>

#include "floor/tbcp_format.hpp"
#include "media/rtp.hpp"

#include <algorithm>

namespace talkburst::media {
namespace {

/// A packet further ahead than this is a jump, and does not follow a loss (RFC 3550 A.1).
constexpr int longest_loss = 3000;
/// So many used numbers in a row are another talker's with the same SSRC, and not duplicates.
constexpr std::uint8_t most_repeats = 3;
constexpr std::size_t rtcp_header_size = 8;
constexpr std::array<std::uint8_t, rtcp_header_size> empty_report{0x80, 201, 0, 1, 0, 0, 0, 1};

// The short tag is the start of the long one, so a change of suite needs no new context, which
// would forget the numbers that have been used.
SrtpContext sending_context(const SrtpKey& key) {
  return {key.master, false, SrtpContext::Use::sending};
}

bool load(Bytes data, std::size_t header_size, SrtpBuffer& out) {
  out.assign(data);
  return data.size() >= header_size && data.size() <= max_datagram;
}

}  // namespace

SrtpSender::SrtpSender(const SrtpKeys& keys) : keys_(keys), speech_(sending_context(keys.speech)) {
  rekey(keys);
}

void SrtpSender::rekey(const SrtpKeys& keys) {
  if (keys.speech.master != keys_.speech.master) {
    speech_ = sending_context(keys.speech);
    for (Outlet& outlet : outlets_) outlet.highest = -1;
  }
  keys_.speech = keys.speech;
  // Floor control may go and come back with the same key, so its context stays.
  if (!keys.floor || (floor_ && keys.floor->master == keys_.floor->master)) return;
  floor_ = sending_context(*keys.floor);
  keys_.floor = keys.floor;
}

SrtpSender::Outlet* SrtpSender::find(std::uint32_t source) {
  if (outlets_.empty() || outlets_[latest_].source != source) {
    const auto found = std::ranges::find(outlets_, source, &Outlet::source);
    if (found == outlets_.end()) return nullptr;
    latest_ = found - outlets_.begin();
  }
  outlets_[latest_].used = ++uses_;
  return &outlets_[latest_];
}

SrtpSender::Outlet& SrtpSender::outlet_for(std::uint32_t source) {
  if (Outlet* known = find(source)) return *known;
  if (outlets_.size() < max_streams) {
    return outlets_.emplace_back(Outlet{.ssrc = source, .source = source, .used = ++uses_});
  }
  Outlet& idlest = *std::ranges::min_element(outlets_, {}, &Outlet::used);
  idlest.source = source;
  idlest.used = ++uses_;
  idlest.repeats = most_repeats;
  return idlest;
}

bool SrtpSender::protect_speech(Bytes packet, SrtpBuffer& out) {
  if (!load(packet, rtp_header_size, out)) return false;
  Outlet& outlet = outlet_for(load32(packet, 8));
  const std::uint16_t sequence = load16(packet, 2);

  std::int64_t index = sequence & 0x7fff;
  if (outlet.highest >= 0) {
    const int ahead = sequence_distance(static_cast<std::uint16_t>(outlet.highest),
                                        static_cast<std::uint16_t>(sequence + outlet.shift));
    const bool follows =
        ahead >= -max_misorder && ahead <= longest_loss && outlet.repeats < most_repeats;
    index = outlet.highest + (follows ? ahead : 1);
  }
  latest_shift_ = outlet.shift = static_cast<std::uint16_t>(index - sequence);
  store16(out.bytes(), 2, static_cast<std::uint16_t>(index));
  store32(out.bytes(), 8, outlet.ssrc);
  if (index < 0 || !speech_.protect_rtp(out)) {
    ++outlet.repeats;
    return false;
  }
  outlet.repeats = 0;
  outlet.highest = std::max(outlet.highest, index);
  if (keys_.speech.short_tag) out.size -= SrtpContext::long_tag_size - SrtpContext::short_tag_size;
  return true;
}

// Reports may be lost, so they leave half of the streams to talkers, and are not translated.
bool SrtpSender::protect_report(Bytes compound, SrtpBuffer& out) {
  if (!load(compound, rtcp_header_size, out)) return false;
  const std::uint32_t source = load32(compound, 4);
  const Outlet* outlet = outlets_.size() < max_streams / 2 ? &outlet_for(source) : find(source);
  return outlet != nullptr && outlet->ssrc == source && speech_.protect_rtcp(out);
}

bool SrtpSender::protect_floor(Bytes datagram, SrtpBuffer& out) {
  if (!floor_ || !load(datagram, rtcp_header_size, out)) return false;
  for (MutableBytes rest = out.bytes(); rest.size() >= rtcp_header_size;) {
    const std::size_t size = std::min(rest.size(), std::size_t{4} * (load16(rest, 2) + 1U));
    if (tbcp::is_tbcp(rest.first(size))) translate_floor(rest.first(size));
    rest = rest.subspan(size);
  }
  store32(out.bytes(), 4, outlet_for(load32(datagram, 4)).ssrc);
  return floor_->protect_rtcp(out);
}

void SrtpSender::translate_floor(MutableBytes packet) {
  using tbcp::Subtype;
  constexpr std::size_t body = tbcp::header_size;
  store32(packet, 4, outlet_for(load32(packet, 4)).ssrc);
  if (packet.size() < body + 4) return;
  const auto subtype = static_cast<Subtype>(packet[0] & 0x1f);
  if (subtype == Subtype::release) {
    store16(packet, body, static_cast<std::uint16_t>(load16(packet, body) + latest_shift_));
  } else if (subtype == Subtype::taken || subtype == Subtype::taken_ack_wanted) {
    const std::uint32_t talker = load32(packet, body);
    if (talker != tbcp::unknown_ssrc) store32(packet, body, outlet_for(talker).ssrc);
  }
}

bool SrtpSender::protect_keep_alive(bool for_floor, SrtpBuffer& out) {
  if (for_floor) return protect_floor(empty_report, out);
  out.assign(empty_report);
  store32(out.bytes(), 4, outlet_for(load32(empty_report, 4)).ssrc);
  return speech_.protect_rtcp(out);
}

}  // namespace talkburst::media
