#include "server/configuration/node.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace talkburst::configuration {
namespace {

constexpr std::size_t max_seconds = std::size_t{366} * 24 * 3600;
constexpr std::size_t max_name_size = 255;  // What a floor message can carry.

// The suggestion if there is one, or else the whole list.
std::string help(std::string_view written, std::span<const std::string_view> names) {
  std::string result = suggestion(written, names);
  if (!result.empty()) return result;
  for (const auto name : names) {
    result += fmt::format("{}{}", result.empty() ? "; expected one of " : ", ", name);
  }
  return result;
}

// As in sip:user:secret@host, user:secret@host and udp://user:secret@host.
bool may_hold_password(std::string_view uri) {
  const std::size_t at = uri.rfind('@');
  if (at == uri.npos) return false;
  const auto [scheme, rest] = text::cut(uri.substr(0, at), ':');
  const bool is_sip = text::simplified(scheme) == "sip" || text::simplified(scheme) == "sips";
  return is_sip ? rest.find(':') != rest.npos : !rest.empty();
}

std::string path_of(const std::string& parent, std::string_view key) {
  const bool is_plain = !key.empty() && key.size() < 80 &&
                        text::lower(key).find_first_not_of(
                            "abcdefghijklmnopqrstuvwxyz0123456789_-.") == std::string::npos;
  return parent + (parent.empty() ? "" : ".") + (is_plain ? std::string(key) : text::excerpt(key));
}

}  // namespace

std::string suggestion(std::string_view written, std::span<const std::string_view> names) {
  const std::string wanted = text::simplified(written.substr(0, 200));
  std::size_t least = 1 + std::clamp<std::size_t>(wanted.size() / 3, 1, 3);
  std::string result;
  for (const auto name : names) {
    const std::size_t distance = text::edit_distance(wanted, text::simplified(name));
    if (distance >= least) continue;
    least = distance;
    result = fmt::format("; did you mean \"{}\"?", name);
  }
  return result;
}

Node Node::in_file(std::string_view name) const {
  return Node(*value_, fmt::format("{} ({})", path_, text::printable(name)));
}

bool Node::has(std::string_view object, std::string_view key) const {
  const auto outer = std::ranges::find(value_->children, object, &Value::key);
  if (outer == value_->children.end()) return false;
  const auto inner = std::ranges::find(outer->children, key, &Value::key);
  return inner != outer->children.end() && inner->type != Value::Type::null;
}

void Node::refuse(std::string_view why) const {
  throw Mistake(path_.empty() ? std::string(why) : fmt::format("{}: {}", path_, why));
}

void Node::expected(std::string_view what) const {
  refuse(fmt::format("expected {}, found {}", what, found()));
}

std::string Node::found() const {
  switch (value_->type) {
    case Value::Type::null: return "null";
    case Value::Type::boolean: return value_->boolean ? "true" : "false";
    case Value::Type::number: return fmt::format("{}", value_->number);
    case Value::Type::list: return "a list";
    case Value::Type::object: return "an object";
    case Value::Type::string: break;
  }
  if (may_hold_password(value_->string)) return "text that seems to hold a password";
  const auto blank = text::odd_blank_in(text::trim_blanks(value_->string));
  return text::excerpt(value_->string) + (blank ? ", which holds a " + *blank : "");
}

std::vector<std::pair<std::string, Node>> Node::entries() const {
  // A stray string here may be a password, as in "users": ["sip:a@b", "secret"].
  if (is(Value::Type::string)) refuse("expected an object in braces, found a string");
  if (!is(Value::Type::object)) expected("an object in braces");
  std::vector<std::pair<std::string, Node>> result;
  std::set<std::string_view> seen;
  for (const Value& child : value_->children) {
    const Node node(child, path_of(path_, child.key));
    if (!seen.insert(child.key).second) node.refuse("the key is repeated; expected it once");
    result.emplace_back(child.key, node);
  }
  return result;
}

