#include "sdp/poc_speech.hpp"

#include "model/text.hpp"
#include "sdp/syntax.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace talkburst::sdp {
namespace {

constexpr const char* plain_profile = "RTP/AVP";
constexpr const char* secure_profile = "RTP/SAVP";

constexpr std::array<std::pair<std::string_view, Direction>, 4> direction_names{{
    {"sendrecv", {.sends = true, .receives = true}},
    {"sendonly", {.sends = true, .receives = false}},
    {"recvonly", {.sends = false, .receives = true}},
    {"inactive", {.sends = false, .receives = false}},
}};

std::optional<Direction> direction_of(const Attribute& attribute) {
  for (const auto& [name, direction] : direction_names) {
    if (text::iequals(attribute.name, name)) return direction;
  }
  return std::nullopt;
}

bool is_audio(const Media& media) { return media.port != 0 && text::iequals(media.type, "audio"); }

bool is_floor(const Media& media) {
  return media.port != 0 && text::iequals(media.type, "application") &&
         text::iequals(media.protocol, "udp") &&
         std::ranges::any_of(media.formats, [](const std::string& format) {
           return text::iequals(format, "TBCP");
         });
}

// The labels of "a=floorid:0 mstrm:1 2". RFC 4583's own example spells it "m-stream".
std::vector<std::string_view> bound_labels(const Media& floor) {
  return words(text::cut(floor.attribute("floorid").value_or(""), ':').second);
}

bool binds(const Media& floor, const Media& speech) {
  const auto label = speech.attribute("label");
  const auto labels = bound_labels(floor);
  return label && std::ranges::find(labels, *label) != labels.end();
}

std::optional<std::size_t> find_speech(const std::vector<Media>& media, std::optional<bool> srtp) {
  std::optional<std::size_t> first;
  for (std::size_t i = 0; i < media.size(); ++i) {
    const bool secure = is_srtp(media[i]);
    const bool is_rtp = secure || text::iequals(media[i].protocol, plain_profile);
    if (!is_audio(media[i]) || !is_rtp || srtp.value_or(secure) != secure) continue;
    if (text::iequals(media[i].title, "speech")) return i;
    if (!first) first = i;
  }
  return first;
}

// A floor line that names no stream controls the speech, as in PoC 1.
std::optional<std::size_t> find_floor(const std::vector<Media>& media, const Media& speech) {
  std::optional<std::size_t> unbound;
  for (std::size_t i = 0; i < media.size(); ++i) {
    if (!is_floor(media[i])) continue;
    if (binds(media[i], speech)) return i;
    if (!unbound && bound_labels(media[i]).empty()) unbound = i;
  }
  return unbound;
}

tl::unexpected<Error> no_speech(const std::vector<Media>& media) {
  if (const auto audio = std::ranges::find_if(media, is_audio); audio != media.end()) {
    return not_acceptable(
        fmt::format("speech needs RTP/AVP or RTP/SAVP, not {}", excerpt(audio->protocol)));
  }
  for (const Media& other : media) {
    if (other.port == 0 || is_floor(other)) continue;
    const std::string type = excerpt(other.type);
    return not_acceptable(fmt::format("the SDP has {} but no speech", type),
                          Warning::of(WarningCode::media_type_not_authorized, type));
  }
  return not_acceptable("the SDP has no speech, or declines it");
}

Result<Endpoint> read_endpoint(const std::optional<Connection>& connection, std::uint16_t port) {
  if (!connection) return malformed("a media line has no c= line");
  const auto ip = IpAddress::parse(text::cut(connection->address, '/').first);
  if (!ip) {
    return not_acceptable(fmt::format("the media address {} is not a numeric IP address",
                                      excerpt(connection->address)));
  }
  if (ip->is_v6 ? ip->octets[0] == 0xff : ip->octets[0] >= 224) {
    return not_acceptable(fmt::format("the media address {} is not unicast", ip->to_string()));
  }
  if (ip->is_unspecified() || port == 0) return Endpoint{};
  return Endpoint{.ip = *ip, .port = port};
}

const std::optional<Connection>& address_of(const Description& description, const Media& media) {
  return media.connection ? media.connection : description.connection;
}

// RFC 3605, or else the port after RTP's (RFC 3550 11).
Result<Endpoint> read_rtcp(const Description& description, const Media& audio) {
  auto connection = address_of(description, audio);
  const auto value = audio.attribute("rtcp");
  if (!value) {
    if (audio.port == 65535) return not_acceptable("RTP port 65535 leaves no port for RTCP");
    return read_endpoint(connection, static_cast<std::uint16_t>(audio.port + 1));
  }
  const auto fields = words(*value);
  const bool is_complete = fields.size() == 1 || fields.size() == 4;
  const auto port = is_complete ? text::to_number<std::uint16_t>(fields[0]) : std::nullopt;
  if (fields.size() == 4) connection = read_connection(fields[1], fields[2], fields[3]);
  if (!port || !connection) {
    return malformed(fmt::format("a=rtcp:{} is not a port and an address", excerpt(*value)));
  }
  return read_endpoint(connection, *port);
}

Result<MediaEndpoints> read_endpoints(const Description& description, const Lines& lines) {
  const Media& audio = description.media[lines.speech];
  const auto rtp = read_endpoint(address_of(description, audio), audio.port);
  if (!rtp) return failure(rtp.error());
  const auto rtcp = read_rtcp(description, audio);
  if (!rtcp) return failure(rtcp.error());
  if (!lines.floor) return MediaEndpoints{.rtp = *rtp, .rtcp = *rtcp};
  const Media& control = description.media[*lines.floor];
  const auto floor = read_endpoint(address_of(description, control), control.port);
  if (!floor) return failure(floor.error());
  return MediaEndpoints{.rtp = *rtp, .rtcp = *rtcp, .floor = *floor};
}

// Floor messages name the talkers, so they are never left plain beside encrypted speech.
Result<Cryptos> read_srtp(const Description& description, const Lines& lines) {
  Cryptos cryptos{.speech = read_cryptos(description.media[lines.speech])};
  if (lines.floor) cryptos.floor = read_cryptos(description.media[*lines.floor]);
  if (!cryptos.speech.empty() && (!lines.floor || !cryptos.floor.empty())) return cryptos;
  return not_acceptable(
      fmt::format("SRTP needs an a=crypto on the {} line, with one AES_CM_128_HMAC_SHA1 key",
                  cryptos.speech.empty() ? "speech" : "TBCP"));
}

Media speech_line(const PocSpeech& speech) {
  const auto& [rtp, rtcp, floor] = speech.endpoints;
  Media audio{.type = "audio",
              .port = rtp.port,
              .protocol = speech.srtp ? secure_profile : plain_profile,
              .attributes = speech.packet_times};
  write_payload_types(audio, speech.payload_types);
  if (rtcp.port != 0 && rtcp.ip != rtp.ip) {
    audio.attributes.push_back(
        {"rtcp", fmt::format("{} {}", rtcp.port, to_string(connection_of(rtcp.ip)))});
  } else if (rtcp.port != 0 && (rtcp.port != rtp.port + 1 || rtp.port % 2 != 0)) {
    audio.attributes.push_back({"rtcp", std::to_string(rtcp.port)});
  }
  if (speech.form == Form::poc2) {
    audio.title = "speech";
    audio.attributes.push_back({"label", speech.label});
  }
  if (speech.srtp) write_cryptos(audio, speech.srtp->speech);
  if (speech.direction != Direction{}) write_direction(audio, speech.direction);
  return audio;
}

Media floor_line(const PocSpeech& speech) {
  const Endpoint& endpoint = speech.endpoints.floor;
  Media floor{.type = "application", .port = endpoint.port, .protocol = "udp", .formats = {"TBCP"}};
  if (endpoint.port != 0 && endpoint.ip != speech.endpoints.rtp.ip) {
    floor.connection = connection_of(endpoint.ip);
  }
  FloorParameters parameters = speech.floor;
  parameters.multimedia = speech.form == Form::poc2;
  write_floor_parameters(floor, parameters);
  if (speech.form == Form::poc2) floor.attributes.push_back({"floorid", "0 mstrm:" + speech.label});
  if (speech.srtp) write_cryptos(floor, speech.srtp->floor);
  return floor;
}

Description session_lines(const PocSpeech& speech, std::uint32_t session_id) {
  const Connection host = connection_of(speech.endpoints.rtp.ip);
  Description description{
      .origin = {.session_id = std::to_string(session_id), .version = 1, .host = host},
      .connection = host};
  if (speech.qoe) write_qoe(description, *speech.qoe);
  return description;
}

bool is_qoe(const Attribute& attribute) {
  return text::iequals(attribute.name, "poc_qoe") || text::iequals(attribute.name, "poc-qoe");
}

template <typename Value>
void write_floor_parameter(Description& description, Value FloorParameters::* parameter,
                           const Value& value) {
  const auto lines = find_lines(description);
  if (!lines || !lines->floor) return;
  Media& floor = description.media[*lines->floor];
  FloorParameters parameters = read_floor_parameters(floor);
  if (std::exchange(parameters.*parameter, value) == value) return;
  write_floor_parameters(floor, parameters);
}

}  // namespace

