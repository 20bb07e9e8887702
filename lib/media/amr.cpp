#include "media/amr.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::media::amr {
namespace {

constexpr unsigned no_data = 15;
constexpr unsigned no_mode_request = 15;
constexpr int reserved = -1;

// The bits in a frame of each type (3GPP TS 26.101 and TS 26.201, table 1a).
constexpr std::array<int, 16> narrowband_bits{
    95, 103,      118,      134,      148,      159,      204,      244,
    39, reserved, reserved, reserved, reserved, reserved, reserved, 0};
constexpr std::array<int, 16> wideband_bits{
    132, 177, 253, 285, 317, 365, 397, 461, 477, 40, reserved, reserved, reserved, reserved, 0, 0};

unsigned speech_modes(Codec codec) { return codec == Codec::amr ? 8 : 9; }

// The six bits of a table of contents entry, which also head a stored frame.
struct Entry {
  unsigned bits = 0;

  static Entry of_stored(Bytes frame) { return {unsigned{frame[0]} >> 2 & 0x1f}; }

  bool more_follow() const { return (bits & 0x20) != 0; }
  unsigned type() const { return bits >> 1 & 0x0f; }
  int frame_bits(Codec codec) const {
    return (codec == Codec::amr ? narrowband_bits : wideband_bits)[type()];
  }
};

// The octet-aligned packing is the bandwidth-efficient one with each field filled up to an octet.
std::size_t field_size(std::size_t bits, bool octet_aligned) {
  return octet_aligned ? (bits + 7) / 8 * 8 : bits;
}

// Reads and writes take at most eight bits, and the caller has checked the bounds.
class Reader {
 public:
  Reader(Bytes bytes, bool octet_aligned, std::size_t at = 0)
      : bytes_(bytes), octet_aligned_(octet_aligned), at_(at) {}

  unsigned read(unsigned count) {
    const std::size_t octet = at_ / 8;
    const unsigned end = static_cast<unsigned>(at_ % 8) + count;
    const unsigned window = unsigned{bytes_[octet]} << 8 | (end > 8 ? bytes_[octet + 1] : 0U);
    at_ += count;
    return window >> (16 - end) & ((1U << count) - 1);
  }

  unsigned field(unsigned count) {
    const unsigned value = read(count);
    end_field();
    return value;
  }

  void end_field() { at_ = field_size(at_, octet_aligned_); }
  std::size_t at() const { return at_; }

 private:
  Bytes bytes_;
  bool octet_aligned_;
  std::size_t at_;
};

class Writer {
 public:
  Writer(MutableBytes bytes, bool octet_aligned) : bytes_(bytes), octet_aligned_(octet_aligned) {
    std::fill(bytes.begin(), bytes.end(), 0);
  }

  void field(unsigned value, unsigned count) {
    write(value, count);
    at_ = field_size(at_, octet_aligned_);
  }

  void copy_frame(Reader& from, int bits) {
    for (; bits > 0; bits -= 8) {
      const auto count = static_cast<unsigned>(std::min(bits, 8));
      write(from.read(count), count);
    }
    from.end_field();
    at_ = field_size(at_, octet_aligned_);
  }

 private:
  void write(unsigned value, unsigned count) {
    const std::size_t octet = at_ / 8;
    const unsigned end = static_cast<unsigned>(at_ % 8) + count;
    const unsigned window = value << (16 - end);
    bytes_[octet] |= static_cast<std::uint8_t>(window >> 8);
    if (end > 8) bytes_[octet + 1] = static_cast<std::uint8_t>(window);
    at_ += count;
  }

