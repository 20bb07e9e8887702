#include "server/received.hpp"

#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

Result<Received> Received::read(sip::IncomingPtr incoming, Sender sender) {
  auto parts = sip::parts_of(incoming->request());
  if (!parts) return failure(parts.error());
  auto target = Address::parse(incoming->request().uri);
  if (!target) return sip::malformed("the Request-URI is unreadable: " + target.error().message);
  std::string dialog(incoming->headers().get("Target-Dialog"));
  return Received{std::move(incoming), std::move(sender), std::move(*target), std::move(*parts),
                  std::move(dialog)};
}

bool Received::anonymous() const { return sip::wants_privacy(headers()); }

std::string Received::from_name() const {
  return text::printable(text::unquote(sip::AddressText::parse(headers().get("From"))->name));
}

Result<> check_uri_usage(const Received& request, std::string_view usage) {
  if (text::iequals(request.target.parameter("uriusage").value_or(usage), usage)) return {};
  return sip::refusal(403, Warning::of(WarningCode::conflicting_uri, request.target.to_string()));
}

Result<> check_anonymity(const Received& request, bool allowed) {
  if (allowed || !request.anonymous()) return {};
  return sip::refusal(403, Warning::of(WarningCode::anonymity_not_allowed));
}

Error passed_back(Error error) {
  const int status = error.status;
  if (status < 400 || status == 481) error.status = 480;
  if (status == 401 || status == 407) error.status = 403;
  if (status == 405 || status == 420 || status == 421 || status == 422) error.status = 500;
  error.message.clear();  // It only repeats the status line.
  return error;
}

}  // namespace talkburst::server
