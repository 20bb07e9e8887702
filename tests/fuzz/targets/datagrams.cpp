// What comes to a media port.
#include <talkburst/tbcp.hpp>

#include "fuzz/targets/targets.hpp"
#include "media/amr.hpp"
#include "media/fast_setup.hpp"
#include "media/payload.hpp"
#include "media/rtcp.hpp"
#include "media/rtp.hpp"

namespace talkburst::fuzz {
namespace {

using namespace media;

void check_repacking(const SpeechFormat& format, Bytes payload) {
  SpeechFormat other = format;
  other.octet_aligned = !format.octet_aligned;
  std::vector<std::uint8_t> out(max_datagram);
  const auto size = amr::repack(format, payload, out);
  if (!size) return;
  out.resize(*size);
  promise(amr::is_valid(other, out), "a repacked payload is valid");
  promise(amr::unpack(other, out) == amr::unpack(format, payload), "and has the same frames");
}

bool check_payload(const SpeechFormat& format, Bytes payload) {
  std::vector<std::uint8_t> out(max_datagram);
  (void)pack(format, payload, out);  // As an app's frame.
  if (!is_valid_payload(format, payload)) return false;
  for (const SpeechFrame& frame : unpack(format, payload, 0xffffff00)) {
    promise(!frame.data.empty(), "a frame has content");
    (void)pack(format, frame.data, out);
  }
  if (amr::is_amr(format.codec)) check_repacking(format, payload);
  return true;
}

void check_reports(Bytes compound) {
  const std::uint32_t source = compound.size() >= 8 ? load32(compound, 4) : 0;
  rtcp::news_of(source, compound);
  rtcp::news_of(1, compound);
  std::vector<std::uint8_t> relayed(compound.begin(), compound.end());
  rtcp::add_sent_octets(relayed, source, 0xfffffff0);
  promise(rtcp::is_valid(relayed), "a relayed report is valid");
}

}  // namespace

bool floor_datagram(std::string_view input) {
  const bool looks_right = tbcp::is_tbcp(bytes_of(input));
  const auto packets = tbcp::decode(bytes_of(input));
  if (!packets) return promise_printable(packets.error().message), false;
  promise(packets->empty() || looks_right, "the quick check lets every message pass");
  for (const tbcp::Packet& packet : *packets) {
    promise_printable(describe(packet.message));
    const auto written = tbcp::encode(packet.ssrc, packet.message);
    promise(tbcp::decode(written) == std::vector{packet}, "a message is relayed as it came");
    if (const auto* connect = std::get_if<floor_control::Connect>(&packet.message)) {
      FastSetup::read(*connect, Address("sip:p@a"));
      if (const auto refusal = read_refusal(*connect, 1)) promise_printable(refusal->message);
    }
  }
  return !packets->empty();
}

bool speech_datagram(std::string_view input) {
  const Bytes datagram = bytes_of(input);
  if (rtcp::is_valid(datagram)) return check_reports(datagram), true;
  const auto packet = parse_rtp(datagram);
  if (!packet) return false;
  promise(packet->header.size() + packet->payload.size() <= datagram.size(), "views stay inside");
  bool understood = false;
  for (const Codec codec : all_codecs()) {
    understood |= check_payload({codec, 97, false}, packet->payload);
    if (amr::is_amr(codec)) understood |= check_payload({codec, 97, true}, packet->payload);
  }
  return understood;
}

}  // namespace talkburst::fuzz
