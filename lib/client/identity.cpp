#include "client/identity.hpp"

#include <talkburst/feature_tags.hpp>

#include "model/anonymous.hpp"
#include "sdp/poc_speech.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"

namespace talkburst::client {
namespace {

void introduce(const Context& context, bool anonymous, sip::Headers& headers) {
  headers.add("Contact", own_contact(context, anonymous).to_string())
      .add("P-Preferred-Identity", sip::to_header(own_identity(context, anonymous)));
  if (anonymous) headers.add("Privacy", "id");
  if (!context.options.language.empty()) headers.add("Accept-Language", context.options.language);
}

}  // namespace

Identity own_identity(const Context& context, bool anonymous) {
  return {context.options.user, anonymous ? context.options.anonymous_name : context.options.name};
}

sip::AddressField own_contact(const Context& context, bool anonymous) {
  const ClientOptions& options = context.options;
  const sip::Hop local = context.ports.sip.local_hop(options.server);
  Address uri = local.uri(anonymous ? "" : options.user.user());
  // RFC 5626 4.3: requests are to come over the connection that we have opened.
  if (options.server.protocol != sip::Protocol::udp) uri = uri.with_parameter("ob");
  sip::AddressField contact{.uri = uri.to_string()};
  contact.parameters.set(feature_tag::talkburst)
      .set(feature_tag::instance, "\"<" + options.instance + ">\"");
  if (context.is_poc_box()) {
    contact.parameters.set(feature_tag::automata).set(feature_tag::actor, "\"principal\"");
  }
  return contact;
}

void add_roles(const Context& context, sip::Parameters& contact) {
  if (context.options.dispatcher) contact.set(feature_tag::dispatcher);
  if (context.options.floor.moderator) contact.set(feature_tag::moderator);
  if (context.options.crisis_entity) contact.set(feature_tag::crisis_handling);
}

// cr-poc-box, 6.1.1.2
sip::AddressField capable_contact(const Context& context) {
  sip::AddressField contact = own_contact(context);
  const auto& kept = context.signed_off;
  if (!kept || kept->advertisements) contact.parameters.set(feature_tag::group_advertisement);
  if (!kept) add_roles(context, contact.parameters);
  if (kept && !kept->poc_box) contact.parameters.remove(feature_tag::talkburst);
  return contact;
}

std::optional<Identity> party_in(const sip::Headers& headers, std::string_view fallback) {
  const auto asserted = sip::asserted_identity(headers);
  return asserted ? asserted : sip::identity_in(headers, fallback);
}

sip::Request make_poc_request(Context& context, std::string_view method, const Address& target,
                              bool anonymous) {
  Identity from = own_identity(context, anonymous);
  if (anonymous) from.address = anonymous_address();  // RFC 3323 4.1.1.3
  sip::Request request = context.agent.make_request(method, target, from, {target.bare()});
  request.headers.add("Accept-Contact", sip::require_talkburst);
  sip::set_resource_priority(request.headers, context.options.qoe.value_or(Qoe{}));
  introduce(context, anonymous, request.headers);
  return request;
}

bool is_invited_as_dispatcher(const Context& context, const sip::Headers& invite) {
  return context.options.dispatcher && sip::requires_feature(invite, feature_tag::dispatcher);
}

bool is_offered_moderator(const Context& context, const sip::Headers& invite) {
  return context.options.floor.moderator &&
         sip::contact_has_feature(invite, feature_tag::moderator);
}

sip::Message make_poc_response(const Context& context, const sip::Headers& invite) {
  sip::Message content;
  const Identity own = own_identity(context, context.options.anonymous);
  // Left alone, To would repeat the name that the server has called an anonymous user by.
  if (!own.name.empty() || context.options.anonymous)
    content.headers.add("To", sip::to_header(own));
  introduce(context, context.options.anonymous, content.headers);
  if (is_invited_as_dispatcher(context, invite))
    sip::set_contact_feature(content.headers, feature_tag::dispatcher);
  if (is_offered_moderator(context, invite))
    sip::set_contact_feature(content.headers, feature_tag::moderator);
  return content;
}

sip::Message make_ringing(const Context& context, const sip::Headers& invite) {
  sip::Message content = make_poc_response(context, invite);
  // 6.2.1.1 step 3, as far as RFC 3261 8.2.4 lets a response require anything.
  if (sip::has_token(invite, "Supported", "timer")) content.headers.add("Require", "timer");
  return content;
}

// A user who has no level keeps the one with which the session began.
void fit_priority(const Context& context, std::optional<QoeProfile> profile,
                  sip::Headers& headers) {
  const Qoe own = context.options.qoe.value_or(Qoe{});
  if (profile != QoeProfile::government) {
    headers.remove("Resource-Priority");
  } else if (own.profile == QoeProfile::government) {
    sip::set_resource_priority(headers, own);
  }
}

void fit_priority_to_offer(const Context& context, sip::Request& request) {
  const auto offer = sdp::Description::parse(request.body).value_or(sdp::Description{});
  fit_priority(context, sdp::read_qoe(offer).value_or(sdp::QoeAttribute{}).profile,
               request.headers);
}

}  // namespace talkburst::client
