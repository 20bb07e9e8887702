// What an offer and its answer agreed for one leg: all that the user plane needs of SDP.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/floor.hpp>
#include <talkburst/speech.hpp>

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace talkburst {

/// An SRTP master key and its salt: 16 and 14 random octets.
using MasterKey = std::array<std::uint8_t, 30>;

/// What one side sends with on one media line: AES-128 in counter mode, and HMAC-SHA1 (RFC 4568 6).
struct SrtpKey {
  MasterKey master{};
  bool short_tag = false;      ///< RTP has a tag of 32 bits, and not of 80.
  std::uint8_t mki_size = 0;   ///< The octets of `mki` in each packet; 0 for none.
  std::uint32_t mki = 0;       ///< The Master Key Identifier.
  std::uint64_t lifetime = 0;  ///< In packets; 0 for the suite's own.

  friend bool operator==(const SrtpKey&, const SrtpKey&) = default;
};

struct SrtpKeys {
  SrtpKey speech{};                ///< For RTP and RTCP.
  std::optional<SrtpKey> floor{};  ///< Floor messages go as SRTCP. Empty without floor control.

  friend bool operator==(const SrtpKeys&, const SrtpKeys&) = default;
};

struct SrtpAgreement {
  SrtpKeys sent{};
  SrtpKeys received{};

  friend bool operator==(const SrtpAgreement&, const SrtpAgreement&) = default;
};

struct Stream {
  /// Port 0 marks an endpoint that nothing may be sent to: the peer gave 0.0.0.0 as its address
  /// (RFC 3264 8.4), or has no floor control.
  MediaEndpoints remote{};
  SpeechFormat sent{};                   ///< With the payload type that the peer expects.
  std::vector<SpeechFormat> received{};  ///< With our payload types; all of `sent`'s codec.
  bool sends = true;                     ///< False while the peer does not want speech.
  bool receives = true;                  ///< False while the peer has said it will send none.
  FloorFeatures floor{};
  std::optional<SrtpAgreement> srtp{};  ///< Empty on a plain leg.

  friend bool operator==(const Stream&, const Stream&) = default;
};

}  // namespace talkburst
