#include "server/controlling/focus.hpp"

#include <talkburst/feature_tags.hpp>

#include "model/random.hpp"
#include "sip/fields.hpp"

namespace talkburst::server {

namespace {

Address with_types(const Address& uri, const Focus& focus) {
  const Address typed = with_session_type(uri, focus.type);
  return focus.dispatch ? with_dispatch_type(typed, *focus.dispatch) : typed;
}

}  // namespace

Focus Focus::create(Context& context, SessionType type, std::shared_ptr<const Group> group) {
  return {&context, "session-" + random_token(context.ports.random, 12), type, std::move(group)};
}

Address Focus::identity(const sip::Hop& peer) const {
  return with_types(context->uri_for(peer, id).with_parameter("gr"), *this);
}

Identity Focus::owner() const {
  if (!group) return {context->options.conference_factory};
  return {with_types(group->address, *this), group->name};
}

std::string Focus::contact(const sip::Hop& peer) const {
  sip::AddressField field{.uri = identity(peer).to_string(), .parameters = poc_box};
  field.parameters.set(feature_tag::talkburst).set(feature_tag::focus);
  return field.to_string();
}

sip::Headers Focus::response_headers(const sip::Hop& peer) const {
  sip::Headers headers;
  headers.add("Contact", contact(peer)).add("P-Asserted-Identity", sip::to_header(owner()));
  return headers;
}

}  // namespace talkburst::server