void Node::read(const std::vector<Key>& keys) const {
  std::vector<std::string_view> names;
  names.reserve(keys.size());
  for (const Key& key : keys) names.push_back(key.name);
  const auto present = entries();
  for (const auto& [name, node] : present) {
    if (std::ranges::count(names, name) == 0) node.refuse("unknown key" + help(name, names));
  }
  for (const Key& key : keys) {
    const auto entry = std::ranges::find(present, key.name, &std::pair<std::string, Node>::first);
    if (entry != present.end() && !entry->second.is(Value::Type::null)) {
      key.read(entry->second);
    } else if (key.required) {
      throw Mistake(path_of(path_, key.name) + ": missing; this key is required");
    }
  }
}

std::vector<Node> Node::items(std::string_view of_what) const {
  if (!is(Value::Type::list)) expected(fmt::format("a list of {} in square brackets", of_what));
  std::vector<Node> result;
  result.reserve(value_->children.size());
  for (const Value& child : value_->children) {
    result.emplace_back(child, fmt::format("{}[{}]", path_, result.size()));
  }
  return result;
}

bool Node::boolean() const {
  if (!is(Value::Type::boolean)) expected("true or false, without quotes");
  return value_->boolean;
}

std::size_t Node::whole(std::size_t min, std::size_t max) const {
  const double number = value_->number;
  if (!is(Value::Type::number) || number != std::floor(number) ||
      number < static_cast<double>(min) || number > static_cast<double>(max)) {
    expected(fmt::format("a whole number from {} to {}{}", min, max,
                         is(Value::Type::string) ? ", without quotes" : ""));
  }
  return static_cast<std::size_t>(number);
}

Duration Node::duration(bool may_be_zero) const {
  const double number = value_->number;
  const bool in_range =
      number == 0 ? may_be_zero : number >= 0.001 && number <= static_cast<double>(max_seconds);
  if (!is(Value::Type::number) || !in_range) {
    expected(fmt::format("{}a number of seconds from 0.001 to {}", may_be_zero ? "0 or " : "",
                         max_seconds));
  }
  return std::chrono::round<Duration>(std::chrono::duration<double>(number));
}

std::chrono::seconds Node::whole_seconds(std::size_t min) const {
  return std::chrono::seconds(whole(min, max_seconds));
}

std::string_view Node::word(std::string_view what) const {
  if (!is(Value::Type::string)) expected(what);
  return text::trim_blanks(value_->string);
}

std::string Node::name() const {
  const std::string_view result = word("a name in quotes");
  if (!text::is_printable(value_->string)) expected("a name without control characters");
  if (result.size() > max_name_size) expected(fmt::format("at most {} bytes", max_name_size));
  return std::string(result);
}

std::string Node::password() const {
  if (!is(Value::Type::string)) refuse("expected a string in quotes");
  if (value_->string.empty()) {
    refuse("expected a password; leave the key out for a user whom only trusted peers assert");
  }
  return value_->string;
}

Address Node::address() const {
  constexpr std::string_view what = R"(an address such as "sip:unit1@example.org")";
  const std::string_view uri = word(what);
  if (may_hold_password(uri)) expected(what);
  const auto parsed = text::parse_typed_address(uri);
  if (!parsed) refuse(fmt::format("expected {}: {}", what, parsed.error().message));
  return *parsed;
}

IpAddress Node::ip() const {
  constexpr std::string_view what = R"(one numeric IP address, such as "192.0.2.1" or "::1")";
  const auto parsed = IpAddress::parse(word(what));
  if (!parsed) expected(what);
  return *parsed;
}

sip::Hop Node::hop() const {
  constexpr std::string_view what =
      R"(udp://, tcp:// or tls://, a host and a port up to 65535, as in "udp://127.0.0.1:5060")";
  const auto parsed = sip::Hop::parse(word(what));
  if (!parsed) expected(what);
  return *parsed;
}

std::size_t Node::choice(std::span<const std::string_view> names) const {
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (text::simplified(value_->string) == text::simplified(names[i])) return i;
  }
  refuse(fmt::format("unknown value {}{}", found(), help(value_->string, names)));
}

}  // namespace talkburst::configuration
