// What one of many thousand handsets needs to be a server's load.
#pragma once

#include <talkburst/sdp/offer_answer.hpp>

#include "bench/fleet/sockets.hpp"
#include "media/srtp_context.hpp"
#include "sip/dialog.hpp"
#include "sip/digest.hpp"

#include <memory>
#include <optional>

namespace talkburst::fleet {

struct Encryption {
  media::SrtpContext speech_out;
  media::SrtpContext speech_in;
  media::SrtpContext floor_out;
  media::SrtpContext floor_in;
};

struct Handset {
  std::size_t number = 0;
  std::optional<sip::DigestClient> digest{};
  std::optional<sip::Dialog> dialog{};
  bool connected = false;
  std::string last_answer{};  ///< To the INVITE of `dialog`.

  std::uint32_t last_notify = 0;

  std::optional<UdpPort> speech_port{};
  Stream stream{.sent = {Codec::amr, 97, true}};
  std::unique_ptr<Encryption> encryption{};
  bool wants_floor = false;
  bool has_floor = false;
  std::optional<Moment> pressed_at{};
  std::uint16_t sequence = 0;

  IpAddress address() const { return address_of(number); }
  std::uint32_t ssrc() const { return static_cast<std::uint32_t>(number + 1); }
};

using Handsets = std::vector<Handset>;

}  // namespace talkburst::fleet
