#include "sip/fields.hpp"

#include "model/text.hpp"

#include <algorithm>
#include <limits>
#include <tuple>

namespace talkburst::sip {
namespace {

auto named(std::string_view name) {
  return [name](const auto& item) { return text::iequals(item.first, name); };
}

/// The position after the quoted-string that starts `value`.
std::size_t end_of_quoted(std::string_view value) {
  for (std::size_t at = 1; at < value.size(); ++at) {
    if (value[at] == '"') return at + 1;
    if (value[at] == '\\') ++at;
  }
  return npos;
}

}  // namespace

Parameters Parameters::parse(std::string_view text, char separator) {
  Parameters parameters;
  constexpr std::size_t usual_count = 4;
  for (const auto item : text::Pieces(text, separator)) {
    if (parameters.items_.empty()) parameters.items_.reserve(usual_count);
    parameters.items_.emplace_back(text::cut(item, '='));
  }
  return parameters;
}

bool Parameters::has(std::string_view name) const {
  return std::any_of(items_.begin(), items_.end(), named(name));
}

std::optional<std::string_view> parameter_in(std::string_view parameters, std::string_view name) {
  for (const auto item : text::Pieces(parameters, ';')) {
    const auto [found, value] = text::cut(item, '=');
    if (text::iequals(found, name)) return value;
  }
  return std::nullopt;
}

std::optional<std::string> Parameters::find(std::string_view name) const {
  const auto item = std::find_if(items_.begin(), items_.end(), named(name));
  if (item == items_.end()) return std::nullopt;
  return text::unquote(item->second);
}

Parameters& Parameters::set(std::string_view name, std::string_view value) {
  remove(name).items_.emplace_back(name, value);
  return *this;
}

Parameters& Parameters::remove(std::string_view name) {
  std::erase_if(items_, named(name));
  return *this;
}

Parameters& Parameters::copy(const Parameters& source, std::string_view name) {
  const auto item = std::find_if(source.items_.begin(), source.items_.end(), named(name));
  return item == source.items_.end() ? *this : set(name, item->second);
}

std::string Parameters::to_string() const {
  std::string written;
  for (const auto& [name, value] : items_) {
    written.append(";").append(name);
    if (!value.empty()) written.append("=").append(value);
  }
  return written;
}

TokenField TokenField::parse(std::string_view value) {
  const auto [token, rest] = text::cut(value, ';');
  return {text::lower(token), Parameters::parse(rest)};
}

std::optional<AddressText> AddressText::parse(std::string_view value) {
  value = text::trim(value);
  const std::size_t name_end = value.starts_with('"') ? end_of_quoted(value) : 0;
  if (name_end == npos) return std::nullopt;

  AddressText field;
  const auto open = value.find('<', name_end);
  // In `sip:a@b;+sip.instance="<urn:x>"` the bracket belongs to a parameter.
  if (open != npos && (name_end != 0 || open < value.find(';'))) {
    const auto close = value.find('>', open);
    if (close == npos) return std::nullopt;
    field = {text::trim(value.substr(0, open)),
             text::trim(value.substr(open + 1, close - open - 1)), value.substr(close + 1)};
  } else {
    if (name_end != 0) return std::nullopt;
    std::tie(field.uri, field.parameters) = text::cut(value, ';');
  }
  if (field.uri.find(':') == npos || text::find_any<' ', '\t', '<', '"'>(field.uri) != npos) {
    return std::nullopt;
  }
  return field;
}

std::optional<AddressText> AddressText::in(const Headers& headers, std::string_view name) {
  return parse(*text::Pieces(headers.get(name), ','));
}

std::optional<AddressField> AddressField::parse(std::string_view value) {
  const auto field = AddressText::parse(value);
  if (!field) return std::nullopt;
  return AddressField{text::unquote(field->name), std::string(field->uri),
                      Parameters::parse(field->parameters)};
}

AddressField AddressField::of(const Identity& identity) {
  return {identity.name, identity.address.to_string()};
}

std::optional<Identity> AddressField::identity() const {
  auto address = Address::parse(uri);
  if (!address) return std::nullopt;
  return Identity{std::move(*address), text::printable(name)};
}

std::string AddressField::to_string() const {
  std::string written = name.empty() ? "" : text::quote(name) + " ";
  const std::string after = parameters.to_string();
  written.reserve(written.size() + uri.size() + 2 + after.size());
  written.append("<").append(uri).append(">").append(after);
  return written;
}

std::optional<CSeq> CSeq::parse(std::string_view value) {
  const auto space = text::find_any<' ', '\t'>(value);
  const auto number = text::to_number<std::uint32_t>(value.substr(0, space));
  if (!number || space == npos) return std::nullopt;
  return CSeq{*number, std::string(text::trim(value.substr(space)))};
}

std::optional<AddressField> address_field(const Headers& headers, std::string_view name) {
  return AddressField::parse(*text::Pieces(headers.get(name), ','));
}

std::optional<Identity> identity_in(const Headers& headers, std::string_view name) {
  const auto field = AddressText::in(headers, name);
  if (!field) return std::nullopt;
  auto address = Address::parse(field->uri);
  if (!address) return std::nullopt;
  return Identity{std::move(*address), text::printable(text::unquote(field->name))};
}

std::string to_header(const Identity& identity) { return AddressField::of(identity).to_string(); }

std::string tag_of(const Headers& headers, std::string_view name) {
  const auto field = AddressText::parse(headers.get(name));
  return field ? text::unquote(parameter_in(field->parameters, "tag").value_or("")) : "";
}

bool has_token(const Headers& headers, std::string_view name, std::string_view token) {
  for (const Header& line : headers) {
    if (!text::iequals(line.name, name)) continue;
    for (const auto value : text::Pieces(line.value, ',')) {
      if (text::iequals(value, token)) return true;
    }
  }
  return false;
}

std::optional<std::chrono::seconds> parse_seconds(std::string_view text) {
  if (text.empty() || text.find_first_not_of("0123456789") != npos) return std::nullopt;
  return std::chrono::seconds(
      text::to_number<std::uint32_t>(text).value_or(std::numeric_limits<std::uint32_t>::max()));
}

std::optional<std::chrono::seconds> seconds_in(const Headers& headers, std::string_view name) {
  const auto value = headers.get(name);
  return parse_seconds(value.substr(0, value.find_first_of("; \t(")));
}

}  // namespace talkburst::sip
