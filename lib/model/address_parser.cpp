// Reads sip and sips URIs (RFC 3261 25.1) and tel URIs (RFC 3966 3).
#include <talkburst/address.hpp>
#include <talkburst/endpoint.hpp>

#include "model/address_syntax.hpp"
#include "model/text.hpp"

#include <algorithm>

namespace talkburst {
namespace {

using namespace address_syntax;

// Comparing two URIs is quadratic in these.
constexpr std::size_t max_fields = 64;

// Deployed phones leave these marks unescaped, where they cannot be taken for a delimiter.
constexpr Characters read_in_user = in_user.with("#");
constexpr Characters read_in_number = in_number.with("#");
constexpr Characters read_in_parameter_value = in_parameter.with("=@,");
constexpr Characters read_in_header_value = in_header.with("=@,;");

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool is_local_digit(char c) {
  return is_digit(c) || std::string_view("abcdefABCDEF*#").find(c) != npos;
}

// At least one digit, and otherwise only visual separators.
bool is_dialled(std::string_view number, bool (*digit)(char)) {
  return std::any_of(number.begin(), number.end(), digit) &&
         std::all_of(number.begin(), number.end(),
                     [&](char c) { return digit(c) || is_visual_separator(c); });
}

bool is_global_number(std::string_view number) {
  return number.starts_with('+') && is_dialled(number.substr(1), is_digit);
}

// Underscores are outside the grammar, but private networks name hosts with them.
bool is_label(std::string_view label) {
  static constexpr Characters in_label("-_");
  return !label.empty() && label.front() != '-' && label.back() != '-' &&
         std::all_of(label.begin(), label.end(), [](char c) { return in_label.has(c); });
}

bool is_domain_name(std::string_view name) {
  if (name.ends_with('.')) name.remove_suffix(1);
  for (auto dot = name.find('.'); dot != npos; dot = name.find('.')) {
    if (!is_label(name.substr(0, dot))) return false;
    name.remove_prefix(dot + 1);
  }
  return is_label(name) && !std::all_of(name.begin(), name.end(), is_digit);
}

// Removes and returns what follows the first `delimiter`.
std::optional<std::string_view> take_after(std::string_view& text, char delimiter) {
  const auto at = text.find(delimiter);
  if (at == npos) return std::nullopt;
  const auto tail = text.substr(at + 1);
  text = text.substr(0, at);
  return tail;
}

// Each step fills in its part, or returns false and leaves the cause in `fault`.
struct Parser {
  Address::Scheme scheme = Address::Scheme::sip;
  std::uint16_t port = 0;
  std::string user{};
  std::string password{};
  std::string host{};
  Address::Fields parameters{};
  Address::Fields headers{};
  std::string fault{};

  bool read(std::string_view uri) {
    if (uri.empty()) return fail("it is empty");
    if (uri.find('<') != npos) return fail("leave out angle brackets and the display name");
    const auto rest = take_after(uri, ':');
    if (rest && text::iequals(uri, "sip")) return read_sip(*rest);
    if (rest && text::iequals(uri, "sips")) {
      scheme = Address::Scheme::sips;
      return read_sip(*rest);
    }
    if (rest && text::iequals(uri, "tel")) {
      scheme = Address::Scheme::tel;
      return read_tel(*rest);
    }
    return fail("it must start with sip:, sips: or tel:");
  }

  bool read_sip(std::string_view rest) {
    // The user part may hold ";" and "?", so it is split off first.
    if (const auto after_user = take_after(rest, '@')) {
      const auto secret = take_after(rest, ':');
      if (rest.empty()) return fail("the user part is empty");
      if (!unescape(rest, read_in_user, "the user part", user)) return false;
      if (secret && !unescape(*secret, in_password, "the password", password)) return false;
      rest = *after_user;
    }
    const auto header_text = take_after(rest, '?');
    const auto parameter_text = take_after(rest, ';');
    return read_host_and_port(rest) && read_parameters(parameter_text) && read_headers(header_text);
  }

