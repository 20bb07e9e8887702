#include "sip/refusal.hpp"

#include "model/text.hpp"

namespace talkburst::sip {

tl::unexpected<Error> malformed(std::string cause) {
  return failure({Error::Kind::malformed, std::move(cause), 400});
}

tl::unexpected<Error> refusal(int status, std::string cause) {
  return failure({Error::Kind::refused, std::move(cause), status});
}

tl::unexpected<Error> refusal(int status, Warning warning) {
  std::string cause = warning.text;
  return failure({Error::Kind::refused, std::move(cause), status, std::move(warning)});
}

tl::unexpected<Error> not_allowed(std::string_view reason) {
  return refusal(403, Warning::of(WarningCode::not_allowed_due_to, reason));
}

std::optional<Warning> warning_in(const Response& response) {
  std::optional<Warning> vendor_text;
  for (const auto value : response.headers.values("Warning")) {
    auto warning = Warning::from_header(value);
    if (warning && warning->code != WarningCode::vendor_text) return warning;
    if (!vendor_text) vendor_text = std::move(warning);
  }
  return vendor_text;
}

Error error_of(const Response& response) {
  Error error{Error::Kind::refused, std::to_string(response.status) + " " + response.reason,
              response.status, warning_in(response)};
  if (response.status == 408) error.kind = Error::Kind::timed_out;
  if (response.status == 503) error.kind = Error::Kind::unavailable;
  if (error.warning) error.message += " (" + error.warning->to_string() + ")";
  error.message = text::printable(error.message);
  return error;
}

Result<> outcome_of(const Response& response) {
  return response.status < 300 ? Result<>{} : failure(error_of(response));
}

}  // namespace talkburst::sip
