// Quality of Experience, and the precedence that goes with it (5.8).
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace talkburst {

/// Lowest first.
enum class QoeProfile { basic, premium, professional, government };

/// "basic", "premium", "professional" or "government".
std::string_view to_string(QoeProfile profile);
/// The profile of that name, in any letter case.
std::optional<QoeProfile> parse_qoe_profile(std::string_view name);

/// What a user subscribes to, or what a session has.
struct Qoe {
  QoeProfile profile = QoeProfile::basic;
  /// With `government`: the level in Resource-Priority (RFC 4412 10.5), from 4 up to 0.
  int wps_level = 4;

  /// Higher wins when one has to give way (5.8.3).
  int precedence() const;
  friend bool operator==(const Qoe&, const Qoe&) = default;
};

/// The DSCP (RFC 2474) of speech and floor control packets, by QoeProfile. 0 to 63.
using DscpMarks = std::array<std::uint8_t, 4>;
/// Best effort, AF31, EF and VOICE-ADMIT (RFC 4594, RFC 5865).
inline constexpr DscpMarks default_dscp{0, 26, 46, 44};

}  // namespace talkburst
