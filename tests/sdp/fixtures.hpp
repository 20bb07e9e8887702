// Descriptions and endpoints that the SDP tests share.
#pragma once

#include <talkburst/sdp/offer_answer.hpp>

#include <catch2/catch.hpp>

#include <string>

namespace talkburst::sdp::test {

/// The value, after failing the test with the error's message if there is none.
template <class T>
T must(Result<T> result) {
  if (!result) FAIL(result.error().message);
  return std::move(*result);
}

inline Endpoint at(std::string_view ip, std::uint16_t port) {
  return {.ip = must(IpAddress::parse(ip)), .port = port};
}

/// RTP on `port`, with RTCP and floor control on the next two.
inline MediaEndpoints ports(std::string_view ip, std::uint16_t port) {
  return {.rtp = at(ip, port),
          .rtcp = at(ip, static_cast<std::uint16_t>(port + 1)),
          .floor = at(ip, static_cast<std::uint16_t>(port + 2))};
}

inline constexpr FloorFeatures every_feature{
    .queuing = true, .max_priority = Priority::pre_emptive, .timestamps = true};

inline Local client() { return {.endpoints = ports("192.0.2.1", 4000), .session_id = 11}; }

inline Local server() {
  return {.endpoints = ports("192.0.2.9", 9000), .floor = every_feature, .session_id = 99};
}

/// Text that begins on the line after its opening quote, with CRLF line ends.
inline std::string crlf(std::string_view lines) {
  if (lines.starts_with('\n')) lines.remove_prefix(1);
  std::string result;
  for (const char c : lines) {
    if (c == '\n') result += '\r';
    result += c;
  }
  return result;
}

/// A description from 192.0.2.5 with these lines after its "t=".
inline Description peer(std::string_view lines) {
  return must(Description::parse(
      "v=0\no=peer 7 7 IN IP4 192.0.2.5\ns=-\nc=IN IP4 192.0.2.5\nt=0 0\n" + std::string(lines)));
}

/// The same, followed by a PoC 1 floor line.
inline Description poc1_peer(const std::string& audio, const std::string& floor_parameters = {}) {
  return peer(audio + "\nm=application 5002 udp TBCP\n" +
              (floor_parameters.empty() ? "" : "a=fmtp:TBCP " + floor_parameters));
}

inline constexpr const char* pcmu = "m=audio 5000 RTP/AVP 0";
inline constexpr const char* amr = "m=audio 5000 RTP/AVP 97\na=rtpmap:97 AMR/8000\n";

/// The text from the first "m=" on.
inline std::string media_text(const Description& description) {
  const std::string text = description.to_string();
  return text.substr(text.find("\nm=") + 1);
}

template <class T>
void check_488(const Result<T>& result, const std::string& cause) {
  REQUIRE_FALSE(result.has_value());
  CHECK(result.error().kind == Error::Kind::refused);
  CHECK(result.error().status == 488);
  CHECK_THAT(result.error().message, Catch::Contains(cause));
}

template <class T>
void check_400(const Result<T>& result, const std::string& cause) {
  REQUIRE_FALSE(result.has_value());
  CHECK(result.error().kind == Error::Kind::malformed);
  CHECK(result.error().status == 400);
  CHECK_THAT(result.error().message, Catch::Contains(cause));
}

}  // namespace talkburst::sdp::test
