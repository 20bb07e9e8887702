#include <talkburst/sip/hop.hpp>

#include "model/text.hpp"

#include <fmt/core.h>

namespace talkburst::sip {
namespace {

std::optional<Protocol> parse_protocol(std::string_view name) {
  if (text::iequals(name, "udp")) return Protocol::udp;
  if (text::iequals(name, "tcp")) return Protocol::tcp;
  if (text::iequals(name, "tls")) return Protocol::tls;
  return std::nullopt;
}

std::uint16_t default_port(Protocol protocol) { return protocol == Protocol::tls ? 5061 : 5060; }

}  // namespace

std::string_view to_string(Protocol protocol) {
  if (protocol == Protocol::udp) return "udp";
  return protocol == Protocol::tcp ? "tcp" : "tls";
}

Result<Hop> Hop::parse(std::string_view text) {
  const auto malformed = [&](std::string_view expected) {
    return failure(
        Error::Kind::malformed,
        fmt::format("{} needs {}, as in \"udp://127.0.0.1:5060\"", text::quote(text), expected));
  };
  const auto [scheme, rest] = text::cut(text, ':');
  const auto protocol = parse_protocol(scheme);
  if (!protocol || !rest.starts_with("//")) return malformed("udp://, tcp:// or tls:// first");

  std::string_view host = rest.substr(2);
  std::optional<std::uint16_t> port = default_port(*protocol);
  if (const auto colon = host.rfind(':'); colon != std::string_view::npos && !host.ends_with(']')) {
    port = text::to_number<std::uint16_t>(host.substr(colon + 1));
    host = host.substr(0, colon);
  }
  if (!port) return malformed("a port from 0 to 65535");
  const auto uri = Address::parse(fmt::format("sip:{}", host));
  if (!uri || uri->port() != 0 || host.find_first_of("@;?") != std::string_view::npos) {
    return malformed("a host name or an IP address (IPv6 in brackets)");
  }
  return Hop{*protocol, uri->host(), *port};
}

std::optional<Hop> Hop::of(const Address& uri) {
  const bool secure = uri.scheme() == Address::Scheme::sips;
  auto protocol = parse_protocol(uri.parameter("transport").value_or(secure ? "tcp" : "udp"));
  if (uri.scheme() == Address::Scheme::tel || uri.empty() || !protocol) return std::nullopt;
  if (secure && protocol == Protocol::udp) return std::nullopt;
  if (secure) protocol = Protocol::tls;  // RFC 3261 26.2.2
  return Hop{*protocol, uri.host(), uri.port() != 0 ? uri.port() : default_port(*protocol)};
}

Address Hop::uri(std::string_view user) const {
  Address address = Address::sip(user, host, port);
  if (protocol == Protocol::udp) return address;
  return address.with_parameter("transport", sip::to_string(protocol));
}

std::string Hop::to_string() const {
  const bool is_v6 = host.find(':') != std::string::npos;
  return fmt::format("{}://{}:{}", sip::to_string(protocol), is_v6 ? "[" + host + "]" : host, port);
}

}  // namespace talkburst::sip
