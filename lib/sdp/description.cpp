// Reads and writes the text of RFC 4566.
#include <talkburst/sdp/description.hpp>

#include "model/text.hpp"
#include "sdp/syntax.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::sdp {
namespace {

std::optional<std::string_view> value_of(const std::vector<Attribute>& attributes,
                                         std::string_view name) {
  for (const Attribute& attribute : attributes) {
    if (text::iequals(attribute.name, name)) return attribute.value;
  }
  return std::nullopt;
}

// Counted from the end, because some peers leave the user name out or put spaces in it.
std::optional<Origin> read_origin(std::string_view value) {
  const auto fields = words(value);
  if (fields.size() < 5) return std::nullopt;
  const std::size_t id = fields.size() - 5;
  const auto version = text::to_number<std::uint64_t>(fields[id + 1]);
  const auto host = read_connection(fields[id + 2], fields[id + 3], fields[id + 4]);
  if (!version || !host) return std::nullopt;
  return Origin{.user = std::string(id == 0 ? "-" : fields[0]),
                .session_id = std::string(fields[id]),
                .version = *version,
                .host = *host};
}

std::optional<Media> read_media(std::string_view value) {
  const auto fields = words(value);
  if (fields.size() < 4) return std::nullopt;
  const auto port = text::to_number<std::uint16_t>(text::cut(fields[1], '/').first);
  if (!port) return std::nullopt;
  return Media{.type = std::string(fields[0]),
               .port = *port,
               .protocol = std::string(fields[2]),
               .formats = {fields.begin() + 3, fields.end()}};
}

class Reader {
 public:
  /// Takes one line that is not blank. Returns what is wrong with it, if anything.
  std::string_view read(std::string_view line) {
    if (line.find('\0') != std::string_view::npos) return "holds a NUL";
    if (line.size() < 2 || line[1] != '=') return "is not <type>=<value>";
    const auto value = text::trim(line.substr(2));
    if (!has_version_) {
      has_version_ = true;
      return line[0] == 'v' && value == "0" ? "" : "should be v=0";
    }
    switch (line[0]) {
      case 'v': return "starts a second description";
      case 'o': return take_origin(value);
      case 'm': return take_media(value);
      case 's':
        if (!value.empty()) description_.name = value;
        return {};
      case 't':
        if (!value.empty() && !std::exchange(has_timing_, true)) description_.timing = value;
        return {};
      case 'i':
        if (!description_.media.empty()) description_.media.back().title = value;
        return {};
      default:
        return description_.media.empty() ? take_shared(description_, line[0], value)
                                          : take_shared(description_.media.back(), line[0], value);
    }
  }

  Result<Description> finish() && {
    if (!has_version_) return malformed("the SDP is empty");
    if (!has_origin_) return malformed("the SDP has no o= line");
    return std::move(description_);
  }

 private:
  std::string_view take_origin(std::string_view value) {
    auto origin = read_origin(value);
    if (!origin) return "is not o=<user> <id> <version> IN IP4|IP6 <address>";
    description_.origin = std::move(*origin);
    has_origin_ = true;
    return {};
  }

  std::string_view take_media(std::string_view value) {
    auto media = read_media(value);
    if (!media) return "is not m=<type> <port up to 65535> <protocol> <formats>";
    description_.media.push_back(std::move(*media));
    return {};
  }

  // The lines that the session and each of its media may both have.
  template <class Section>
  static std::string_view take_shared(Section& section, char type, std::string_view value) {
    if (type == 'c') {
      const auto fields = words(value);
      section.connection =
          fields.size() == 3 ? read_connection(fields[0], fields[1], fields[2]) : std::nullopt;
      if (!section.connection) return "is not c=IN IP4|IP6 <address>";
    } else if (type == 'b' && !value.empty()) {
      section.bandwidths.emplace_back(value);
    } else if (type == 'a') {
      const auto [name, content] = text::cut(value, ':');
      if (!name.empty()) section.attributes.push_back({std::string(name), std::string(content)});
    }
    return {};
  }

  Description description_;
  bool has_version_ = false;
  bool has_origin_ = false;
  bool has_timing_ = false;
};

void write_line(std::string& out, char type, std::string_view value) {
  out += type;
  out += '=';
  text::append_on_one_line(out, value);
  out += "\r\n";
}

template <class Section>
void write_transport(std::string& out, const Section& section) {
  if (section.connection) write_line(out, 'c', to_string(*section.connection));
  for (const std::string& bandwidth : section.bandwidths) write_line(out, 'b', bandwidth);
}

void write_attributes(std::string& out, const std::vector<Attribute>& attributes) {
  for (const auto& [name, value] : attributes) {
    out += "a=";
    text::append_on_one_line(out, name);
    if (!value.empty()) out += ':';
    text::append_on_one_line(out, value);
    out += "\r\n";
  }
}

}  // namespace

std::optional<std::string_view> Media::attribute(std::string_view name) const {
  return value_of(attributes, name);
}

std::optional<std::string_view> Description::attribute(std::string_view attribute_name) const {
  return value_of(attributes, attribute_name);
}

Result<Description> Description::parse(std::string_view text) {
  Reader reader;
  const std::string_view whole = text;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const auto end = std::min(text::find_any<'\r', '\n'>(text), text.size());
    const auto line = text::trim(text.substr(0, end));
    text.remove_prefix(end);
    if (!text.empty()) text.remove_prefix(text.starts_with("\r\n") ? 2 : 1);
    if (line.empty()) continue;
    if (const auto fault = reader.read(line); !fault.empty()) {
      // A broken line may be any part of a key.
      const bool has_keys = text::lower(whole).find("inline:") != std::string::npos;
      const std::string shown = has_keys ? "" : ": " + excerpt(line);
      return malformed(fmt::format("SDP line {} {}{}", number, fault, shown));
    }
  }
  return std::move(reader).finish();
}

std::string Description::to_string() const {
  constexpr std::size_t usual_size = 400;
  std::string out;
  out.reserve(usual_size);
  out += "v=0\r\n";
  write_line(out, 'o',
             fmt::format("{} {} {} {}", origin.user, origin.session_id, origin.version,
                         sdp::to_string(origin.host)));
  write_line(out, 's', name.empty() ? std::string_view("-") : name);
  write_transport(out, *this);
  write_line(out, 't', timing);
  write_attributes(out, attributes);
  for (const Media& section : media) {
    std::string line = fmt::format("{} {} {}", section.type, section.port, section.protocol);
    for (const std::string& format : section.formats) line.append(" ").append(format);
    write_line(out, 'm', line);
    if (!section.title.empty()) write_line(out, 'i', section.title);
    write_transport(out, section);
    write_attributes(out, section.attributes);
  }
  return out;
}

}  // namespace talkburst::sdp
