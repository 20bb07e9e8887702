#include "server/participating/onward.hpp"

#include <talkburst/feature_tags.hpp>

#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// Starts the user part that carries another server's PoC Session Identity.
constexpr std::string_view relayed = "via-";

sip::Parameters features_of(const sip::Headers& headers) {
  const auto contact = sip::address_field(headers, "Contact").value_or(sip::AddressField{});
  sip::Parameters features;
  features.set(feature_tag::talkburst);
  for (const auto tag : {feature_tag::dispatcher, feature_tag::moderator, feature_tag::automata,
                         feature_tag::actor, feature_tag::description}) {
    features.copy(contact.parameters, tag);
  }
  return features;
}

}  // namespace

Result<sip::Request> onward_invite(Context& context, const Invitation& invitation,
                                   const Address& uri, const Identity& from, const Identity& to) {
  const sip::Headers& received = invitation.headers();
  const auto hops = text::to_number<std::uint8_t>(received.get("Max-Forwards")).value_or(70);
  if (hops == 0) return sip::refusal(483, "Max-Forwards is 0");
  sip::Request invite = context.agent.make_request("INVITE", uri, from, to);
  invite.headers.set("Max-Forwards", std::to_string(hops - 1));
  for (const auto* name : {"Privacy", "Accept-Contact", "Reject-Contact"}) {
    invite.headers.copy(received, name);
  }
  return invite;
}

Result<> check_offer(const Context& context, const Invitation& invitation) {
  return inspect_offer(context, invitation, {.codecs = context.options.media.codecs})
      .map([](const sdp::Offered&) {});
}

Result<> check_not_b2bua(const sip::Headers& from_client) {
  if (!sip::contact_has_feature(from_client, "b2bua")) return {};
  return sip::not_allowed("b2bua from a client");
}

std::string contact_for_focus(const Context& context, const sip::Hop& focus,
                              const sip::Headers& from_client) {
  const Address uri = context.uri_for(focus).with_parameter("gr").with_parameter("b2bua");
  return sip::AddressField{{}, uri.to_string(), features_of(from_client)}.to_string();
}

std::string contact_for_client(const Context& context, const sip::Hop& client,
                               const sip::Hop& focus, const sip::Headers& from_focus) {
  const Address original = sip::identity_in(from_focus, "Contact").value_or(Identity{}).address;
  Address uri = context
                    .uri_for(client, is_this_server(focus) || original.empty()
                                         ? original.user()
                                         : std::string(relayed) + original.to_string())
                    .with_parameter("gr");  // 5.7
  for (const auto& [name, value] : original.parameters()) {
    // These say how to reach the focus, and not how to reach us.
    if (name != "transport" && name != "maddr") uri = uri.with_parameter(name, value);
  }
  return sip::AddressField{{}, uri.to_string(), features_of(from_focus).set(feature_tag::focus)}
      .to_string();
}

Address resolve_back(const Address& uri) {
  if (!uri.user().starts_with(relayed)) return uri;
  return Address::parse(uri.user().substr(relayed.size())).value_or(uri);
}

}  // namespace talkburst::server
