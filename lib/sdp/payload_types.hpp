// The speech codecs of an audio line (RFC 3551 6, RFC 4867 8, RFC 7587 7).
#pragma once

#include <talkburst/sdp/description.hpp>
#include <talkburst/speech.hpp>

#include <string>
#include <vector>

namespace talkburst::sdp {

struct PayloadType {
  SpeechFormat format{};
  std::string parameters{};  ///< The text of its "a=fmtp".
};

using PayloadTypes = std::vector<PayloadType>;

/// Those of the line that we can carry, in its order.
PayloadTypes read_payload_types(const Media& audio);

/// Sets the line's formats, with their "a=rtpmap" and "a=fmtp" ahead of its other attributes.
void write_payload_types(Media& audio, const PayloadTypes& types);

/// What we offer for these codecs. Each has the same number in every offer.
PayloadTypes our_payload_types(const std::vector<Codec>& codecs, std::uint16_t mode_set);

/// `offered` as an answer repeats it, limited to `mode_set` unless it has a limit of its own.
PayloadType answered(const PayloadType& offered, std::uint16_t mode_set);

/// `type` with everything kept, but limited to `mode_set` unless it has a limit of its own.
PayloadType limited(PayloadType type, std::uint16_t mode_set);

/// `type` without its mode set.
PayloadType unlimited(PayloadType type);

/// Whether a session limited to `mode_set` can take `format`.
bool fits_modes(const SpeechFormat& format, std::uint16_t mode_set);

/// The one of `types` with the codec and packing of `wanted` and a mode in common, by preference
/// under the same number; null when there is none.
const PayloadType* find_match(const PayloadTypes& types, const SpeechFormat& wanted);

/// The modes that both allow, where 0 allows all.
std::uint16_t common_modes(std::uint16_t left, std::uint16_t right);

}  // namespace talkburst::sdp
