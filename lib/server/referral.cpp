#include "server/referral.hpp"

#include "documents/resource_lists.hpp"
#include "model/text.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// RFC 3261 has the method as a parameter, and the example in RFC 5368 as a header.
std::optional<std::string> method_in(const Address& uri) {
  if (const auto method = uri.parameter("method")) return std::string(*method);
  for (const auto& [name, value] : uri.headers()) {
    if (name == "method") return value;
  }
  return std::nullopt;
}

/// A cid URL (RFC 2392) as the user part of an address, which keeps what follows it.
Result<Address> parse_content_id(std::string_view url) {
  const std::size_t end = std::min(url.find_first_of(";?"), url.size());
  std::string uri = "sip:";
  for (const char c : url.substr(0, end)) {
    uri += c == '@' ? "%40" : c == ':' ? "%3A" : std::string(1, c);
  }
  return Address::parse(uri.append("@cid.invalid").append(url.substr(end)));
}

Result<std::vector<Invitee>> list_at(const std::string& content_id, const sip::Parts& parts) {
  for (const sip::Message& part : parts) {
    if (part.headers.get("Content-ID") != "<" + content_id + ">") continue;
    if (sip::type_of(part) != documents::resource_lists_type) {
      return sip::refusal(415, "Refer-To points to a body part that is not a URI list");
    }
    auto listed = documents::read_resource_lists(part.body);
    if (!listed) return sip::malformed(listed.error().message);
    if (listed->empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
    return listed;
  }
  return sip::malformed("no body part has the Content-ID that Refer-To points to");
}

}  // namespace

Result<Referral> Referral::read(Received request) {
  const auto values = request.headers().values("Refer-To");
  const auto field = values.size() == 1 ? sip::AddressField::parse(values[0]) : std::nullopt;
  if (!field) return sip::malformed("a REFER needs one readable Refer-To");
  const auto known = sip::check_understood(request.parts, {documents::resource_lists_type});
  if (!known) return failure(known.error());

  const auto [scheme, rest] = text::cut(field->uri, ':');
  const bool is_list = text::iequals(scheme, "cid");
  const auto uri = is_list ? parse_content_id(rest) : Address::parse(field->uri);
  if (!uri) {
    const std::string cause = "a Refer-To that is neither a PoC Address nor a URI list";
    // 7.2.1.9.2 step 3 d
    return names_pre_established(request.target) ? sip::refusal(404, cause)
                                                 : sip::not_allowed(cause);
  }
  const auto targets = is_list ? list_at(uri->user(), request.parts)
                               : std::vector<Invitee>{{*uri, text::printable(field->name)}};
  if (!targets) return failure(targets.error());

  const std::string usual =
      method_in(*uri).value_or(field->parameters.find("method").value_or("INVITE"));
  const std::string method = method_in(targets->front().address).value_or(usual);
  for (const Invitee& target : *targets) {
    if (method_in(target.address).value_or(usual) != method) {
      return sip::not_allowed("a URI list with different methods");
    }
  }
  const bool removes = text::iequals(method, "BYE");
  if (!removes && !text::iequals(method, "INVITE")) {
    return sip::not_allowed("a method other than INVITE or BYE");
  }

  Referral referral{std::move(request), removes, is_list, documents::without_duplicates(*targets)};
  for (const char* allowed : {"Answer-Mode", "Priv-Answer-Mode", "Accept-Contact", "Reject-Contact",
                              "Subject", "Alert-Info", "Call-Info"}) {
    for (const auto& [name, value] : uri->headers()) {
      if (text::iequals(name, allowed)) referral.uri_headers.add(allowed, text::printable(value));
    }
  }
  return referral;
}

}  // namespace talkburst::server
