#include "sip/event_fields.hpp"

#include "model/text.hpp"

namespace talkburst::sip {

SubscriptionState SubscriptionState::in(const Headers& headers) {
  const auto field = TokenField::parse(headers.get("Subscription-State"));
  return {.terminated = field.token == "terminated",
          .pending = field.token == "pending",
          .reason = text::lower(field.parameters.get("reason")),
          .expires = parse_seconds(field.parameters.get("expires")),
          .retry_after = parse_seconds(field.parameters.get("retry-after"))};
}

bool ends_subscription(int status) {
  return status == 404 || status == 405 || status == 410 || status == 416 ||
         (status >= 480 && status <= 485) || status == 489 || status == 501 || status == 604;
}

bool declines_subscription(const Headers& headers) {
  return TokenField::parse(headers.get("Refer-Sub")).token == "false";
}

std::string write_fragment(const Response& response) {
  const std::string_view reason =
      response.reason.empty() ? reason_phrase(response.status) : response.reason;
  std::string fragment =
      "SIP/2.0 " + std::to_string(response.status) + " " + text::printable(reason) + "\r\n";
  for (const auto& [name, value] : response.headers) {
    fragment.append(name).append(": ").append(value).append("\r\n");
  }
  if (!response.body.empty()) fragment.append("\r\n").append(response.body);
  return fragment;
}

std::optional<Response> read_fragment(std::string_view fragment) {
  const std::size_t gap = fragment.find("\r\n\r\n");
  auto [line, rest] = text::cut(fragment.substr(0, gap), '\n');
  const auto [version, outcome] = text::cut(line, ' ');
  const auto [digits, reason] = text::cut(outcome, ' ');
  const auto status = text::to_number<int>(digits);
  if (!text::iequals(version, "SIP/2.0") || !status || *status < 100 || *status > 699) {
    return std::nullopt;
  }
  Response response{{}, *status, std::string(reason)};
  while (!rest.empty()) {
    std::tie(line, rest) = text::cut(rest, '\n');
    const auto [name, value] = text::cut(line, ':');
    if (!value.empty()) response.headers.add(name, value);
  }
  if (gap != npos) response.body = fragment.substr(gap + 4);
  return response;
}

}  // namespace talkburst::sip
