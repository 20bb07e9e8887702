#include "sdp/syntax.hpp"

#include "model/text.hpp"

#include <algorithm>

namespace talkburst::sdp {
namespace {

// RFC 4566 has no brackets, but some peers carry them over from URIs.
std::string_view without_brackets(std::string_view address) {
  if (!address.starts_with('[') || !IpAddress::parse(address)) return address;
  return address.substr(1, address.size() - 2);
}

}  // namespace

std::vector<std::string_view> words(std::string_view value) {
  constexpr std::size_t usual_count = 6;
  std::vector<std::string_view> result;
  while (!value.empty()) {
    const auto word = text::first_word(value);
    value.remove_prefix(std::min(word.size() + 1, value.size()));
    if (word.empty()) continue;
    if (result.empty()) result.reserve(usual_count);
    result.push_back(word);
  }
  return result;
}

std::optional<Connection> read_connection(std::string_view network, std::string_view type,
                                          std::string_view address) {
  const bool is_v6 = text::iequals(type, "IP6");
  if (!text::iequals(network, "IN") || (!is_v6 && !text::iequals(type, "IP4"))) return std::nullopt;
  return Connection{.is_v6 = is_v6, .address = std::string(without_brackets(address))};
}

Connection connection_of(const IpAddress& address) {
  return {.is_v6 = address.is_v6, .address = address.to_string()};
}

std::string to_string(const Connection& connection) {
  return (connection.is_v6 ? "IN IP6 " : "IN IP4 ") +
         std::string(without_brackets(connection.address));
}

std::string excerpt(std::string_view value) {
  constexpr std::size_t longest = 60;
  // A key can stand anywhere once a line break is lost.
  const std::size_t shown = std::min(longest, text::lower(value).find("inline:"));
  return text::printable(value.substr(0, shown)) + (value.size() > shown ? "..." : "");
}

tl::unexpected<Error> malformed(std::string message) {
  return failure({.kind = Error::Kind::malformed, .message = std::move(message), .status = 400});
}

tl::unexpected<Error> not_acceptable(std::string message, std::optional<Warning> warning) {
  return failure({.kind = Error::Kind::refused,
                  .message = std::move(message),
                  .status = 488,
                  .warning = std::move(warning)});
}

}  // namespace talkburst::sdp