  MutableBytes bytes_;
  bool octet_aligned_;
  std::size_t at_ = 0;
};

struct Layout {
  std::size_t frames = 0;
  std::size_t speech_at = 0;   // In bits.
  std::size_t other_size = 0;  // Of the payload in the other packing, in octets.
};

std::optional<Layout> measure(const SpeechFormat& format, Bytes payload) {
  const bool aligned = format.octet_aligned;
  Reader contents(payload, aligned, field_size(4, aligned));
  Layout layout;
  std::size_t speech_bits = 0;
  std::size_t other_bits = field_size(4, !aligned);
  for (bool more = true; more; ++layout.frames) {
    if (contents.at() + 6 > payload.size() * 8) return std::nullopt;
    const Entry entry{contents.field(6)};
    const int bits = entry.frame_bits(format.codec);
    if (bits == reserved) return std::nullopt;
    speech_bits += field_size(bits, aligned);
    other_bits += field_size(6, !aligned) + field_size(bits, !aligned);
    more = entry.more_follow();
  }
  layout.speech_at = contents.at();
  layout.other_size = (other_bits + 7) / 8;
  if ((layout.speech_at + speech_bits + 7) / 8 != payload.size()) return std::nullopt;
  return layout;
}

}  // namespace

bool is_valid(const SpeechFormat& format, Bytes payload) {
  return measure(format, payload).has_value();
}

std::optional<std::size_t> repack(const SpeechFormat& format, Bytes payload, MutableBytes out) {
  const auto layout = measure(format, payload);
  if (!layout || layout->other_size > out.size()) return std::nullopt;

  Writer writer(out.first(layout->other_size), !format.octet_aligned);
  Reader reader(payload, format.octet_aligned);
  writer.field(reader.field(4), 4);
  Reader contents = reader;
  for (std::size_t frame = 0; frame < layout->frames; ++frame) writer.field(reader.field(6), 6);
  for (std::size_t frame = 0; frame < layout->frames; ++frame) {
    writer.copy_frame(reader, Entry{contents.field(6)}.frame_bits(format.codec));
  }
  return layout->other_size;
}

std::vector<std::vector<std::uint8_t>> unpack(const SpeechFormat& format, Bytes payload) {
  const auto layout = measure(format, payload);
  if (!layout) return {};

  Reader contents(payload, format.octet_aligned, field_size(4, format.octet_aligned));
  Reader speech(payload, format.octet_aligned, layout->speech_at);
  std::vector<std::vector<std::uint8_t>> frames(layout->frames);
  for (auto& frame : frames) {
    const Entry entry{contents.field(6) & 0x1f};
    const int bits = entry.frame_bits(format.codec);
    frame.resize(1 + field_size(bits, true) / 8);
    Writer writer(frame, true);
    writer.field(entry.bits, 6);
    writer.copy_frame(speech, bits);
  }
  return frames;
}

Result<std::size_t> pack(const SpeechFormat& format, Bytes frame, MutableBytes out) {
  const auto refuse = [&](const std::string& why) {
    return failure(Error::Kind::invalid_argument,
                   fmt::format("the {} frame {}", to_string(format.codec), why));
  };
  if (frame.empty()) return refuse("has no header octet");
  const Entry entry = Entry::of_stored(frame);
  const int bits = entry.frame_bits(format.codec);
  if (bits == reserved) return refuse(fmt::format("has the reserved type {}", entry.type()));
  if (const std::size_t size = 1 + field_size(bits, true) / 8; size != frame.size()) {
    return refuse(
        fmt::format("has {} octets, but type {} takes {}", frame.size(), entry.type(), size));
  }
  if (is_speech(format.codec, frame) && format.mode_set != 0 &&
      (format.mode_set >> entry.type() & 1) == 0) {
    return refuse(fmt::format("has mode {}, which is not in the agreed mode set", entry.type()));
  }

  const bool aligned = format.octet_aligned;
  const std::size_t size = (field_size(4, aligned) + field_size(6, aligned) + bits + 7) / 8;
  Writer writer(out.first(size), aligned);
  Reader speech(frame, true, 8);
  writer.field(no_mode_request, 4);
  writer.field(entry.bits, 6);
  writer.copy_frame(speech, bits);
  return size;
}

bool is_no_data(Bytes frame) {
  return frame.size() == 1 && Entry::of_stored(frame).type() == no_data;
}

bool is_speech(Codec codec, Bytes frame) {
  return !frame.empty() && Entry::of_stored(frame).type() < speech_modes(codec);
}

}  // namespace talkburst::media::amr
