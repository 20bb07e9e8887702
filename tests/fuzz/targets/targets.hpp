// One function for each kind of input from outside. Each throws if a promise is broken, and
// returns whether the input was understood.
#pragma once

#include <talkburst/endpoint.hpp>

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::fuzz {

bool header_values(std::string_view input);
bool multipart(std::string_view input);
bool session_description(std::string_view input);
bool xml_body(std::string_view input);
bool floor_datagram(std::string_view input);
bool speech_datagram(std::string_view input);
bool encrypted_datagrams(std::string_view input);
bool sip_stream(std::string_view input);
bool configuration_file(std::string_view input);
bool requests_to_server(std::string_view input);

struct Target {
  /// How its seed file spells the bytes.
  enum class Notation { text, crlf, hex };

  std::string_view name;
  bool (*run)(std::string_view input);
  Notation notation;
};

inline constexpr auto targets = std::to_array<Target>({
    {"headers", header_values, Target::Notation::text},
    {"multipart", multipart, Target::Notation::crlf},
    {"sdp", session_description, Target::Notation::crlf},
    {"xml", xml_body, Target::Notation::text},
    {"tbcp", floor_datagram, Target::Notation::hex},
    {"rtp", speech_datagram, Target::Notation::hex},
    {"srtp", encrypted_datagrams, Target::Notation::hex},
    {"stream", sip_stream, Target::Notation::crlf},
    {"configuration", configuration_file, Target::Notation::text},
    {"server", requests_to_server, Target::Notation::crlf},
});

struct Seed {
  std::string title{};
  std::string bytes{};
};

/// From seeds/NAME.txt, where each follows a line "## title". One whose title ends in "(hex)" is
/// in hexadecimal, whatever the target.
std::vector<Seed> seeds_of(const Target& target);

void promise(bool kept, const char* what);
/// Text that is shown to a user or put into a header is valid UTF-8, without controls.
void promise_printable(std::string_view shown);

inline Bytes bytes_of(std::string_view input) {
  return {reinterpret_cast<const std::uint8_t*>(input.data()), input.size()};
}

}  // namespace talkburst::fuzz
