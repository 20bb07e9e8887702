#include "server/controlling/focus.hpp"

#include <talkburst/feature_tags.hpp>

#include "model/random.hpp"
#include "sip/poc_fields.hpp"

namespace talkburst::server {

Focus Focus::create(Context& context, SessionType type, std::shared_ptr<const Group> group) {
  return {&context, "session-" + random_token(context.ports.random, 12), type, std::move(group)};
}

Address Focus::identity(const sip::Hop& peer) const {
  return with_session_type(context->uri_for(peer, id).with_parameter("gr"), type);
}

Identity Focus::owner() const {
  if (!group) return {context->options.conference_factory};
  return {with_session_type(group->address, type), group->name};
}

std::string Focus::contact(const sip::Hop& peer) const {
  sip::AddressField field{.uri = identity(peer).to_string()};
  field.parameters.set(feature_tag::talkburst).set(feature_tag::focus);
  return field.to_string();
}

sip::Headers Focus::response_headers(const sip::Hop& peer) const {
  sip::Headers headers;
  headers.add("Contact", contact(peer)).add("P-Asserted-Identity", sip::to_header(owner()));
  return headers;
}

InvitationTemplate::InvitationTemplate(const Invitation& origin, Identity inviter)
    : inviter_(std::move(inviter)),
      anonymous_(origin.anonymous()),
      parts_(origin.caller_version()) {
  headers_.add("Accept-Contact", sip::require_talkburst);
  // 5.13: other feature tags pass, but the one above is not said twice.
  for (const auto value : origin.headers().values("Accept-Contact")) {
    auto others = sip::Parameters::parse(value);
    for (const auto name : {"*", "require", "explicit"}) others.remove(name);
    if (!others.remove(feature_tag::talkburst).to_string().empty()) {
      headers_.add("Accept-Contact", value);
    }
  }
  for (const auto* name : {"Reject-Contact", "Answer-Mode", "Priv-Answer-Mode"}) {
    headers_.copy(origin.headers(), name);
  }
  headers_.add("Supported", "100rel, norefersub").add("Referred-By", sip::to_header(inviter_));
  if (anonymous_) headers_.add("Privacy", "id");
}

sip::Request InvitationTemplate::make(Context& context, const Focus& focus, const Address& invitee,
                                      const sip::Hop& next_hop) const {
  const Identity asserted = focus.group ? focus.owner() : inviter_;
  const Identity from =
      anonymous_ && !focus.group ? Identity{anonymous_address(), inviter_.name} : asserted;
  // A listed URI keeps its parameters, but headers and "method" have no place in a Request-URI
  // (RFC 3261 19.1.1).
  Address uri = invitee.bare();
  for (const auto& [name, value] : invitee.parameters()) uri = uri.with_parameter(name, value);
  sip::Request invite =
      context.agent.make_request("INVITE", uri.without_parameter("method"), from, {invitee.bare()});
  invite.headers.add("Contact", focus.contact(next_hop))
      .add("P-Asserted-Identity", sip::to_header(asserted));
  for (const auto& [name, value] : headers_) invite.headers.add(name, value);
  return invite;
}

}  // namespace talkburst::server
