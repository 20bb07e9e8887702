// Big-endian integers in packets. The caller has checked the bounds.
#pragma once

#include <talkburst/endpoint.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace talkburst::media {

/// The largest datagram handled: room for 500 ms of G.711.
inline constexpr std::size_t max_datagram = 4096;

/// Scratch space for one datagram. It belongs on the stack, never in a link or a participant.
using PacketBuffer = std::array<std::uint8_t, max_datagram>;

using MutableBytes = std::span<std::uint8_t>;

inline std::uint16_t load16(Bytes bytes, std::size_t at) {
  return static_cast<std::uint16_t>(bytes[at] << 8 | bytes[at + 1]);
}

inline std::uint32_t load32(Bytes bytes, std::size_t at) {
  return std::uint32_t{load16(bytes, at)} << 16 | load16(bytes, at + 2);
}

inline void store16(MutableBytes bytes, std::size_t at, std::uint16_t value) {
  bytes[at] = static_cast<std::uint8_t>(value >> 8);
  bytes[at + 1] = static_cast<std::uint8_t>(value);
}

inline void store32(MutableBytes bytes, std::size_t at, std::uint32_t value) {
  store16(bytes, at, static_cast<std::uint16_t>(value >> 16));
  store16(bytes, at + 2, static_cast<std::uint16_t>(value));
}

}  // namespace talkburst::media
