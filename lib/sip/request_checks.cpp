#include "sip/request_checks.hpp"

#include "model/text.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::sip {
namespace {

constexpr std::string_view standard_methods =
    "INVITE, BYE, OPTIONS, REGISTER, PRACK, SUBSCRIBE, NOTIFY, PUBLISH, INFO, REFER, MESSAGE, "
    "UPDATE";

bool lists(std::string_view methods, std::string_view method) {
  for (const auto name : text::Pieces(methods, ',')) {
    if (name == method) return true;
  }
  return false;
}

void append_to_list(std::string& list, std::string_view item) {
  list.append(list.empty() ? "" : ", ").append(item);
}

Result<> check_syntax(const Incoming& incoming) {
  const Request& request = incoming.request();
  for (const std::string name : {"From", "To"}) {
    if (!AddressText::parse(request.headers.get(name))) return malformed(name + " is unreadable");
  }
  const auto cseq = CSeq::parse(request.headers.get("CSeq"));
  if (!cseq || cseq->method != request.method) {
    return malformed("CSeq needs a number and the request's method");
  }
  if (starts_dialog(request.method) && !incoming.in_dialog() &&
      !identity_in(request.headers, "Contact")) {
    return malformed((request.method == "INVITE" ? "an " : "a ") + request.method +
                     " needs a Contact with a SIP URI");
  }
  for (const std::string name : {"Session-Expires", "Min-SE", "Expires", "Max-Forwards"}) {
    if (request.headers.has(name) && !seconds_in(request.headers, name)) {
      return malformed(name + " needs a whole number");
    }
  }
  return {};
}

Result<> check_uri(const std::string& uri) {
  const std::string scheme = text::lower(text::cut(uri, ':').first);
  if (scheme != "sip" && scheme != "sips" && scheme != "tel") {
    return refusal(416, "the Request-URI is not a sip, sips or tel URI");
  }
  const auto address = Address::parse(uri);
  if (!address) return malformed("the Request-URI is unreadable: " + address.error().message);
  return {};
}

Result<> check_method(const std::string& method, const AgentOptions& options, Headers& reply) {
  if (lists(options.allow, method)) return {};
  reply.add("Allow", options.allow);
  return refusal(lists(standard_methods, method) ? 405 : 501, "this method is not supported");
}

Result<> check_extensions(const Headers& headers, const AgentOptions& options, Headers& reply) {
  std::string unsupported;
  for (const auto tag : headers.values("Require")) {
    const auto& known = options.extensions;
    if (std::find(known.begin(), known.end(), text::lower(tag)) == known.end()) {
      append_to_list(unsupported, tag);
    }
  }
  if (unsupported.empty()) return {};
  reply.add("Unsupported", unsupported);
  return refusal(420, "a required extension is not supported");
}

// RFC 4412 4.6.2
Result<> check_priority(const Headers& headers, Headers& reply) {
  if (!has_token(headers, "Require", priority_option_tag) || !headers.has("Resource-Priority") ||
      resource_priority(headers)) {
    return {};
  }
  reply.add("Accept-Resource-Priority", accepted_priorities);
  return refusal(417, "Resource-Priority has no value from wps.0 to wps.4");
}

// RFC 4028 9. A caller without "timer" would not understand the 422.
Result<> check_session_interval(const Headers& headers, Headers& reply) {
  const auto interval = seconds_in(headers, "Session-Expires");
  if (!interval || *interval >= min_session_interval || !has_token(headers, "Supported", "timer")) {
    return {};
  }
  reply.add("Min-SE", std::to_string(min_session_interval.count()));
  return refusal(422, "Session-Expires is below Min-SE");
}

}  // namespace

bool passes_checks(Incoming& incoming, const AgentOptions& options) {
  const Request& request = incoming.request();
  Message reply;
  Result<> result = check_syntax(incoming);
  if (result) result = check_method(request.method, options, reply.headers);
  if (result) result = check_uri(request.uri);
  if (result) result = check_extensions(request.headers, options, reply.headers);
  if (result) result = check_priority(request.headers, reply.headers);
  if (result) result = check_session_interval(request.headers, reply.headers);
  if (!result) incoming.refuse(result.error(), std::move(reply));
  return result.has_value();
}

bool is_well_formed(Incoming& incoming) {
  const Result<> result = check_syntax(incoming);
  if (!result) incoming.refuse(result.error());
  return result.has_value();
}

Result<> count_hop(const Headers& received, Headers& onward) {
  const auto hops = text::to_number<std::uint8_t>(received.get("Max-Forwards")).value_or(70);
  if (hops == 0) return refusal(483, "Max-Forwards is 0");
  onward.set("Max-Forwards", std::to_string(hops - 1));
  return {};
}

void answer_options(Incoming& incoming, const AgentOptions& options, Message reply) {
  std::string supported;
  for (const auto& tag : options.extensions) append_to_list(supported, tag);
  reply.headers.add("Allow", options.allow)
      .add("Accept", options.accept)
      .add("Accept-Encoding", "identity")
      .add("Supported", supported);
  incoming.respond(200, reply);
}

}  // namespace talkburst::sip
