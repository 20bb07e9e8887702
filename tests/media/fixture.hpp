// Packets written by hand, and a peer that is nothing but three sockets.
#pragma once

#include <talkburst/testing/scripted_peer.hpp>

#include "media/switchboard.hpp"
#include "model/stream.hpp"
#include "support/common.hpp"

namespace talkburst::media::test {

using namespace std::chrono_literals;
using testing::from_hex;
using testing::hex;
using testing::Octets;
using Texts = std::vector<std::string>;

inline constexpr SpeechFormat aligned{
    .codec = Codec::amr, .payload_type = 97, .octet_aligned = true};
inline constexpr SpeechFormat efficient{.codec = Codec::amr, .payload_type = 106};

// One AMR frame of mode 0, whose 95 bits are 1010 0101 over and over, in each of its forms.
inline constexpr std::string_view stored_frame = "04 a5a5a5a5a5a5a5a5a5a5a5a4";
inline constexpr std::string_view aligned_payload = "f0 04 a5a5a5a5a5a5a5a5a5a5a5a4";
inline constexpr std::string_view efficient_payload = "f0 69 69696969696969696969 69 00";

// The subtypes of TBCP.
enum Subtype { request = 0, granted = 1, taken = 2, deny = 3, release = 4, idle = 5, revoke = 6 };

inline std::string tidy(std::string_view digits) { return hex(from_hex(digits)); }

/// `type` is the second octet: the marker and the payload type.
inline Octets rtp(int type, int sequence, std::uint32_t timestamp, std::uint32_t ssrc,
                  std::string_view payload = aligned_payload) {
  return from_hex(
      fmt::format("80 {:02x} {:04x} {:08x} {:08x} {}", type, sequence, timestamp, ssrc, payload));
}
inline constexpr int marked = 0x80;

inline Octets tbcp(int subtype, std::uint32_t ssrc, std::string_view body = "") {
  return from_hex(fmt::format("{:02x} cc {:04x} {:08x} 506f4331 {}", 0x80 + subtype,
                              2 + from_hex(body).size() / 4, ssrc, body));
}

inline Endpoint endpoint(std::string_view ip, std::uint16_t port) {
  return {*IpAddress::parse(ip), port};
}

inline Stream stream_to(const MediaEndpoints& remote, const SpeechFormat& format = aligned) {
  return {.remote = remote, .sent = format, .received = {format}};
}

struct Peer {
  Peer(testing::Network& net, std::string_view address, testing::HostOptions options = {})
      : network(net),
        host(net.add_host(address, std::move(options))),
        speech(net, host, 4000),
        reports(net, host, 4001),
        floor(net, host, 4002) {}

  MediaEndpoints local() const { return {speech.local(), reports.local(), floor.local()}; }
  Stream stream(const SpeechFormat& format = aligned) const { return stream_to(local(), format); }

  // Each sends to `remote`, and lets the network deliver it.
  void send_rtp(const Octets& data) { send(speech, remote.rtp, data); }
  void send_rtcp(const Octets& data) { send(reports, remote.rtcp, data); }
  void send_floor(const Octets& data) { send(floor, remote.floor, data); }

  void send(testing::RawSocket& socket, const Endpoint& to, const Octets& data) {
    socket.send(to, data);
    network.settle();
  }

  /// Empties the inbox, and gives what was in it but for empty datagrams.
  std::vector<Octets> take(testing::RawSocket& socket) {
    network.settle();
    std::vector<Octets> all;
    for (auto& received : std::exchange(socket.inbox(), {})) {
      if (!received.data.empty()) all.push_back(std::move(received.data));
    }
    return all;
  }

  Texts take_hex(testing::RawSocket& socket) {
    Texts texts;
    for (const Octets& data : take(socket)) texts.push_back(hex(data));
    return texts;
  }

  Texts heard() { return take_hex(speech); }

  std::vector<int> floor_subtypes() {
    std::vector<int> subtypes;
    for (const Octets& data : take(floor)) subtypes.push_back(data[0] & 0x1f);
    return subtypes;
  }

  testing::Network& network;
  testing::Host& host;
  testing::RawSocket speech;
  testing::RawSocket reports;
  testing::RawSocket floor;
  MediaEndpoints remote;
};

/// A host with a Switchboard.
struct Site {
  explicit Site(bool latching = true, PortRange ports = {}, std::string_view address = "192.0.2.1")
      : host(network.add_host(address)),
        board(host.ports().media, host.ports().clock,
              {.bind = host.address(), .ports = ports, .latching = latching}) {}

  std::unique_ptr<Link> open() { return std::move(board.open().value()); }

  /// A link that `peer` will send to.
  std::unique_ptr<Link> open_for(Peer& peer) {
    auto link = open();
    peer.remote = link->local();
    return link;
  }

  testing::Network network;
  testing::Host& host;
  Switchboard board;
};

}  // namespace talkburst::media::test
