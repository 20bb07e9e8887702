// The small pieces of SDP's grammar, and the errors of those who read it.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/sdp/description.hpp>

#include <string>
#include <string_view>
#include <vector>

namespace talkburst::sdp {

/// The pieces between spaces and tabs.
std::vector<std::string_view> words(std::string_view value);

/// Reads "IN IP4 192.0.2.1", given as its three words.
std::optional<Connection> read_connection(std::string_view network, std::string_view type,
                                          std::string_view address);

Connection connection_of(const IpAddress& address);

/// "IN IP4 192.0.2.1".
std::string to_string(const Connection& connection);

/// A peer's text, made short and printable for a message, and cut before any SRTP key.
std::string excerpt(std::string_view value);

/// Status 400.
tl::unexpected<Error> malformed(std::string message);

/// Status 488.
tl::unexpected<Error> not_acceptable(std::string message, std::optional<Warning> warning = {});

}  // namespace talkburst::sdp
