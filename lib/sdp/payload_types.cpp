#include "sdp/payload_types.hpp"

#include "model/text.hpp"

#include <fmt/core.h>

#include <bitset>

namespace talkburst::sdp {
namespace {

constexpr std::uint8_t pcmu_type = 0;
constexpr std::uint8_t pcma_type = 8;
constexpr std::size_t payload_type_count = 128;

bool is_amr(Codec codec) { return codec == Codec::amr || codec == Codec::amr_wb; }

unsigned mode_count(Codec codec) { return codec == Codec::amr_wb ? 9 : 8; }

std::uint16_t modes_of(Codec codec, std::uint16_t mode_set) {
  return is_amr(codec) ? static_cast<std::uint16_t>(mode_set & ((1U << mode_count(codec)) - 1)) : 0;
}

void add_parameter(std::string& parameters, std::string_view parameter) {
  if (!parameters.empty()) parameters += "; ";
  parameters += parameter;
}

// What follows the payload type in its "a=rtpmap" or "a=fmtp".
std::optional<std::string_view> describe(const Media& audio, std::string_view name,
                                         std::uint8_t number) {
  for (const Attribute& attribute : audio.attributes) {
    if (!text::iequals(attribute.name, name)) continue;
    const std::string_view value = attribute.value;
    const auto first = text::first_word(value);
    if (text::to_number<std::uint8_t>(first) == number) {
      return text::trim(value.substr(first.size()));
    }
  }
  return std::nullopt;
}

std::optional<Codec> read_codec(const Media& audio, std::uint8_t number) {
  const auto map = describe(audio, "rtpmap", number);
  if (!map) {
    if (number == pcmu_type) return Codec::pcmu;
    if (number == pcma_type) return Codec::pcma;
    return std::nullopt;
  }
  const auto [name, rest] = text::cut(*map, '/');
  const auto [rate, channels] = text::cut(rest, '/');
  const auto codec = parse_codec(name);
  if (!codec || text::to_number<std::uint32_t>(rate) != clock_rate(*codec)) return std::nullopt;
  // Opus always declares two channels, whatever it carries (RFC 7587 7).
  const bool usable =
      channels.empty() || channels == "1" || (codec == Codec::opus && channels == "2");
  return usable ? codec : std::nullopt;
}

std::optional<std::uint16_t> read_mode_set(Codec codec, std::string_view list) {
  unsigned modes = 0;
  for (const auto item : text::Pieces(list, ',')) {
    const auto mode = text::to_number<unsigned>(item);
    if (!mode || *mode >= mode_count(codec)) return std::nullopt;
    modes |= 1U << *mode;
  }
  if (modes == 0) return std::nullopt;
  return static_cast<std::uint16_t>(modes);
}

// False when the parameters are unreadable or ask for a payload layout that we do not have.
bool read_amr_parameters(std::string_view parameters, SpeechFormat& format) {
  for (const auto parameter : text::Pieces(parameters, ';')) {
    const auto [written_name, value] = text::cut(parameter, '=');
    const std::string name = text::lower(written_name);
    if (name == "interleaving") return false;
    if ((name == "crc" || name == "robust-sorting") && value != "0") return false;
    if (name == "octet-align") {
      // Some peers write it as a flag.
      if (!value.empty() && value != "0" && value != "1") return false;
      format.octet_aligned = value != "0";
    } else if (name == "mode-set") {
      const auto modes = read_mode_set(format.codec, value);
      if (!modes) return false;
      format.mode_set = *modes;
    }
  }
  return true;
}

std::uint8_t our_number(Codec codec) {
  switch (codec) {
    case Codec::amr: return 96;
    case Codec::amr_wb: return 98;
    case Codec::opus: return 100;
    case Codec::pcmu: return pcmu_type;
    case Codec::pcma: return pcma_type;
  }
  return {};
}

}  // namespace

PayloadTypes read_payload_types(const Media& audio) {
  PayloadTypes types;
  std::bitset<payload_type_count> seen;
  for (const std::string& token : audio.formats) {
    const auto number = text::to_number<std::uint8_t>(token);
    if (!number || *number >= payload_type_count || seen[*number]) continue;
    seen.set(*number);
    const auto codec = read_codec(audio, *number);
    if (!codec) continue;
    PayloadType type{.format = {.codec = *codec, .payload_type = *number},
                     .parameters = std::string(describe(audio, "fmtp", *number).value_or(""))};
    if (is_amr(*codec) && !read_amr_parameters(type.parameters, type.format)) continue;
    types.push_back(std::move(type));
  }
  return types;
}

void write_payload_types(Media& audio, const PayloadTypes& types) {
  std::vector<Attribute> attributes;
  attributes.reserve(2 * types.size() + audio.attributes.size() + 1);
  audio.formats.clear();
  for (const auto& [format, parameters] : types) {
    const std::string number = std::to_string(format.payload_type);
    audio.formats.push_back(number);
    attributes.push_back(
        {"rtpmap", fmt::format("{} {}/{}{}", number, to_string(format.codec),
                               clock_rate(format.codec), format.codec == Codec::opus ? "/2" : "")});
    if (parameters.empty()) continue;
    attributes.push_back({"fmtp", fmt::format("{} {}", number, parameters)});
  }
  for (Attribute& other : audio.attributes) {
    if (!text::iequals(other.name, "rtpmap") && !text::iequals(other.name, "fmtp")) {
      attributes.push_back(std::move(other));
    }
  }
  audio.attributes = std::move(attributes);
}

PayloadTypes our_payload_types(const std::vector<Codec>& codecs, std::uint16_t mode_set) {
  PayloadTypes types;
  for (const Codec codec : codecs) {
    SpeechFormat format{.codec = codec, .payload_type = our_number(codec)};
    if (find_match(types, format) != nullptr || !fits_modes(format, mode_set)) continue;
    if (is_amr(codec)) {
      format.octet_aligned = true;
      types.push_back(limited({.format = format, .parameters = "octet-align=1"}, mode_set));
      format.octet_aligned = false;
      ++format.payload_type;
    }
    types.push_back(limited({.format = format}, mode_set));
  }
  return types;
}

PayloadType answered(const PayloadType& offered, std::uint16_t mode_set) {
  PayloadType type{.format = offered.format};
  if (!is_amr(type.format.codec)) return type;
  // These come back unchanged (RFC 4867 8.3.1); the others describe the offerer alone.
  for (const auto parameter : text::Pieces(offered.parameters, ';')) {
    const std::string name = text::lower(text::cut(parameter, '=').first);
    if (name == "octet-align" || name == "mode-set" || name == "crc" || name == "robust-sorting") {
      add_parameter(type.parameters, parameter);
    }
  }
  return limited(std::move(type), mode_set);
}

PayloadType limited(PayloadType type, std::uint16_t mode_set) {
  const std::uint16_t modes = modes_of(type.format.codec, mode_set);
  if (modes == 0 || type.format.mode_set != 0) return type;
  type.format.mode_set = modes;
  std::string parameter = "mode-set=";
  for (unsigned mode = 0; mode < mode_count(type.format.codec); ++mode) {
    if ((modes >> mode & 1U) != 0) parameter += fmt::format("{},", mode);
  }
  parameter.pop_back();
  if (type.parameters.ends_with(';')) type.parameters.pop_back();
  add_parameter(type.parameters, parameter);
  return type;
}

PayloadType unlimited(PayloadType type) {
  if (type.format.mode_set == 0) return type;
  type.format.mode_set = 0;
  const std::string before = std::exchange(type.parameters, {});
  for (const auto parameter : text::Pieces(before, ';')) {
    if (!text::iequals(text::cut(parameter, '=').first, "mode-set")) {
      add_parameter(type.parameters, parameter);
    }
  }
  return type;
}

bool fits_modes(const SpeechFormat& format, std::uint16_t mode_set) {
  if (!is_amr(format.codec) || mode_set == 0) return true;
  return modes_of(format.codec, mode_set) != 0 && (format.mode_set & ~mode_set) == 0;
}

const PayloadType* find_match(const PayloadTypes& types, const SpeechFormat& wanted) {
  const PayloadType* first = nullptr;
  for (const PayloadType& type : types) {
    const SpeechFormat& format = type.format;
    if (format.codec != wanted.codec || format.octet_aligned != wanted.octet_aligned) continue;
    if (format.mode_set != 0 && common_modes(format.mode_set, wanted.mode_set) == 0) continue;
    if (format.payload_type == wanted.payload_type) return &type;
    if (first == nullptr) first = &type;
  }
  return first;
}

std::uint16_t common_modes(std::uint16_t left, std::uint16_t right) {
  return static_cast<std::uint16_t>(left == 0 || right == 0 ? left | right : left & right);
}

}  // namespace talkburst::sdp
