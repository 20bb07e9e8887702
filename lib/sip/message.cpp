#include <talkburst/sip/message.hpp>

#include "model/text.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace talkburst::sip {
namespace {

constexpr std::size_t usual_line_count = 16;

std::string_view long_name(std::string_view name) {
  static constexpr auto compact_forms = std::to_array<std::pair<const char*, const char*>>({
      {"a", "Accept-Contact"},
      {"b", "Referred-By"},
      {"c", "Content-Type"},
      {"d", "Request-Disposition"},
      {"e", "Content-Encoding"},
      {"f", "From"},
      {"i", "Call-ID"},
      {"j", "Reject-Contact"},
      {"k", "Supported"},
      {"l", "Content-Length"},
      {"m", "Contact"},
      {"o", "Event"},
      {"r", "Refer-To"},
      {"s", "Subject"},
      {"t", "To"},
      {"u", "Allow-Events"},
      {"v", "Via"},
      {"x", "Session-Expires"},
  });
  if (name.size() != 1) return name;
  for (const auto& [compact, full] : compact_forms) {
    if (text::iequals(name, compact)) return full;
  }
  return name;
}

std::string on_one_line(std::string_view value) {
  std::string line;
  text::append_on_one_line(line, value);
  return line;
}

std::string serialise(std::string_view start_line, const Message& message) {
  constexpr std::size_t room_for_length = 32;
  std::size_t size = start_line.size() + room_for_length + message.body.size();
  for (const auto& [name, value] : message.headers) size += name.size() + value.size() + 4;
  std::string wire;
  wire.reserve(size);
  text::append_on_one_line(wire, start_line);
  wire += "\r\n";
  for (const auto& [name, value] : message.headers) {
    wire.append(name).append(": ").append(value).append("\r\n");
  }
  wire.append("Content-Length: ").append(std::to_string(message.body.size())).append("\r\n\r\n");
  wire += message.body;
  return wire;
}

}  // namespace

Headers& Headers::add(std::string_view name, std::string_view value) {
  name = long_name(name);
  if (!text::iequals(name, "Content-Length")) {
    if (lines_.empty()) lines_.reserve(usual_line_count);
    lines_.push_back({on_one_line(name), on_one_line(text::trim(value))});
  }
  return *this;
}

Headers& Headers::set(std::string_view name, std::string_view value) {
  const auto first = std::ranges::find_if(lines_, [full = long_name(name)](const Header& line) {
    return text::iequals(line.name, full);
  });
  if (first == lines_.end()) return add(name, value);
  // Either view may point into a line that is about to go.
  first->value = on_one_line(text::trim(value));
  const auto repeats = [&](const Header& other) { return text::iequals(other.name, first->name); };
  lines_.erase(std::remove_if(first + 1, lines_.end(), repeats), lines_.end());
  return *this;
}

Headers& Headers::remove(std::string_view name) {
  if (!has(name)) return *this;
  std::erase_if(lines_, [name = std::string(name)](const Header& line) {
    return text::iequals(line.name, name);
  });
  return *this;
}

Headers& Headers::copy(const Headers& source, std::string_view name) {
  for (const Header& line : source) {
    if (!text::iequals(line.name, name)) continue;
    if (lines_.empty()) lines_.reserve(usual_line_count);
    lines_.push_back(line);
  }
  return *this;
}

std::optional<std::string_view> Headers::find(std::string_view name) const {
  for (const Header& line : lines_) {
    if (text::iequals(line.name, name)) return line.value;
  }
  return std::nullopt;
}

std::vector<std::string_view> Headers::lines(std::string_view name) const {
  std::vector<std::string_view> found;
  for (const Header& line : lines_) {
    if (text::iequals(line.name, name)) found.emplace_back(line.value);
  }
  return found;
}

std::vector<std::string_view> Headers::values(std::string_view name) const {
  std::vector<std::string_view> found;
  for (const Header& line : lines_) {
    if (!text::iequals(line.name, name)) continue;
    for (const auto value : text::Pieces(line.value, ',')) found.push_back(value);
  }
  return found;
}

Response make_response(const Request& request, int status) {
  Response response{{}, status, std::string(reason_phrase(status))};
  for (const auto* name : {"Via", "From", "To", "Call-ID", "CSeq"}) {
    response.headers.copy(request.headers, name);
  }
  return response;
}

std::string to_string(const Request& request) {
  return serialise(request.method + " " + request.uri + " SIP/2.0", request);
}

std::string to_string(const Response& response) {
  return serialise("SIP/2.0 " + std::to_string(response.status) + " " + response.reason, response);
}

}  // namespace talkburst::sip
