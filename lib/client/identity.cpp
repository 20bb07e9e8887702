#include "client/identity.hpp"

#include <talkburst/feature_tags.hpp>

#include "sip/poc_fields.hpp"

namespace talkburst::client {
namespace {

void introduce(const Context& context, bool anonymous, sip::Headers& headers) {
  headers.add("Contact", own_contact(context, anonymous).to_string())
      .add("P-Preferred-Identity", sip::to_header(own_identity(context)));
  if (anonymous) headers.add("Privacy", "id");
  if (!context.options.language.empty()) headers.add("Accept-Language", context.options.language);
}

}  // namespace

Identity own_identity(const Context& context) {
  return {context.options.user, context.options.name};
}

sip::AddressField own_contact(const Context& context, bool anonymous) {
  const ClientOptions& options = context.options;
  const sip::Hop local = context.ports.sip.local_hop(options.server);
  sip::AddressField contact{.uri = local.uri(anonymous ? "" : options.user.user()).to_string()};
  contact.parameters.set(feature_tag::talkburst)
      .set(feature_tag::instance, "\"<" + options.instance + ">\"");
  return contact;
}

sip::Request make_poc_request(Context& context, std::string_view method, const Address& target,
                              bool anonymous) {
  Identity from = own_identity(context);
  // RFC 3323 4.1.1.3. The Nick Name stays: it is what the others are shown (5.4).
  if (anonymous) from.address = Address::sip("anonymous", "anonymous.invalid");
  sip::Request request = context.agent.make_request(method, target, from, {target.bare()});
  request.headers.add("Accept-Contact", sip::require_talkburst);
  introduce(context, anonymous, request.headers);
  return request;
}

sip::Message make_poc_response(const Context& context) {
  sip::Message content;
  if (!context.options.name.empty()) {
    content.headers.add("To", sip::to_header(own_identity(context)));
  }
  introduce(context, context.options.anonymous, content.headers);
  return content;
}

}  // namespace talkburst::client
