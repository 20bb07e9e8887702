// Header lines and multipart bodies.
#include <talkburst/sip/hop.hpp>

#include "fuzz/targets/targets.hpp"
#include "model/text.hpp"
#include "sip/body.hpp"
#include "sip/digest.hpp"
#include "sip/event_fields.hpp"
#include "sip/poc_fields.hpp"
#include "sip/preferences.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::fuzz {
namespace {

void check_address(const Address& address) {
  const std::string written = address.to_string();
  promise(written.find_first_of(" \t\r\n\"<>") == std::string::npos, "a URI is escaped");
  const auto again = Address::parse(written);
  promise(again && again->to_string() == written, "a URI reads back as it was written");
  promise(again->key() == address.key() && *again == address, "and is the same address");
  sip::Hop::of(address);
}

void check_identity(const Identity& identity) {
  check_address(identity.address);
  promise_printable(identity.name);
  const auto again = sip::AddressField::parse(sip::to_header(identity));
  promise(again && again->identity(), "an identity reads back");
  promise(again->identity()->address == identity.address, "with its address");
  promise(text::trim(again->identity()->name) == text::trim(identity.name), "and its name");
}

void check_value(std::string_view value, const sip::Headers& headers) {
  if (const auto address = Address::parse(value)) check_address(*address);
  if (const auto field = sip::AddressField::parse(value)) {
    if (const auto identity = field->identity()) check_identity(*identity);
    sip::instance_of(*field);
    sip::meets_preferences(headers, field->parameters);
  }
  if (const auto hop = sip::Hop::parse(value)) {
    promise(sip::Hop::parse(hop->to_string()) == *hop, "a hop reads back");
  }
  if (const auto ip = IpAddress::parse(value)) {
    promise(IpAddress::parse(ip->to_string()) == *ip, "an IP address reads back");
  }
  if (const auto warning = Warning::from_header(value)) {
    promise_printable(warning->text);
    promise(Warning::from_header(warning->to_header("example.org")).has_value(), "a warning too");
    warning->reworded("{} and {}");
  }
  sip::TokenField::parse(value).parameters.to_string();
  sip::CSeq::parse(value);
  sip::parse_seconds(value);
}

class Zeros final : public Random {
  void fill(std::span<std::uint8_t> bytes) override { std::ranges::fill(bytes, 0); }
};

void check_fields(const sip::Headers& headers) {
  sip::Headers onward;
  sip::pass_preferences(headers, onward, "+g.poc.talkburst");
  sip::requires_feature(headers, "+g.poc.talkburst");
  sip::contact_has_feature(headers, "isfocus");
  sip::languages_in(headers);
  sip::wants_privacy(headers);
  sip::asserted_identity(headers);
  sip::signals_crisis(headers);
  sip::overrides_manual_answer(headers);
  sip::requires_manual_answer(headers);
  sip::SubscriptionState::in(headers);
  sip::declines_subscription(headers);
  sip::resource_priority(headers);
  sip::is_pre_emption(headers);
  sip::seconds_in(headers, "Retry-After");

  const sip::Response refusal{{headers}, 401, "Unauthorized"};
  promise_printable(sip::error_of(refusal).message);
  Zeros random;
  sip::DigestClient digest({"unit1", "secret"}, random);
  sip::Request request{{}, "REGISTER", "sip:example.org"};
  digest.learn(request, refusal);
  digest.authorize(request);
  for (const auto line : request.headers.lines("Authorization")) {
    const auto credentials = sip::parse_digest(line);
    promise(credentials && credentials->get("username") == "unit1", "a challenge adds no name");
  }
}

}  // namespace

bool header_values(std::string_view input) {
  sip::Headers headers;
  for (std::string_view rest = input; !rest.empty();) {
    const auto [line, after] = text::cut(rest, '\n');
    const auto [name, value] = text::cut(line, ':');
    headers.add(name, value);
    sip::Headers alone;
    alone.add("X", value);
    for (const auto item : alone.values("X")) check_value(item, headers);
    rest = after;
  }
  for (const sip::Header& header : headers) {
    promise(header.value.find_first_of("\r\n") == std::string::npos, "a value is one line");
  }
  check_fields(headers);
  return headers.begin() != headers.end();
}

// The first line is the Content-Type.
bool multipart(std::string_view input) {
  const auto [type, body] = text::cut(input, '\n');
  sip::Message message{.body = std::string(body)};
  message.headers.add("Content-Type", type);
  sip::sdp_of(message);
  if (const auto fragment = sip::read_fragment(body)) {
    const auto again = sip::read_fragment(sip::write_fragment(*fragment));
    return promise(again && again->status == fragment->status, "a sipfrag reads back"), true;
  }
  const auto parts = sip::parts_of(message);
  if (!parts) return promise(!parts.error().message.empty(), "an error names its cause"), false;
  (void)sip::check_understood(*parts, {sip::sdp_type});
  if (parts->size() < 2) return !parts->empty();

  sip::Message onward;
  sip::set_parts(onward, *parts);
  const auto again = sip::parts_of(onward);
  promise(again && std::ranges::equal(*again, *parts, {}, &sip::Message::body, &sip::Message::body),
          "parts that are passed on keep their bytes");
  return true;
}

}  // namespace talkburst::fuzz
