// The transport address of a SIP neighbour or listener.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/result.hpp>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace talkburst::sip {

enum class Protocol { udp, tcp, tls };

/// "udp", "tcp" or "tls".
std::string_view to_string(Protocol protocol);

struct Hop {
  Protocol protocol = Protocol::udp;
  std::string host{};  ///< A name or a numeric address, never in brackets.
  std::uint16_t port = 5060;

  /// The stack's own note, in a request's source, of the connection that it came by. What is sent
  /// to a copy of that hop reaches the same peer or fails. No part of comparisons or of the text.
  std::string connection{};

  /// Reads "udp://192.0.2.1:5060", "tcp://[::1]:5060" or "tls://example.org:5061". The port may be
  /// left out.
  static Result<Hop> parse(std::string_view text);

  /// Where a URI points. Empty for a tel URI and for a transport that Protocol lacks. A sips URI
  /// is never reached in plain text.
  static std::optional<Hop> of(const Address& uri);

  /// The URI that points here, with a user part if one is given.
  Address uri(std::string_view user = {}) const;

  /// The form that parse() reads.
  std::string to_string() const;

  friend bool operator==(const Hop& left, const Hop& right) {
    return left.protocol == right.protocol && left.host == right.host && left.port == right.port;
  }
};

}  // namespace talkburst::sip
