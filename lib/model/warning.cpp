#include <talkburst/warning.hpp>

#include <talkburst/endpoint.hpp>

#include "model/address_syntax.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <array>

namespace talkburst {
namespace {

// The texts of 5.6.2, with "{}" for each placeholder.
std::string_view pattern_of(WarningCode code) {
  using enum WarningCode;
  switch (code) {
    case vendor_text: break;
    case session_type_is_chat: return R"(Correct Session Type of {} is "session=chat")";
    case session_type_is_prearranged:
      return R"(Correct Session Type of {} is "session=prearranged")";
    case too_many_participants: return "Too many participants";
    case too_many_group_members: return "Too many group members";
    case too_many_simultaneous_sessions: return "Too many Simultaneous PoC Sessions";
    case isfocus_already_assigned: return "Isfocus already assigned";
    case isfocus_not_assigned: return "Isfocus not assigned";
    case media_type_not_authorized: return "Not authorized to add {}";
    case media_content_discarded: return "Media content in INVITE discarded";
    case another_dispatcher_active: return "Dispatch group has already another active dispatcher";
    case role_transfer_not_allowed: return "User not allowed to transfer the dispatcher role";
    case target_cannot_dispatch: return "Target User not allowed to receive the dispatcher role";
    case not_a_dispatcher: return "User is not a dispatcher for the group";
    case qoe_assignment_error: return "QoE Assignment Error";
    case qoe_not_authorized: return "{} QoE Profile not authorized";
    case session_already_exists: return "PoC Session already exists";
    case dispatcher_not_supported: return "Client not supporting the PoC Dispatcher capability";
    case media_content_not_allowed: return "Media content not allowed";
    case anonymity_not_allowed: return "Anonymity not allowed";
    case routing_error: return "Routing error in network";
    case not_allowed_due_to: return "Function not allowed due to {}";
    case function_not_allowed: return "Function not allowed";
    case session_does_not_exist: return "Session does not exist";
    case age_limit: return "Service not allowed due to the age limit";
    case no_messages: return "No messages";
    case uri_list_not_supported: return "Uri-list service not supported";
    case service_not_authorised: return "Service not authorised";
    case too_many_embedded_groups: return "Too many embedded groups";
    case no_destinations: return "No destinations";
    case conflicting_uri: return "Conflicting URI: {}";
    case invalid_uri: return "Invalid URI {}";
    case session_already_ended: return "Session already ended";
    case incoming_conditionally_barred:
      return "Incoming invitation conditionally barred due to unfulfilled {} condition {}";
    case outgoing_conditionally_barred:
      return "Outgoing invitation conditionally barred due to unfulfilled {} condition {}";
    case dynamic_group_authorization_ongoing: return "Authorization of Dynamic PoC Group ongoing";
    case no_matching_members: return "No matching members found";
    case invalid_bit_map: return "Invalid Bit Map";
  }
  return "{}";
}

using Details = std::array<std::string_view, 2>;

std::string filled(std::string_view pattern, const Details& details) {
  std::string result;
  for (const std::string_view detail : details) {
    const auto at = pattern.find("{}");
    if (at == npos) break;
    result.append(pattern.substr(0, at)).append(detail);
    pattern.remove_prefix(at + 2);
    if (detail.empty() && pattern.starts_with(' ')) pattern.remove_prefix(1);
  }
  return std::string(text::trim(result.append(pattern)));
}

/// The reverse of filled(), which drops a space beside an empty detail.
std::optional<Details> details_in(std::string_view whole, std::string_view whole_pattern) {
  Details details;
  std::string_view rest = whole;
  std::string_view pattern = whole_pattern;
  for (std::string_view& detail : details) {
    const auto at = pattern.find("{}");
    if (at == npos) break;
    rest.remove_prefix(std::min(text::trim(pattern.substr(0, at)).size(), rest.size()));
    pattern.remove_prefix(at + 2);
    const auto next = pattern.find("{}");
    const std::string_view words = text::trim(pattern.substr(0, next));
    const std::string_view spaced =
        rest.substr(0, next == npos ? rest.rfind(words) : rest.find(words));
    detail = text::trim(spaced);
    rest.remove_prefix(spaced.size());
  }
  if (filled(whole_pattern, details) != whole) return std::nullopt;
  return details;
}

// The table of 5.6.2 gives 135 to Invalid Bit Map, which the procedures number 139.
bool mentions_bit_map(std::string_view explanation) {
  std::string letters = text::lower(explanation);
  std::erase_if(letters, [](char c) { return c == ' ' || c == '-'; });
  return letters.find("bitmap") != npos;
}

bool is_one_quoted_string(std::string_view text) {
  if (!text.starts_with('"')) return false;
  std::size_t at = 1;
  while (at < text.size() && text[at] != '"') at += text[at] == '\\' ? 2 : 1;
  return at + 1 == text.size();
}

// RFC 3261 20.43 requires an agent: a host with an optional port, or else a pseudonym.
std::string agent_for(std::string_view host) {
  static constexpr auto in_agent = address_syntax::in_host.with("[]");
  if (host.empty() ||
      !std::all_of(host.begin(), host.end(), [](char c) { return in_agent.has(c); })) {
    return "talkburst";
  }
  const auto ip = IpAddress::parse(host);
  return ip && ip->is_v6 ? "[" + ip->to_string() + "]" : std::string(host);
}

}  // namespace

Warning Warning::of(WarningCode code, std::string_view detail, std::string_view second_detail) {
  return {.code = code, .text = filled(pattern_of(code), {detail, second_detail})};
}

std::optional<Warning> Warning::reworded(std::string_view wording) const {
  const std::string_view pattern = pattern_of(code);
  const auto details = details_in(text, pattern);
  if (!details || pattern == "{}") return std::nullopt;
  return Warning{.code = code, .text = filled(wording, *details)};
}

Warning Warning::from_text(std::string_view text) {
  text = text::trim(text);
  const auto digits = text.substr(0, text.find_first_of(" \t"));
  const auto number = text::to_number<std::uint16_t>(digits);
  if (digits.size() != 3 || !number) return {.text = std::string(text)};
  Warning warning{.code = static_cast<WarningCode>(*number),
                  .text = std::string(text::trim(text.substr(3)))};
  if (warning.code == WarningCode::dynamic_group_authorization_ongoing &&
      mentions_bit_map(warning.text)) {
    warning.code = WarningCode::invalid_bit_map;
  }
  return warning;
}

std::optional<Warning> Warning::from_header(std::string_view value) {
  value = text::trim(value);
  const auto opening = value.find('"');
  if (opening == npos || !is_one_quoted_string(value.substr(opening))) return std::nullopt;
  // The agent is not checked, and may be absent: 5.6.1 makes the host name optional.
  if (value.substr(0, value.find_first_of(" \t")) != "399") return std::nullopt;
  return from_text(text::unquote(value.substr(opening)));
}

std::string Warning::to_string() const {
  const int number = static_cast<int>(code);
  if (number < 0 || number > 999) return text;
  const std::string digits = std::to_string(1000 + number).substr(1);
  return text.empty() ? digits : digits + ' ' + text;
}

std::string Warning::to_header(std::string_view host) const {
  return "399 " + agent_for(host) + ' ' + text::printable(text::quote(to_string()));
}

}  // namespace talkburst
