#include "sip/body.hpp"

#include "model/text.hpp"
#include "sip/fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <unordered_set>

namespace talkburst::sip {
namespace {

constexpr int max_nesting = 4;

/// Takes one line, which may end in CRLF or LF alone, off the front of `rest`.
std::string_view take_line(std::string_view& rest) {
  const auto end = rest.find('\n');
  auto line = rest.substr(0, end);
  rest.remove_prefix(end == npos ? rest.size() : end + 1);
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

Result<Message> read_part(std::string_view rest) {
  Message part;
  for (std::string line(take_line(rest)); !line.empty(); line = take_line(rest)) {
    while (rest.starts_with(' ') || rest.starts_with('\t')) line += take_line(rest);
    if (line.find(':') == npos) return malformed("a body part has no blank line after its headers");
    const auto [name, value] = text::cut(line, ':');
    part.headers.add(name, value);
  }
  if (!part.headers.has("Content-Type")) part.headers.add("Content-Type", "text/plain");
  part.body = rest;
  return part;
}

Result<std::vector<std::string_view>> split_at(std::string_view body, const std::string& boundary) {
  const std::string delimiter = "--" + boundary;
  std::vector<std::string_view> pieces;
  std::optional<std::size_t> start;
  for (std::string_view rest = body; !rest.empty();) {
    const std::size_t line_start = body.size() - rest.size();
    const auto line = take_line(rest);
    if (!line.starts_with(delimiter)) continue;
    const auto suffix = text::trim(line.substr(delimiter.size()));
    if (!suffix.empty() && suffix != "--") continue;
    if (start) {
      // The line break before a delimiter belongs to the delimiter.
      auto piece = body.substr(*start, line_start - *start);
      if (piece.ends_with('\n')) piece.remove_suffix(piece.ends_with("\r\n") ? 2 : 1);
      pieces.push_back(piece);
    }
    if (suffix == "--") return pieces;
    start = body.size() - rest.size();
  }
  return malformed("the multipart body lacks its closing boundary");
}

Result<> collect_parts(const Message& message, int depth, Parts& parts) {
  const auto type = TokenField::parse(message.headers.get("Content-Type"));
  if (!type.token.starts_with("multipart/")) {
    parts.push_back(make_part(message.headers.get("Content-Type"), message.body,
                              message.headers.get("Content-Disposition")));
    parts.back().headers.copy(message.headers, "Content-ID");
    return {};
  }
  if (depth == max_nesting) return malformed("the multipart body is nested too deeply");
  const std::string boundary = type.parameters.get("boundary");
  if (boundary.empty()) return malformed("the multipart Content-Type has no boundary");
  const auto pieces = split_at(message.body, boundary);
  if (!pieces) return failure(pieces.error());
  for (const auto piece : *pieces) {
    const auto part = read_part(piece);
    if (!part) return failure(part.error());
    if (auto nested = collect_parts(*part, depth + 1, parts); !nested) return nested;
  }
  return {};
}

// In one pass, since a part may be a list of the very names that would be tried.
std::string unused_boundary(const Parts& parts) {
  constexpr std::string_view stem = "part";
  constexpr std::size_t max_digits = 9;
  std::unordered_set<unsigned> used;
  for (const Message& part : parts) {
    const std::string_view body = part.body;
    for (auto at = body.find(stem); at != npos; at = body.find(stem, at + 1)) {
      unsigned number = 0;
      for (const char digit : body.substr(at + stem.size(), max_digits)) {
        if (digit < '0' || digit > '9') break;
        number = number * 10 + static_cast<unsigned>(digit - '0');
        used.insert(number);
      }
    }
  }
  unsigned number = 1;
  while (used.contains(number)) ++number;
  return std::string(stem) + std::to_string(number);
}

}  // namespace

Message make_part(std::string_view type, std::string content, std::string_view disposition) {
  Message part{.body = std::move(content)};
  part.headers.add("Content-Type", type);
  if (!disposition.empty()) part.headers.add("Content-Disposition", disposition);
  return part;
}

Result<Parts> parts_of(const Message& message) {
  Parts parts;
  if (message.body.empty()) return parts;
  if (!message.headers.has("Content-Type")) return malformed("the body has no Content-Type");
  if (const auto coding = message.headers.find("Content-Encoding");
      coding && !text::iequals(*coding, "identity")) {
    return refusal(415, "the content coding " + std::string(*coding) + " is not supported");
  }
  return collect_parts(message, 0, parts).map([&] { return std::move(parts); });
}

void set_parts(Message& message, const Parts& parts) {
  message.headers.remove("Content-Type").remove("Content-Disposition").remove("Content-ID");
  message.body.clear();
  if (parts.empty()) return;
  if (parts.size() == 1) {
    // A part's sender wrote its headers, and must not speak for the message.
    for (const auto* name : {"Content-Type", "Content-Disposition", "Content-ID",
                             "Content-Language", "Content-Transfer-Encoding"}) {
      const Headers& own = parts.front().headers;
      if (own.has(name)) message.headers.remove(name).copy(own, name);
    }
    message.body = parts.front().body;
    return;
  }
  const std::string boundary = unused_boundary(parts);
  message.headers.add("Content-Type", "multipart/mixed;boundary=" + boundary);
  for (const Message& part : parts) {
    message.body.append("--").append(boundary).append("\r\n");
    for (const auto& [name, value] : part.headers) {
      message.body.append(name).append(": ").append(value).append("\r\n");
    }
    message.body.append("\r\n").append(part.body).append("\r\n");
  }
  message.body.append("--").append(boundary).append("--\r\n");
}

std::string type_of(const Message& part) {
  return text::lower(text::cut(part.headers.get("Content-Type"), ';').first);
}

const Message* find_part(const Parts& parts, std::string_view type) {
  for (const Message& part : parts) {
    if (type_of(part) == type) return &part;
  }
  return nullptr;
}

Result<> check_understood(const Parts& parts, std::initializer_list<std::string_view> understood) {
  for (const Message& part : parts) {
    const std::string type = type_of(part);
    if (std::find(understood.begin(), understood.end(), type) != understood.end()) continue;
    const auto disposition = TokenField::parse(part.headers.get("Content-Disposition"));
    if (!text::iequals(disposition.parameters.get("handling"), "optional")) {
      return refusal(415, "the required body part " + type + " is not supported");
    }
  }
  return {};
}

std::string sdp_of(const Message& message) {
  const auto parts = parts_of(message);
  const Message* part = parts ? find_part(*parts, sdp_type) : nullptr;
  return part != nullptr ? part->body : "";
}

void set_sdp(Message& message, std::string sdp) {
  message.headers.set("Content-Type", sdp_type);
  message.body = std::move(sdp);
}

Result<std::string> answer_in(const Message& message) {
  std::string answer = sdp_of(message);
  if (answer.empty()) return refusal(488, "the peer sent no SDP answer");
  return answer;
}

}  // namespace talkburst::sip
