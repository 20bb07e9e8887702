// What a relay encrypts, and what comes to an encrypted port.
#include <talkburst/testing/network.hpp>

#include "fuzz/targets/targets.hpp"
#include "media/srtp_receiver.hpp"
#include "media/srtp_sender.hpp"

#include <algorithm>

namespace talkburst::fuzz {
namespace {

using media::SrtpBuffer;
using Verdict = media::SrtpReceiver::Verdict;

/// One line of one leg, from end to end.
class EncryptedLine {
 public:
  EncryptedLine(const Clock& clock, std::uint8_t choice)
      : key_{.master = {1}, .short_tag = (choice & 1) != 0},
        sender_({key_, SrtpKey{.master = {2}}}),
        speech_(clock),
        floor_(clock),
        with_mki_(clock) {
    speech_.rekey(key_);
    floor_.rekey({.master = {2}});
    with_mki_.rekey({.master = {3}, .mki_size = static_cast<std::uint8_t>(1 + choice / 2)});
  }

  /// Whether the packet got through. The fuzzer cannot guess a tag, so it is tried raw and sealed.
  bool carry(std::uint8_t kind, Bytes packet) {
    const bool is_rtp = kind % 3 == 0;
    const bool is_floor = kind % 3 == 2;
    media::SrtpReceiver& receiver = is_floor ? floor_ : speech_;
    SrtpBuffer opened;
    promise(with_mki_.open(packet, is_rtp, opened) != Verdict::authentic,
            "nothing is authentic without the key");

    SrtpBuffer sealed;
    const bool goes = is_rtp     ? sender_.protect_speech(packet, sealed)
                      : is_floor ? sender_.protect_floor(packet, sealed)
                                 : sender_.protect_report(packet, sealed);
    if (!goes) return false;
    SrtpBuffer changed;
    changed.assign(sealed.bytes());
    changed.octets[kind % changed.size] ^= 0x10;
    promise(receiver.open(changed.bytes(), is_rtp, opened) != Verdict::authentic,
            "a changed packet is refused");
    promise(receiver.open(sealed.bytes(), is_rtp, opened) == Verdict::authentic,
            "what we send is authentic, also after a forgery");
    promise(opened.size == packet.size() &&
                (is_floor || std::ranges::equal(opened.bytes().subspan(is_rtp ? 12 : 8),
                                                packet.subspan(is_rtp ? 12 : 8))),
            "its content is as it was");
    promise(receiver.open(sealed.bytes(), is_rtp, opened) != Verdict::authentic,
            "a packet counts once");
    return true;
  }

 private:
  SrtpKey key_;
  media::SrtpSender sender_;
  media::SrtpReceiver speech_;
  media::SrtpReceiver floor_;
  media::SrtpReceiver with_mki_;
};

}  // namespace

// An octet that picks the keys, and then packets, each after its kind and its size.
bool encrypted_datagrams(std::string_view input) {
  Bytes rest = bytes_of(input);
  if (rest.empty()) return false;
  testing::Network network;
  EncryptedLine line(network.clock(), rest[0]);
  bool understood = rest.size() >= 3;
  for (rest = rest.subspan(1); rest.size() >= 2;) {
    const Bytes packet = rest.subspan(2, std::min<std::size_t>(rest[1], rest.size() - 2));
    understood &= line.carry(rest[0], packet);
    rest = rest.subspan(2 + packet.size());
  }
  return understood;
}

}  // namespace talkburst::fuzz
