// RTP payload formats: AMR and AMR-WB (RFC 4867), Opus (RFC 7587), PCMU and PCMA (RFC 3551).
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/speech.hpp>

#include "media/octets.hpp"

#include <optional>
#include <vector>

namespace talkburst::media {

/// RTP timestamp units in one frame of 20 ms.
std::uint32_t frame_ticks(Codec codec);

/// A time in RTP timestamp units, modulo 2^32.
std::uint32_t to_ticks(Duration time, Codec codec);

/// The format with that payload type, or null.
const SpeechFormat* find_format(const std::vector<SpeechFormat>& formats, std::uint8_t type);

/// Whether a received payload follows its format.
bool is_valid_payload(const SpeechFormat& format, Bytes payload);

/// The frames of a valid payload whose first sample is at `timestamp`, without AMR's NO_DATA.
std::vector<SpeechFrame> unpack(const SpeechFormat& format, Bytes payload, std::uint32_t timestamp);

/// Writes the payload for one frame of 20 ms in SpeechFrame's format, and returns its size: 0 for
/// AMR's NO_DATA, which is not sent. `out` has room for the largest Opus packet.
Result<std::size_t> pack(const SpeechFormat& format, Bytes frame, MutableBytes out);

}  // namespace talkburst::media
