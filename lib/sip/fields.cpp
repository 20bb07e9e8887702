#include "sip/fields.hpp"

#include "model/text.hpp"

#include <algorithm>
#include <limits>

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
  for (const auto item : text::split(text, separator)) {
    parameters.items_.emplace_back(text::cut(item, '='));
  }
  return parameters;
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

std::optional<AddressField> AddressField::parse(std::string_view value) {
  value = text::trim(value);
  const std::size_t name_end = value.starts_with('"') ? end_of_quoted(value) : 0;
  if (name_end == npos) return std::nullopt;

  AddressField field;
  std::string_view rest;
  const auto open = value.find('<', name_end);
  // In `sip:a@b;+sip.instance="<urn:x>"` the bracket belongs to a parameter.
  if (open != npos && (name_end != 0 || open < value.find(';'))) {
    const auto close = value.find('>', open);
    if (close == npos) return std::nullopt;
    field.name = text::unquote(text::trim(value.substr(0, open)));
    field.uri = text::trim(value.substr(open + 1, close - open - 1));
    rest = value.substr(close + 1);
  } else {
    if (name_end != 0) return std::nullopt;
    const auto [uri, parameters] = text::cut(value, ';');
    field.uri = uri;
    rest = parameters;
  }
  if (field.uri.find(':') == npos || field.uri.find_first_of(" \t<\"") != npos) return std::nullopt;
  field.parameters = Parameters::parse(rest);
  return field;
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
  return (name.empty() ? "" : text::quote(name) + " ") + "<" + uri + ">" + parameters.to_string();
}

std::optional<CSeq> CSeq::parse(std::string_view value) {
  const auto space = value.find_first_of(" \t");
  const auto number = text::to_number<std::uint32_t>(value.substr(0, space));
  if (!number || space == npos) return std::nullopt;
  return CSeq{*number, std::string(text::trim(value.substr(space)))};
}

std::optional<AddressField> address_field(const Headers& headers, std::string_view name) {
  const auto values = text::split(headers.get(name), ',');
  return values.empty() ? std::nullopt : AddressField::parse(values.front());
}

std::optional<Identity> identity_in(const Headers& headers, std::string_view name) {
  const auto field = address_field(headers, name);
  return field ? field->identity() : std::nullopt;
}

std::string to_header(const Identity& identity) { return AddressField::of(identity).to_string(); }

std::string tag_of(const Headers& headers, std::string_view name) {
  const auto field = AddressField::parse(headers.get(name));
  return field ? field->parameters.get("tag") : "";
}

bool has_token(const Headers& headers, std::string_view name, std::string_view token) {
  const auto values = headers.values(name);
  return std::any_of(values.begin(), values.end(),
                     [&](auto value) { return text::iequals(value, token); });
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