  bool read_host_and_port(std::string_view text) {
    const bool bracketed = text.starts_with('[');
    const auto colon = text.find(':', bracketed ? text.find(']') : 0);
    const auto name = text.substr(0, colon);
    if (!bracketed && colon != text.rfind(':')) return fail("an IPv6 host needs square brackets");
    if (name.empty()) return fail("the host is missing");
    if (is_domain_name(name)) {
      host = text::lower(name);
    } else if (const auto ip = IpAddress::parse(name)) {
      host = ip->is_v6 ? ip->to_string() : std::string(name);
    } else {
      return fail("the host is neither a domain name nor an IP address");
    }
    if (colon == npos) return true;
    port = text::to_number<std::uint16_t>(text.substr(colon + 1)).value_or(0);
    return port != 0 || fail("the port must be a number from 1 to 65535");
  }

  bool read_tel(std::string_view rest) {
    const auto parameter_text = take_after(rest, ';');
    if (!unescape(rest, read_in_number, "the number", user)) return false;
    const bool is_global = is_global_number(user);
    if (!is_global && !is_dialled(user, is_local_digit)) {
      return fail("the number must be digits, with an optional leading +");
    }
    if (!read_parameters(parameter_text)) return false;
    bool has_context = false;
    for (const auto& [name, value] : parameters) {
      if (name == "ext" && !is_dialled(value, is_digit)) return fail("ext must be digits");
      if (name != "phone-context") continue;
      has_context = is_global_number(value) || is_domain_name(value);
      if (!has_context) return fail("phone-context must be a domain name or a global number");
    }
    return is_global || has_context || fail("a number without a leading + needs a phone-context");
  }

  bool read_parameters(std::optional<std::string_view> list) {
    if (!read_fields(list, ';', in_parameter, read_in_parameter_value, "a parameter", parameters)) {
      return false;
    }
    for (auto each = parameters.begin(); each != parameters.end(); ++each) {
      const auto same_name = [&](const auto& earlier) { return earlier.first == each->first; };
      if (std::any_of(parameters.begin(), each, same_name)) {
        return fail("the parameter " + text::excerpt(each->first) + " appears twice");
      }
    }
    return true;
  }

  bool read_headers(std::optional<std::string_view> list) {
    return read_fields(list, '&', in_header, read_in_header_value, "a header", headers);
  }

  bool read_fields(std::optional<std::string_view> list, char separator, const Characters& in_name,
                   const Characters& in_value, std::string_view part, Address::Fields& fields) {
    if (!list) return true;
    const std::size_t count = 1 + std::count(list->begin(), list->end(), separator);
    if (count > max_fields) return fail("it has more than 64 parameters or headers");
    fields.reserve(count);
    while (list) {
      auto field = *list;
      list = take_after(field, separator);
      const auto written_value = take_after(field, '=');
      if (field.empty()) return fail(std::string(part) + " has no name");
      auto& [name, value] = fields.emplace_back();
      if (!unescape(field, in_name, part, name)) return false;
      if (written_value && !unescape(*written_value, in_value, part, value)) return false;
      name = text::lower(name);
    }
    return true;
  }

  bool unescape(std::string_view text, const Characters& plain, std::string_view part,
                std::string& out) {
    out = text.substr(0, plain.run_in(text));
    for (std::size_t i = out.size(); i < text.size(); ++i) {
      if (plain.has(text[i])) {
        out += text[i];
        continue;
      }
      if (text[i] != '%') {
        std::string escaped;
        append_escaped(escaped, text.substr(i, 1), plain);
        return fail(std::string(part) + " holds a character that must be written " + escaped);
      }
      const auto digits = text.substr(i + 1, 2);
      const auto octet = text::to_number<std::uint8_t>(digits, 16);
      if (digits.size() != 2 || !octet) {
        return fail(std::string(part) + " holds a % without two hexadecimal digits");
      }
      out += static_cast<char>(*octet);
      i += 2;
    }
    return true;
  }

  bool fail(std::string cause) {
    fault = std::move(cause);
    return false;
  }
};

}  // namespace

Result<Address> Address::parse(std::string_view uri) {
  Parser parser;
  if (!parser.read(uri)) {
    return failure(Error::Kind::malformed,
                   text::excerpt(uri) + " is not a valid address: " + parser.fault);
  }
  return of({parser.scheme, parser.port, std::move(parser.user), std::move(parser.password),
             std::move(parser.host), std::move(parser.parameters), std::move(parser.headers)});
}

}  // namespace talkburst
