#include "media/payload.hpp"

#include "media/amr.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::media {
namespace {

constexpr std::size_t g711_frame_size = 160;
constexpr std::size_t max_opus_frame_size = 1275;
constexpr std::uint32_t max_opus_ticks = 5760;  // 120 ms.

// RFC 6716 3.1, table 2.
std::uint32_t opus_frame_ticks(unsigned configuration) {
  constexpr std::array<std::uint32_t, 4> silk{480, 960, 1920, 2880};
  if (configuration < 12) return silk[configuration % 4];
  if (configuration < 16) return 480U << configuration % 2;
  return 120U << configuration % 4;
}

// Takes a length of one or two octets off `rest` (RFC 6716 3.2.1).
std::optional<std::size_t> take_opus_length(Bytes& rest) {
  const std::size_t octets = !rest.empty() && rest[0] < 252 ? 1 : 2;
  if (rest.size() < octets) return std::nullopt;
  const std::size_t length = rest[0] + (octets == 2 ? std::size_t{4} * rest[1] : 0);
  rest = rest.subspan(octets);
  return length;
}

// The duration of a packet that meets the requirements of RFC 6716 3.4.
std::optional<std::uint32_t> opus_ticks(Bytes packet) {
  if (packet.empty()) return std::nullopt;
  const unsigned code = packet[0] & 3U;
  Bytes rest = packet.subspan(1);
  std::uint32_t frames = code == 0 ? 1 : 2;
  bool variable = code == 2;
  std::size_t claimed = 0;  // By padding, and by the frames whose lengths are given.
  if (code == 3) {
    if (rest.empty()) return std::nullopt;
    frames = rest[0] & 0x3fU;
    variable = (rest[0] & 0x80) != 0;
    bool padded = (rest[0] & 0x40) != 0;
    for (rest = rest.subspan(1); padded; rest = rest.subspan(1)) {
      if (rest.empty()) return std::nullopt;
      padded = rest[0] == 255;
      claimed += padded ? 254 : rest[0];
    }
  }
  const std::uint32_t ticks = frames * opus_frame_ticks(packet[0] >> 3U);
  if (frames == 0 || ticks > max_opus_ticks) return std::nullopt;

  for (; variable && frames > 1; --frames) {
    const auto length = take_opus_length(rest);
    if (!length) return std::nullopt;
    claimed += *length;
  }
  if (claimed > rest.size()) return std::nullopt;
  const std::size_t shared = rest.size() - claimed;
  if (shared % frames != 0 || shared / frames > max_opus_frame_size) return std::nullopt;
  return ticks;
}

Result<> check_plain_frame(Codec codec, Bytes frame, std::size_t room) {
  const auto refuse = [&](const std::string& why) {
    return failure(Error::Kind::invalid_argument,
                   fmt::format("the {} frame {}", to_string(codec), why));
  };
  if (codec != Codec::opus) {
    if (frame.size() == g711_frame_size) return {};
    return refuse(fmt::format("has {} samples, and not {}", frame.size(), g711_frame_size));
  }
  const auto ticks = opus_ticks(frame);
  if (!ticks || frame.size() > room) return refuse("is not a valid Opus packet");
  if (*ticks != frame_ticks(codec)) {
    return refuse(fmt::format("lasts {} ms, and not 20", *ticks / 48.0));
  }
  return {};
}

}  // namespace

std::uint32_t frame_ticks(Codec codec) { return to_ticks(frame_duration, codec); }

std::uint32_t to_ticks(Duration time, Codec codec) {
  return static_cast<std::uint32_t>(time.count() * (clock_rate(codec) / 1000) / 1000);
}

const SpeechFormat* find_format(const std::vector<SpeechFormat>& formats, std::uint8_t type) {
  for (const SpeechFormat& format : formats) {
    if (format.payload_type == type) return &format;
  }
  return nullptr;
}

bool is_valid_payload(const SpeechFormat& format, Bytes payload) {
  if (amr::is_amr(format.codec)) return amr::is_valid(format, payload);
  return format.codec == Codec::opus ? opus_ticks(payload).has_value() : !payload.empty();
}

std::vector<SpeechFrame> unpack(const SpeechFormat& format, Bytes payload,
                                std::uint32_t timestamp) {
  std::vector<SpeechFrame> frames;
  if (amr::is_amr(format.codec)) {
    for (auto& stored : amr::unpack(format, payload)) {
      if (!amr::is_no_data(stored)) {
        frames.push_back(
            {.codec = format.codec, .timestamp = timestamp, .data = std::move(stored)});
      }
      timestamp += frame_ticks(format.codec);
    }
    return frames;
  }
  const std::size_t most = format.codec == Codec::opus ? payload.size() : g711_frame_size;
  for (; !payload.empty(); timestamp += frame_ticks(format.codec)) {
    const Bytes part = payload.first(std::min(most, payload.size()));
    frames.push_back(
        {.codec = format.codec, .timestamp = timestamp, .data = {part.begin(), part.end()}});
    payload = payload.subspan(part.size());
  }
  return frames;
}

Result<std::size_t> pack(const SpeechFormat& format, Bytes frame, MutableBytes out) {
  if (amr::is_amr(format.codec)) {
    if (amr::is_no_data(frame)) return 0;
    return amr::pack(format, frame, out);
  }
  if (auto valid = check_plain_frame(format.codec, frame, out.size()); !valid) {
    return failure(std::move(valid.error()));
  }
  std::copy(frame.begin(), frame.end(), out.begin());
  return frame.size();
}

}  // namespace talkburst::media
