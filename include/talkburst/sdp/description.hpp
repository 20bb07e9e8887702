// Session descriptions (RFC 4566) as plain values. What they mean to PoC is in offer_answer.hpp.
#pragma once

#include <talkburst/result.hpp>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::sdp {

inline constexpr std::string_view content_type = "application/sdp";

/// An "a=" line. `value` is empty for a flag such as "sendonly".
struct Attribute {
  std::string name{};
  std::string value{};

  friend bool operator==(const Attribute&, const Attribute&) = default;
};

/// The Internet address of a "c=" or "o=" line.
struct Connection {
  bool is_v6 = false;
  std::string address = "0.0.0.0";  ///< A number, never in brackets, or a host name.

  friend bool operator==(const Connection&, const Connection&) = default;
};

/// The "o=" line.
struct Origin {
  std::string user = "-";
  std::string session_id = "0";
  std::uint64_t version = 0;
  Connection host{};

  friend bool operator==(const Origin&, const Origin&) = default;
};

/// An "m=" line and the lines under it.
struct Media {
  std::string type{};      ///< "audio", "application".
  std::uint16_t port = 0;  ///< 0 declines the stream.
  std::string protocol{};  ///< "RTP/AVP", "udp".
  std::vector<std::string> formats{};
  std::string title{};                     ///< "i=".
  std::optional<Connection> connection{};  ///< Overrides the session's.
  std::vector<std::string> bandwidths{};   ///< Each "b=", such as "AS:30".
  std::vector<Attribute> attributes{};

  /// The value of the first attribute of that name, in any letter case.
  std::optional<std::string_view> attribute(std::string_view name) const;

  friend bool operator==(const Media&, const Media&) = default;
};

struct Description {
  Origin origin{};
  std::string name = "-";  ///< "s=".
  std::optional<Connection> connection{};
  std::vector<std::string> bandwidths{};
  std::string timing = "0 0";  ///< "t=".
  std::vector<Attribute> attributes{};
  std::vector<Media> media{};

  /// Tolerates bare LF, blank lines, extra spaces, a section's lines in any order, a missing "s="
  /// or "t=" and brackets round an IPv6 address. Lines that have no member here are skipped. Fails
  /// with Error::Kind::malformed and status 400, naming the line.
  static Result<Description> parse(std::string_view text);

  /// In the order of RFC 4566 5, with CRLF. A line break or NUL in a value becomes a space.
  std::string to_string() const;

  /// The value of the first session-level attribute of that name, in any letter case.
  std::optional<std::string_view> attribute(std::string_view attribute_name) const;

  friend bool operator==(const Description&, const Description&) = default;
};

}  // namespace talkburst::sdp
