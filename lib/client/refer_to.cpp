#include "client/refer_to.hpp"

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
    if (sip::type_of(*list) == documents::bit_map_type) {
      refer.headers.add("Require", "recipient-list-invite");  // 5.16
    }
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
  if (!parts.empty()) sip::set_parts(refer, parts);
}

}  // namespace talkburst::client
