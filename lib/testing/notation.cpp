#include <talkburst/testing/notation.hpp>

#include "model/random.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <stdexcept>

namespace talkburst::testing {
namespace {

[[noreturn]] void refuse(std::string_view what, std::string_view expected) {
  throw std::invalid_argument(text::quote(what) + " is not " + std::string(expected));
}

/// Takes the first line off `rest`, and returns it without its end.
std::string_view take_line(std::string_view& rest) {
  const auto end = rest.find('\n');
  auto line = rest.substr(0, end);
  rest.remove_prefix(end == npos ? rest.size() : end + 1);
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

bool is_blank(std::string_view line) { return text::trim(line).empty(); }

bool is_token(std::string_view word) {
  return !word.empty() && std::all_of(word.begin(), word.end(), [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
           std::string_view("-.!%*_+`'~").find(c) != npos;
  });
}

/// Fills `message` and returns its start line.
std::string read_message(std::string_view source, sip::Message& message) {
  const auto head_end = source.find("\r\n\r\n");
  bool is_wire = head_end != npos;
  for (std::size_t i = 0; is_wire && i < head_end; ++i) {
    is_wire = source[i] != '\n' || (i > 0 && source[i - 1] == '\r');
  }
  const std::string wire = is_wire ? std::string(source) : unindent(source);
  const auto blank = wire.find("\r\n\r\n");
  if (blank != npos) message.body = wire.substr(blank + 4);
  auto head = std::string_view(wire).substr(0, blank);
  const auto start_line = text::trim(take_line(head));
  message.headers = read_headers(head);
  return std::string(start_line);
}

}  // namespace

std::string unindent(std::string_view block) {
  std::vector<std::string_view> lines;
  while (!block.empty()) lines.push_back(take_line(block));
  std::size_t margin = 0;
  for (std::size_t i = 1; i < lines.size(); ++i) {
    if (is_blank(lines[i])) continue;
    margin = lines[i].find_first_not_of(" \t");
    break;
  }
  while (!lines.empty() && is_blank(lines.back())) lines.pop_back();

  std::string result;
  for (const auto line : lines) {
    if (!is_blank(line)) result += line.substr(std::min(margin, line.find_first_not_of(" \t")));
    if (!result.empty()) result += "\r\n";
  }
  return result;
}

sip::Headers read_headers(std::string_view source) {
  std::vector<sip::Header> lines;
  while (!source.empty()) {
    const auto line = take_line(source);
    if (is_blank(line)) continue;
    const auto [name, value] = text::cut(line, ':');
    if (is_token(name) && line.find(':') != npos) {
      lines.push_back({std::string(name), std::string(value)});
    } else if (!lines.empty() && (line.front() == ' ' || line.front() == '\t')) {
      lines.back().value.append(" ").append(text::trim(line));
    } else {
      refuse(text::trim(line), "a header, as in \"Expires: 60\"");
    }
  }
  sip::Headers headers;
  for (const auto& [name, value] : lines) headers.add(name, value);
  return headers;
}

sip::Request read_request(std::string_view source) {
  sip::Request request;
  const std::string line = read_message(source, request);
  const auto [method, rest] = text::cut(line, ' ');
  const auto [uri, version] = text::cut(rest, ' ');
  if (!is_token(method) || version != "SIP/2.0") {
    refuse(line, "a request line, as in \"OPTIONS sip:example.org SIP/2.0\"");
  }
  request.method = method;
  request.uri = uri;
  return request;
}

sip::Response read_response(std::string_view source) {
  sip::Response response;
  const std::string line = read_message(source, response);
  const auto [version, rest] = text::cut(line, ' ');
  const auto [status, reason] = text::cut(rest, ' ');
  response.status = text::to_number<int>(status).value_or(0);
  if (version != "SIP/2.0" || response.status < 100 || response.status > 699) {
    refuse(line, "a status line, as in \"SIP/2.0 200 OK\"");
  }
  response.reason = reason;
  return response;
}

std::optional<std::string> header_parameter(std::string_view header, std::string_view name) {
  const auto pieces = text::split(header, ';');
  for (std::size_t i = 1; i < pieces.size(); ++i) {
    const auto [key, value] = text::cut(pieces[i], '=');
    if (text::iequals(key, name)) return text::unquote(value);
  }
  return std::nullopt;
}

std::string header_uri(std::string_view header) {
  const auto pieces = text::split(header, ';');
  if (pieces.empty()) return {};
  auto address = pieces.front();
  if (address.ends_with('>')) {
    address.remove_suffix(1);
    address.remove_prefix(address.rfind('<') + 1);
  }
  return std::string(address);
}

Octets from_hex(std::string_view digits) {
  Octets bytes;
  while (!digits.empty()) {
    auto line = text::cut(take_line(digits), '#').first;
    for (; !line.empty(); line = text::trim(line.substr(2))) {
      const auto pair = line.substr(0, 2);
      const auto byte = text::to_number<std::uint8_t>(pair, 16);
      if (!byte || pair.size() != 2) refuse(pair, "a pair of hexadecimal digits");
      bytes.push_back(*byte);
    }
  }
  return bytes;
}

std::string hex(Bytes bytes) {
  std::string digits;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    digits.append(i == 0 ? "" : " ").append(to_hex(bytes.subspan(i, 1)));
  }
  return digits;
}

}  // namespace talkburst::testing
