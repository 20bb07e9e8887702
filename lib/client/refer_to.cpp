#include "client/refer_to.hpp"

#include "client/identity.hpp"
#include "documents/bit_map.hpp"
#include "model/address_syntax.hpp"
#include "model/random.hpp"
#include "sip/fields.hpp"

#include <utility>

namespace talkburst::client {

bool ReferTo::fits_in_uri() const {
  const bool has_headers = uri_headers.begin() != uri_headers.end();
  return target.headers().empty() && (!has_headers || target.scheme() != Address::Scheme::tel);
}

void ReferTo::put_into(sip::Request& refer, Random& random) const {
  sip::AddressField field;
  sip::Parts parts = attachments;
  if (list) {
    const std::string id = random_token(random) + "@list.invalid";
    parts.insert(parts.begin(), *list)->headers.add("Content-ID", "<" + id + ">");
    refer.headers.add("Require", "multiple-refer");
    field.uri = "cid:" + id;
    if (removes) field.parameters.set("method", "BYE");
  } else {
    field.uri =
        (removes ? target.with_parameter("method", "BYE") : target.without_parameter("method"))
            .to_string();
  }

  char separator = '?';
  for (const auto& [name, value] : uri_headers) {
    field.uri.append(1, std::exchange(separator, '&')).append(name).append("=");
    address_syntax::append_escaped(field.uri, value, address_syntax::in_header);
  }
  refer.headers.add("Refer-To", field.to_string());
  if (!subscribes) refer.headers.add("Require", "norefersub").add("Refer-Sub", "false");
  if (sip::find_part(parts, documents::bit_map_type) != nullptr) {
    refer.headers.add("Require", "recipient-list-invite");  // 5.16
  }
  if (!parts.empty()) sip::set_parts(refer, parts);
}

// A GRUU can be reached outside the dialog, which spares that a second usage (RFC 7647).
OutgoingRefer::OutgoingRefer(Context& context, const Address& recipient, const sip::Leg* leg,
                             bool anonymous, std::optional<QoeProfile> qoe)
    : context_(context),
      within_(leg != nullptr && !recipient.parameter("gr") ? leg->dialog() : nullptr) {
  if (leg != nullptr && is_within_dialog()) {
    request_ = leg->make_request("REFER");
    if (anonymous) headers().add("Privacy", "id");
  } else {
    request_ = make_poc_request(context, "REFER", recipient, anonymous);
    if (leg != nullptr) headers().add("Target-Dialog", leg->dialog()->to_target_dialog());
  }
  headers().add("Allow", context.agent.options().allow);
  fit_priority(context, qoe, headers());
}

std::unique_ptr<sip::Subscriber> OutgoingRefer::send(ReferTo wanted,
                                                     sip::Subscriber::Handlers handlers) {
  wanted.uri_headers.copy(headers(), "Resource-Priority");
  wanted.put_into(request_, context_.ports.random);
  if (is_within_dialog()) {
    return std::make_unique<sip::Subscriber>(context_.agent, std::move(request_), *within_,
                                             std::move(handlers));
  }
  return std::make_unique<sip::Subscriber>(context_.agent, std::move(request_), context_.server(),
                                           std::move(handlers));
}

}  // namespace talkburst::client