bool is_srtp(const Media& audio) { return text::iequals(audio.protocol, secure_profile); }

bool is_srtp(const Description& description) {
  const auto lines = find_lines(description, true);
  return lines && is_srtp(description.media[lines->speech]);
}

Result<Lines> find_lines(const Description& description, std::optional<bool> prefers_srtp) {
  auto speech = find_speech(description.media, prefers_srtp);
  if (!speech) speech = find_speech(description.media, std::nullopt);
  if (!speech) return no_speech(description.media);
  return Lines{.speech = *speech,
               .floor = find_floor(description.media, description.media[*speech])};
}

Result<PocSpeech> read_speech(const Description& description, const Lines& lines) {
  const auto endpoints = read_endpoints(description, lines);
  if (!endpoints) return failure(endpoints.error());
  const Media& audio = description.media[lines.speech];
  PocSpeech speech{.form = Form::plain,
                   .lines = lines,
                   .endpoints = *endpoints,
                   .payload_types = read_payload_types(audio),
                   .direction = read_direction(description, audio),
                   .qoe = read_qoe(description)};
  if (endpoints->rtp.port == 0) speech.direction.receives = false;  // RFC 3264 8.4
  for (const char* name : {"ptime", "maxptime"}) {
    if (const auto value = audio.attribute(name)) {
      speech.packet_times.push_back({name, std::string(*value)});
    }
  }
  if (lines.floor) {
    const Media& floor = description.media[*lines.floor];
    speech.floor = read_floor_parameters(floor);
    const bool is_bound = binds(floor, audio);
    if (is_bound) speech.label = *audio.attribute("label");
    speech.form = is_bound || speech.floor.multimedia ? Form::poc2 : Form::poc1;
  }
  if (is_srtp(audio)) {
    auto cryptos = read_srtp(description, lines);
    if (!cryptos) return failure(cryptos.error());
    speech.srtp = std::move(*cryptos);
  }
  return speech;
}

