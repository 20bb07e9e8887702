// Builds, prints and compares addresses. Reading them is in address_parser.cpp.
#include <talkburst/address.hpp>
#include <talkburst/endpoint.hpp>

#include "model/address_syntax.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <stdexcept>

namespace talkburst {
namespace {

using namespace address_syntax;
using Field = Address::Fields::value_type;

template <class Fields>
auto find_field(Fields& fields, std::string_view name) {
  return std::find_if(fields.begin(), fields.end(),
                      [&](const Field& field) { return text::iequals(field.first, name); });
}

bool is_part_of_number(std::string_view parameter) {
  return parameter == "ext" || parameter == "isub" || parameter == "phone-context";
}

// RFC 3966 3: the extension or subaddress, the context, then the rest by name.
Address::Fields in_tel_order(Address::Fields parameters) {
  const auto rank = [](const Field& field) {
    const std::string_view name = field.first;
    return std::pair(!is_part_of_number(name), name);
  };
  std::sort(parameters.begin(), parameters.end(),
            [&](const Field& left, const Field& right) { return rank(left) < rank(right); });
  return parameters;
}

std::string canonical_number(std::string_view number) {
  std::string digits = text::lower(number);
  std::erase_if(digits, is_visual_separator);
  return digits;
}

Address::Fields canonical_tel_parameters(Address::Fields parameters) {
  for (auto& [name, value] : parameters) {
    const bool is_number = name == "ext" || (name == "phone-context" && value.starts_with('+'));
    value = is_number ? canonical_number(value) : text::lower(value);
  }
  return in_tel_order(std::move(parameters));
}

// RFC 3261 19.1.4. Its rules for parameters omit "transport"; its text and examples include it.
bool must_be_in_both(std::string_view parameter) {
  return parameter == "transport" || parameter == "user" || parameter == "ttl" ||
         parameter == "method" || parameter == "maddr";
}

bool agree_with(const Address::Fields& parameters, const Address& other) {
  return std::all_of(parameters.begin(), parameters.end(), [&](const Field& field) {
    const auto value = other.parameter(field.first);
    return value ? text::iequals(*value, field.second) : !must_be_in_both(field.first);
  });
}

bool same_headers(const Address::Fields& left, const Address::Fields& right) {
  return std::is_permutation(left.begin(), left.end(), right.begin(), right.end(),
                             [](const Field& one, const Field& other) {
                               return one.first == other.first &&
                                      text::iequals(one.second, other.second);
                             });
}

void append_parameters(std::string& out, const Address::Fields& parameters) {
  for (const auto& [name, value] : parameters) {
    out += ';';
    append_escaped(out, name, in_parameter);
    if (value.empty()) continue;
    out += '=';
    append_escaped(out, value, in_parameter);
  }
}

void append_headers(std::string& out, const Address::Fields& headers) {
  char separator = '?';
  for (const auto& [name, value] : headers) {
    out += std::exchange(separator, '&');
    append_escaped(out, name, in_header);
    out += '=';
    append_escaped(out, value, in_header);
  }
}

std::string print_tel(std::string_view number, const Address::Fields& ordered_parameters) {
  std::string out = "tel:";
  append_escaped(out, number, in_number);
  append_parameters(out, ordered_parameters);
  return out;
}

// A sip or sips URI up to its parameters.
std::string print_sip(const Address& address, std::string_view password) {
  constexpr std::size_t room_for_scheme_and_port = 12;
  std::string out;
  out.reserve(address.user().size() + address.host().size() + room_for_scheme_and_port);
  out += address.scheme() == Address::Scheme::sips ? "sips:" : "sip:";
  if (!address.user().empty()) {
    append_escaped(out, address.user(), in_user);
    if (!password.empty()) out += ':';
    append_escaped(out, password, in_password);
    out += '@';
  }
  const bool is_v6 = address.host().find(':') != std::string::npos;
  if (is_v6) out += '[';
  append_escaped(out, address.host(), in_host);
  if (is_v6) out += ']';
  if (address.port() != 0) out.append(":").append(std::to_string(address.port()));
  return out;
}

}  // namespace

Address::Address(std::string_view uri) {
  auto parsed = parse(uri);
  if (!parsed) throw std::invalid_argument(parsed.error().message);
  *this = std::move(*parsed);
}

Address Address::of(Parts parts) {
  Address address;
  address.parts_ = std::make_shared<const Parts>(std::move(parts));
  return address;
}

const Address::Parts& Address::no_parts() {
  static const Parts none;
  return none;
}

Address Address::sip(std::string_view user, std::string_view host, std::uint16_t port) {
  Parts parts{.port = port, .user = std::string(user), .host = text::lower(host)};
  if (host.find(':') != std::string_view::npos) {
    if (const auto ip = IpAddress::parse(host)) parts.host = ip->to_string();
  }
  return of(std::move(parts));
}

std::optional<std::string_view> Address::parameter(std::string_view name) const {
  const auto found = find_field(parameters(), name);
  if (found == parameters().end()) return std::nullopt;
  return found->second;
}

Address Address::with_parameter(std::string_view name, std::string_view value) const {
  Parts copy = parts();
  if (const auto found = find_field(copy.parameters, name); found != copy.parameters.end()) {
    found->second = value;
  } else if (!name.empty()) {
    copy.parameters.emplace_back(text::lower(name), value);
  }
  return of(std::move(copy));
}

Address Address::without_parameter(std::string_view name) const {
  if (!parameter(name)) return *this;
  Parts copy = parts();
  std::erase_if(copy.parameters,
                [&](const Field& field) { return text::iequals(field.first, name); });
  return of(std::move(copy));
}

Address Address::bare() const {
  if (parameters().empty() && headers().empty() && parts().password.empty()) return *this;
  Parts kept{.scheme = scheme(), .port = port(), .user = user(), .host = host()};
  for (const Field& field : parameters()) {
    if (scheme() == Scheme::tel && is_part_of_number(field.first)) kept.parameters.push_back(field);
  }
  return of(std::move(kept));
}

std::string Address::key() const {
  if (empty()) return {};
  if (scheme() != Scheme::tel) return print_sip(*this, {});
  return print_tel(canonical_number(user()), canonical_tel_parameters(bare().parameters()));
}

std::string Address::to_string() const {
  if (empty()) return {};
  if (scheme() == Scheme::tel) return print_tel(user(), in_tel_order(parameters()));
  std::string out = print_sip(*this, parts().password);
  append_parameters(out, parameters());
  append_headers(out, headers());
  return out;
}

bool operator==(const Address& left, const Address& right) {
  if (left.empty() || right.empty()) return left.empty() == right.empty();
  if (left.scheme() != right.scheme()) return false;
  if (left.scheme() == Address::Scheme::tel) {
    return canonical_number(left.user()) == canonical_number(right.user()) &&
           canonical_tel_parameters(left.parameters()) ==
               canonical_tel_parameters(right.parameters());
  }
  return left.user() == right.user() && left.host() == right.host() &&
         left.port() == right.port() && left.parts().password == right.parts().password &&
         agree_with(left.parameters(), right) && agree_with(right.parameters(), left) &&
         same_headers(left.headers(), right.headers());
}

}  // namespace talkburst
