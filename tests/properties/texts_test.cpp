#include "documents/resource_lists.hpp"
#include "properties/property.hpp"
#include "sip/body.hpp"
#include "sip/fields.hpp"

namespace talkburst::properties {

TEST_CASE("Any name and address survive a header") {
  check_property([] {
    const Identity identity{any_address(), any_text()};
    sip::Headers headers;
    headers.add("Contact", sip::to_header(identity) + ";tag=1, <sip:next@example.org>");
    RC_ASSERT(headers.values("Contact").size() == 2U);
    const auto read = sip::identity_in(headers, "Contact").value();
    RC_ASSERT(read.name == identity.name);
    RC_ASSERT(read.address.user() == identity.address.user());
    RC_ASSERT(read.address.parameters() == identity.address.parameters());
    RC_ASSERT(read.address.key() == identity.address.key());
  });
}

TEST_CASE("Any list of invitees survives XML") {
  check_property([] {
    std::vector<Invitee> invitees;
    for (int left = between(0, 5); left > 0; --left) {
      invitees.push_back(
          {any_address(), any_text(), static_cast<CopyControl>(between(0, 2)), any<bool>()});
    }
    const std::string body = documents::write_resource_lists(invitees);
    RC_LOG() << body;
    RC_ASSERT(documents::read_resource_lists(body).value() == invitees);
  });
}

TEST_CASE("Any bytes survive a multipart body, even those of another") {
  check_property([] {
    sip::Message message;
    for (int depth = between(1, 3); depth > 0; --depth) {
      sip::Parts parts{sip::make_part("text/plain", message.body + "\r\n")};
      for (int left = between(1, 3); left > 0; --left) {
        parts.push_back(sip::make_part("image/png", any<std::string>()));
      }
      sip::set_parts(message, parts);
      const auto read = sip::parts_of(message).value();
      RC_ASSERT(read.size() == parts.size());
      for (std::size_t i = 0; i < parts.size(); ++i) RC_ASSERT(read[i].body == parts[i].body);
    }
  });
}

}  // namespace talkburst::properties
