// SIP messages and packet bytes, written in a test as a specification prints them.
//
// These are for literals: each throws std::invalid_argument, naming what is wrong.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/sip/message.hpp>
#include <talkburst/testing/traffic.hpp>

#include <optional>
#include <string>
#include <string_view>

namespace talkburst::testing {

/// An indented block as protocol text: no blank lines around it, and CRLF after every line. The
/// margin that goes is that of the first line after a line break.
std::string unindent(std::string_view block);

/// Reads a start line, headers and, after an empty line, a body. The text may be indented and have
/// plain newlines; see unindent(). If CRLF CRLF ends the headers, the body is taken as it is.
/// Content-Length is ignored.
sip::Request read_request(std::string_view source);
sip::Response read_response(std::string_view source);

/// Reads "Name: value" lines, indented or not. An indented line with no name continues the last.
sip::Headers read_headers(std::string_view source);

/// The value of a header's parameter, such as "tag" or "branch": empty for a flag, and nothing if
/// it is absent. Parameters inside angle brackets belong to the URI and are not found.
std::optional<std::string> header_parameter(std::string_view header, std::string_view name);

/// The URI in a From, To, Contact or Route value.
std::string header_uri(std::string_view header);

/// The bytes of "80 cc 0002". White space is ignored, and so is a line's rest after "#".
Octets from_hex(std::string_view digits);

/// "80 cc 00 02".
std::string hex(Bytes bytes);

}  // namespace talkburst::testing