Result<PocSpeech> read_speech(const Description& description) {
  const auto lines = find_lines(description);
  if (!lines) return failure(lines.error());
  return read_speech(description, *lines);
}

Description write_speech(const PocSpeech& speech, std::uint32_t session_id) {
  Description description = session_lines(speech, session_id);
  description.media.push_back(speech_line(speech));
  if (speech.form != Form::plain) description.media.push_back(floor_line(speech));
  return description;
}

Description write_speech(const PocSpeech& speech, std::uint32_t session_id,
                         const Description& offer) {
  Description description = session_lines(speech, session_id);
  description.timing = offer.timing;  // RFC 3264 6
  description.media.reserve(offer.media.size());
  for (const Media& media : offer.media) description.media.push_back(declined(media));
  const auto accept = [&](std::size_t line, Media media) {
    // In the offerer's letter case. A relay's next leg may have another profile.
    if (same_transport(media, offer.media[line])) media.protocol = offer.media[line].protocol;
    description.media[line] = std::move(media);
  };
  accept(speech.lines.speech, speech_line(speech));
  if (speech.lines.floor) accept(*speech.lines.floor, floor_line(speech));
  return description;
}

Direction read_direction(const Description& description, const Media& media) {
  for (const auto* attributes : {&media.attributes, &description.attributes}) {
    for (const Attribute& attribute : *attributes) {
      if (const auto direction = direction_of(attribute)) return *direction;
    }
  }
  return {};
}

void write_direction(Media& media, Direction direction) {
  std::erase_if(media.attributes,
                [](const Attribute& attribute) { return direction_of(attribute).has_value(); });
  for (const auto& [name, named] : direction_names) {
    if (named == direction) media.attributes.push_back({.name = std::string(name)});
  }
}

std::optional<QoeAttribute> read_qoe(const Description& description) {
  const auto found = std::ranges::find_if(description.attributes, is_qoe);
  if (found == description.attributes.end()) return std::nullopt;
  const auto parts = words(found->value);
  const auto profile = parts.empty() ? std::nullopt : parse_qoe_profile(parts[0]);
  if (!profile) return std::nullopt;
  return QoeAttribute{*profile, parts.size() > 1 && text::iequals(parts[1], "mandatory")};
}

void write_qoe(Description& description, const QoeAttribute& qoe) {
  std::erase_if(description.attributes, is_qoe);
  description.attributes.push_back(
      {"poc_qoe", std::string(to_string(qoe.profile)) + (qoe.mandatory ? " mandatory" : "")});
}

void write_selection(Description& description, const SessionSelection& selection) {
  write_floor_parameter(description, &FloorParameters::selection, selection);
}

void write_moderator(Description& description, bool moderator) {
  write_floor_parameter(description, &FloorParameters::moderator, moderator);
}

void keep_protection(const Description& previous, Description& offer) {
  const auto before = find_lines(previous);
  const auto lines = find_lines(offer);
  if (!before || !lines) return;
  const Media& audio = previous.media[before->speech];
  offer.media[lines->speech].protocol = audio.protocol;
  // A line that has moved brings a new key (RFC 4568 7.1.4).
  const auto keep_key = [&](const Media& old, Media& line) {
    const bool moved = line.port != old.port || offer.connection != previous.connection;
    if (!moved || read_cryptos(line).empty()) write_cryptos(line, read_cryptos(old));
  };
  keep_key(audio, offer.media[lines->speech]);
  if (before->floor && lines->floor) {
    keep_key(previous.media[*before->floor], offer.media[*lines->floor]);
  }
}

Media declined(const Media& media) {
  return {.type = media.type, .protocol = media.protocol, .formats = media.formats};
}

bool same_transport(const Media& left, const Media& right) {
  return text::iequals(left.type, right.type) && text::iequals(left.protocol, right.protocol);
}

}  // namespace talkburst::sdp
