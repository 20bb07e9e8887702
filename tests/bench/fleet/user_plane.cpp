#include "bench/fleet/user_plane.hpp"

#include <talkburst/tbcp.hpp>

#include "media/rtp.hpp"

#include <cstring>
#include <stdexcept>

namespace talkburst::fleet {
namespace {

using media::SrtpBuffer;
using media::SrtpContext;

// One frame of AMR at 12.2 kbit/s, octet-aligned. Its speech begins with the time of sending.
constexpr std::array<std::uint8_t, 2> amr_header{0xf0, 0x3c};
constexpr std::size_t speech_at = media::rtp_header_size + amr_header.size();
constexpr std::size_t packet_size = speech_at + 31;

constexpr std::array<std::uint8_t, 8> empty_report{0x80, 201, 0, 1, 0, 0, 0, 1};

void expect(bool holds, const char* fault) {
  if (!holds) throw std::runtime_error(fault);
}

SrtpBuffer sealed_report(SrtpContext* context, Bytes report) {
  SrtpBuffer packet;
  packet.assign(report);
  expect(context == nullptr || context->protect_rtcp(packet), "cannot encrypt a report");
  return packet;
}

}  // namespace

UserPlane::UserPlane(Reactor& reactor, Handsets& handsets, std::uint16_t sip_port)
    : handsets_(handsets), sip_port_(sip_port) {
  reactor.watch(floor_port_.descriptor(),
                [this] { floor_port_.read(std::bind_front(&UserPlane::on_floor, this)); });
}

MediaEndpoints UserPlane::endpoints_of(Handset& handset) const {
  const IpAddress ip = handset.address();
  // The server sends no media to its own SIP port, on any address of loopback.
  while (!handset.speech_port || handset.speech_port->number() == sip_port_) {
    handset.speech_port.emplace(Endpoint{ip});
  }
  return {
      {ip, handset.speech_port->number()}, {ip, floor_port_.number()}, {ip, floor_port_.number()}};
}

void UserPlane::connect(Handset& handset, const Stream& stream) const {
  expect(stream.sent.octet_aligned, "the server has not taken octet-aligned AMR");
  handset.stream = stream;
  handset.encryption.reset();
  handset.has_floor = false;
  if (stream.srtp) {
    using enum SrtpContext::Use;
    const auto& [sent, received] = *stream.srtp;
    handset.encryption =
        std::make_unique<Encryption>(Encryption{{sent.speech.master, false, sending},
                                                {received.speech.master, false, receiving},
                                                {sent.floor->master, false, sending},
                                                {received.floor->master, false, receiving}});
  }
  // Keep-alives, as our client sends them.
  Encryption* keys = handset.encryption.get();
  const Bytes filler = keys != nullptr ? Bytes(empty_report) : Bytes();
  handset.speech_port->send(handset.address(), stream.remote.rtp,
                            sealed_report(keys ? &keys->speech_out : nullptr, filler).bytes());
  floor_port_.send(handset.address(), stream.remote.floor,
                   sealed_report(keys ? &keys->floor_out : nullptr, filler).bytes());
}

void UserPlane::send(Handset& handset, const floor_control::Message& message) const {
  SrtpContext* context = handset.encryption ? &handset.encryption->floor_out : nullptr;
  floor_port_.send(handset.address(), handset.stream.remote.floor,
                   sealed_report(context, tbcp::encode(handset.ssrc(), message)).bytes());
}

void UserPlane::press(Handset& handset) const {
  handset.pressed_at = present();
  send(handset, floor_control::Request{});
}

void UserPlane::release(Handset& handset) const {
  handset.wants_floor = handset.has_floor = false;
  send(handset, floor_control::Release{});
}

void UserPlane::on_floor(const Arrival& arrival) {
  Handset& handset = handsets_.at(handset_at(arrival.to));
  if (!handset.dialog) return;
  SrtpBuffer packet;
  packet.assign(arrival.data);
  if (handset.encryption) {
    expect(handset.encryption->floor_in.unprotect_rtcp(packet) == SrtpContext::Verdict::authentic,
           "a floor message is not authentic");
  }
  const auto packets = tbcp::decode(packet.bytes()).value();
  for (const tbcp::Packet& one : packets) {
    expect(!std::holds_alternative<floor_control::Deny>(one.message), "the floor was denied");
    if (!std::holds_alternative<floor_control::Granted>(one.message)) continue;
    if (const auto pressed = std::exchange(handset.pressed_at, std::nullopt)) {
      access_times_.push_back(arrival.at - *pressed);
    }
    handset.has_floor = true;
    if (!handset.wants_floor) release(handset);
  }
}

void UserPlane::speak(Handset& talker) {
  SrtpBuffer packet;
  packet.assign(std::array<std::uint8_t, packet_size>{});
  ++talker.sequence;
  media::write_rtp_header({false, talker.stream.sent.payload_type, talker.sequence,
                           talker.sequence * 160U, talker.ssrc()},
                          packet.bytes());
  std::ranges::copy(amr_header, &packet.octets[media::rtp_header_size]);
  const Moment now = present();
  std::memcpy(&packet.octets[speech_at], &now, sizeof now);
  expect(!talker.encryption || talker.encryption->speech_out.protect_rtp(packet),
         "cannot encrypt speech");
  talker.speech_port->send(talker.address(), talker.stream.remote.rtp, packet.bytes());
}

void UserPlane::listen(Handset& listener, const std::function<void(const Heard&)>& take) {
  const auto hear = [&](const Arrival& arrival) {
    SrtpBuffer packet;
    packet.assign(arrival.data);
    expect(!listener.encryption || listener.encryption->speech_in.unprotect_rtp(packet) ==
                                       SrtpContext::Verdict::authentic,
           "speech is not authentic");
    const auto speech = media::parse_rtp(packet.bytes());
    expect(speech && packet.size == packet_size, "a listener got something else than a frame");
    Heard heard{.ssrc = speech->ssrc, .sequence = speech->sequence, .came_at = arrival.at};
    std::memcpy(static_cast<void*>(&heard.sent_at), &packet.octets[speech_at], sizeof(Moment));
    take(heard);
  };
  while (listener.speech_port->read(hear)) continue;
}

}  // namespace talkburst::fleet
