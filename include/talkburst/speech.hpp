// Coded speech, as it passes between an app's codec and a session.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace talkburst {

enum class Codec { amr, amr_wb, opus, pcmu, pcma };

/// The speech in one frame that is sent.
inline constexpr std::chrono::milliseconds frame_duration{20};

/// Every codec that the library knows, in its default order of preference.
std::vector<Codec> all_codecs();

/// The name used in SDP: "AMR", "AMR-WB", "opus", "PCMU" or "PCMA".
std::string_view to_string(Codec codec);

/// The codec of that name, in any letter case.
std::optional<Codec> parse_codec(std::string_view name);

/// RTP timestamp units in a second.
std::uint32_t clock_rate(Codec codec);

/// A codec as one SDP payload type describes it.
struct SpeechFormat {
  Codec codec = Codec::amr;
  std::uint8_t payload_type = 0;
  bool octet_aligned = false;  ///< AMR and AMR-WB: the packing of RFC 4867 4.4 and not 4.3.
  std::uint16_t mode_set = 0;  ///< AMR and AMR-WB: bit n allows mode n; 0 allows all.

  friend bool operator==(const SpeechFormat&, const SpeechFormat&) = default;
};

/// One received frame. Frames come as the network delivers them: late, twice or not at all.
struct SpeechFrame {
  Codec codec = Codec::amr;
  std::uint32_t burst = 0;      ///< Changes with each talk burst; timestamps compare within one.
  std::uint32_t timestamp = 0;  ///< RTP time of the first sample. It wraps.
  /// AMR and AMR-WB: one frame in the storage format of RFC 4867 5.3, header octet included.
  /// Opus: one packet. PCMU and PCMA: up to 160 samples.
  std::vector<std::uint8_t> data{};
};

}  // namespace talkburst
