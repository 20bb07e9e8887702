#include "server/request_limits.hpp"

#include "documents/resource_lists.hpp"
#include "documents/xml_shape.hpp"
#include "model/text.hpp"
#include "server/over_limit.hpp"
#include "sip/body.hpp"
#include "sip/event_fields.hpp"
#include "sip/poc_fields.hpp"

#include <fmt/format.h>

#include <algorithm>
#include "model/subscriber_network.hpp"

namespace talkburst::server {
namespace {

/// Caller preferences compare each parameter and value of one line with each of another.
constexpr std::ptrdiff_t max_separators_in_line = 512;
/// A session keeps each address and name in a list for as long as it lasts.
constexpr std::size_t max_listed_text = 1024;

Result<> check_at_most(Context& context, int status, std::string_view what, std::size_t amount,
                       std::string_view name, std::size_t limit) {
  if (amount <= limit) return {};
  return over_limit(context, status,
                    fmt::format("{} is {}: limits.{} is {}", what, amount, name, limit));
}

Result<> check_sizes(Context& context, const sip::Request& request) {
  const Limits& limits = context.options.limits;
  std::size_t size = request.method.size() + request.uri.size() + std::size("  SIP/2.0\r\n") - 1;
  std::ptrdiff_t separators = 0;
  for (const auto& [name, value] : request.headers) {
    size += name.size() + value.size() + std::size(": \r\n") - 1;
    separators = std::max(separators, std::count_if(value.begin(), value.end(),
                                                    [](char c) { return c == ';' || c == ','; }));
  }
  auto step = check_at_most(context, 513, "the size of the headers", size, "header_size",
                            limits.header_size);
  if (step && separators > max_separators_in_line) {
    return over_limit(
        context, 513,
        fmt::format("a header has more than {} parameters and values", max_separators_in_line));
  }
  return step.and_then([&] {
    return check_at_most(context, 413, "the size of the body", request.body.size(), "body_size",
                         limits.body_size);
  });
}

Result<> check_body_limits(Context& context, const sip::Request& request) {
  const Limits& limits = context.options.limits;
  if (sip::type_of(request) == sip::sdp_type) return {};
  const auto parts = sip::parts_of(request);
  if (!parts) return {};  // The procedure that reads it has a step for that.
  auto step = check_at_most(context, 413, "the number of body parts", parts->size(), "body_parts",
                            limits.body_parts);
  std::size_t entries = 0;
  for (const sip::Message& part : *parts) {
    if (!step) return step;
    const std::string type = sip::type_of(part);
    if (!type.starts_with("application/") || !type.ends_with("+xml")) continue;
    const auto shape = documents::xml::shape_of(part.body);
    step = check_at_most(context, 400, "the depth of the XML", shape.depth, "xml_depth",
                         limits.xml_depth);
    if (!step || type != documents::resource_lists_type) continue;
    entries += shape.entries;
    if (shape.longest_value <= max_listed_text) continue;
    return over_limit(
        context, 413,
        fmt::format("an address or a name in the list has more than {} bytes", max_listed_text));
  }
  return step.and_then([&] {
    return check_at_most(context, 413, "the length of the list", entries, "list_length",
                         limits.list_length);
  });
}

bool asks_for_crisis(const sip::Incoming& request) {
  const std::string& method = request.request().method;
  return (method == "INVITE" || method == "INFO" || method == "REFER") &&
         sip::signals_crisis(request.headers());
}

// Asking for help and giving something up have counts of their own, so that no other flood holds
// them back.
std::string lane_of(const sip::Incoming& request) {
  if (asks_for_crisis(request)) return "!";
  return is_withdrawal(request) ? "-" : "";
}

// Neither forged UDP nor a neighbour behind the same NAT uses up a user's connection.
std::string allowance_of(const Context& context, const sip::Hop& source) {
  if (context.whereabouts.is_proven_connection(source)) return source.to_string();
  const IpAddress sender = subscriber_network(IpAddress::parse(source.host).value_or(IpAddress{}));
  return fmt::format("{} {}", to_string(source.protocol), sender.to_string());
}

Result<> check_first_rates(Context& context, sip::Incoming& request, bool in_known_dialog) {
  if (in_known_dialog && is_withdrawal(request)) return {};
  const Limits& limits = context.options.limits;
  const bool trusted = context.trusts(request.source());
  // A focus reports on each member of a large group in turn.
  if (trusted && (!in_known_dialog || request.request().method == "NOTIFY")) return {};
  const std::string source = lane_of(request) + allowance_of(context, request.source());
  if (!in_known_dialog) {
    return check_rate(context, request, context.allowances.sources, source, "requests_per_source",
                      limits.requests_per_source);
  }
  // With the source, so that a stranger elsewhere who has learnt the tags uses up nothing.
  const std::string key =
      fmt::format("{} {} {}", source, request.local_tag(), request.headers().get("Call-ID"));
  return check_rate(context, request, context.allowances.dialogs, key, "requests_per_dialog",
                    limits.requests_per_dialog);
}

bool refers_to_bye(const sip::Headers& headers) {
  const auto target = sip::identity_in(headers, "Refer-To");
  return target && text::iequals(target->address.parameter("method").value_or(""), "BYE");
}

bool removes_each_contact(const sip::Headers& headers) {
  const auto contacts = headers.values("Contact");
  const auto for_all = sip::seconds_in(headers, "Expires");
  return !contacts.empty() && std::all_of(contacts.begin(), contacts.end(), [&](auto value) {
    const auto contact = sip::AddressField::parse(value).value_or(sip::AddressField{});
    const auto own = sip::parse_seconds(contact.parameters.get("expires"));
    return (own ? own : for_all) == std::chrono::seconds(0);
  });
}

}  // namespace

bool is_withdrawal(const sip::Incoming& request) {
  const std::string& method = request.request().method;
  const sip::Headers& headers = request.headers();
  if (method == "REGISTER") return removes_each_contact(headers);
  if (method == "REFER") return refers_to_bye(headers);  // 6.1.6.2
  if (method == "NOTIFY") return sip::SubscriptionState::in(headers).terminated;
  // Outside a dialog, such a SUBSCRIBE is a fetch.
  if (method == "PUBLISH" || (method == "SUBSCRIBE" && request.in_dialog())) {
    return sip::seconds_in(headers, "Expires") == std::chrono::seconds(0);
  }
  return method == "BYE";
}

bool passes_first_limits(Context& context, sip::Incoming& request, bool in_known_dialog) {
  if (is_this_server(request.source())) return true;
  auto step = check_sizes(context, request.request());
  if (step) step = check_first_rates(context, request, in_known_dialog);
  if (step && in_known_dialog) step = check_body_limits(context, request.request());
  if (!step) request.refuse(step.error());
  return step.has_value();
}

Result<> check_sender_limits(Context& context, sip::Incoming& request, const Sender& sender) {
  if (is_this_server(request.source())) return {};
  // Another server's focus invites a thousand of our users under one identity.
  const bool is_own = sender.user && (sender.originating || request.request().method == "PUBLISH");
  if (is_own && !(request.in_dialog() && is_withdrawal(request))) {
    auto step = check_rate(context, request, context.allowances.requests,
                           lane_of(request) + sender.user->address.key(), "requests_per_user",
                           context.options.limits.requests_per_user);
    if (!step) return step;
  }
  return request.in_dialog() ? Result<>{} : check_body_limits(context, request.request());
}

}  // namespace talkburst::server
