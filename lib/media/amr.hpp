// AMR and AMR-WB payloads of one channel, without interleaving or CRCs (RFC 4867 4.3 and 4.4).
#pragma once

#include <talkburst/speech.hpp>

#include "media/octets.hpp"

#include <optional>
#include <vector>

namespace talkburst::media::amr {

inline bool is_amr(Codec codec) { return codec == Codec::amr || codec == Codec::amr_wb; }

/// False for a reserved frame type, or a size that differs from the table of contents (4.5.1).
bool is_valid(const SpeechFormat& format, Bytes payload);

/// Writes a valid payload in the other packing. Nothing if it does not fit in `out`.
std::optional<std::size_t> repack(const SpeechFormat& format, Bytes payload, MutableBytes out);

/// Each frame of a valid payload, in the storage format (5.3).
std::vector<std::vector<std::uint8_t>> unpack(const SpeechFormat& format, Bytes payload);

/// Writes one stored frame as a payload that requests no mode.
Result<std::size_t> pack(const SpeechFormat& format, Bytes frame, MutableBytes out);

/// Whether a stored frame is NO_DATA.
bool is_no_data(Bytes frame);

/// Whether a stored frame holds speech, and not comfort noise or nothing.
bool is_speech(Codec codec, Bytes frame);

}  // namespace talkburst::media::amr
