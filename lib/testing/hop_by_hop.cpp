#include "testing/hop_by_hop.hpp"

#include <talkburst/testing/notation.hpp>

#include "model/random.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <array>

namespace talkburst::testing {
namespace {

std::pair<std::string_view, std::uint16_t> host_and_port(std::string_view sent_by) {
  const auto colon = sent_by.rfind(':');
  if (colon == std::string_view::npos || sent_by.ends_with(']')) return {sent_by, 5060};
  const auto port = text::to_number<std::uint16_t>(text::trim(sent_by.substr(colon + 1)));
  return {text::trim(sent_by.substr(0, colon)), port.value_or(5060)};
}

}  // namespace

std::optional<Sequence> sequence_of(const sip::Message& message) {
  const auto value = message.headers.get("CSeq");
  const auto space = value.find_first_of(" \t");
  const auto number = text::to_number<std::uint32_t>(value.substr(0, space));
  if (!number || space == std::string_view::npos) return std::nullopt;
  return Sequence{*number, std::string(text::trim(value.substr(space)))};
}

std::string tag_of(const sip::Message& message, std::string_view name) {
  return header_parameter(message.headers.get(name), "tag").value_or("");
}

std::string top_via(const sip::Message& message) {
  const auto values = text::split(message.headers.get("Via"), ',');
  return values.empty() ? std::string() : std::string(values.front());
}

std::string branch_of(const sip::Message& message) {
  return header_parameter(top_via(message), "branch").value_or("");
}

std::string sent_by(const sip::Message& message) {
  const std::string via = top_via(message);
  auto rest = text::cut(via, ';').first;
  rest = text::trim(rest.substr(rest.rfind('/') + 1));
  const auto space = rest.find_first_of(" \t");
  return space == std::string_view::npos ? "" : std::string(text::trim(rest.substr(space)));
}

std::string new_via(const Node& node, sip::Protocol protocol, Random& random) {
  return fmt::format("SIP/2.0/{} {};rport;branch=z9hG4bK{}",
                     std::array{"UDP", "TCP", "TLS"}.at(static_cast<std::size_t>(protocol)),
                     Endpoint{node.ip, node.port_for(protocol)}.to_string(), random_token(random));
}

void push_via(sip::Message& message, std::string_view via) {
  sip::Headers headers;
  headers.add("Via", via).copy(message.headers, "Via");
  for (const auto& [name, value] : message.headers) {
    if (!text::iequals(name, "Via")) headers.add(name, value);
  }
  message.headers = std::move(headers);
}

void pop_via(sip::Message& message) {
  sip::Headers headers;
  const auto values = message.headers.values("Via");
  for (std::size_t i = 1; i < values.size(); ++i) headers.add("Via", values[i]);
  for (const auto& [name, value] : message.headers) {
    if (!text::iequals(name, "Via")) headers.add(name, value);
  }
  message.headers = std::move(headers);
}

Path mark_received(sip::Request& request, const Path& source) {
  const std::string via = top_via(request);
  if (via.empty()) return source;
  const std::string sender = sent_by(request);
  const auto [host, port] = host_and_port(sender);
  const bool symmetric = header_parameter(via, "rport").has_value();

  std::string marked;
  for (const auto piece : text::split(via, ';')) {
    const auto name = text::cut(piece, '=').first;
    if (text::iequals(name, "received")) continue;
    if (!marked.empty()) marked += ';';
    marked += text::iequals(name, "rport") ? fmt::format("rport={}", source.remote.port)
                                           : std::string(piece);
  }
  if (symmetric || IpAddress::parse(host) != source.remote.ip) {
    marked += ";received=" + source.remote.ip.to_string();
  }
  pop_via(request);
  push_via(request, marked);

  if (symmetric || source.protocol != sip::Protocol::udp) return source;
  return {source.protocol, {source.remote.ip, port}};
}

sip::Request companion_of(const sip::Request& invite, std::string_view method) {
  sip::Request request{{}, std::string(method), invite.uri};
  request.headers.add("Via", top_via(invite)).add("Max-Forwards", "70");
  for (const auto* name : {"Route", "From", "To", "Call-ID"}) {
    request.headers.copy(invite.headers, name);
  }
  const auto number = sequence_of(invite).value_or(Sequence{}).number;
  request.headers.add("CSeq", fmt::format("{} {}", number, method));
  return request;
}

}  // namespace talkburst::testing
