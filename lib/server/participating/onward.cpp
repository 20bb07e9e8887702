#include "server/participating/onward.hpp"

#include <talkburst/feature_tags.hpp>
#include <talkburst/session_type.hpp>

#include "model/anonymous.hpp"
#include "server/referral.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"
#include "sip/request_checks.hpp"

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
  sip::Request invite = context.agent.make_request("INVITE", uri, from, to);
  if (auto step = sip::count_hop(received, invite.headers); !step) return failure(step.error());
  for (const auto* name : {"Privacy", "Accept-Contact", "Reject-Contact", "Priority"}) {
    invite.headers.copy(received, name);
  }
  return invite;
}

Result<> check_answer_modes(const sip::Headers& asked, const User& user) {
  if (sip::overrides_manual_answer(asked)) {
    if (!user.may_override_manual_answer) return sip::not_allowed("manual answer override policy");
  } else if (asked.has("Priv-Answer-Mode")) {
    return sip::not_allowed("a Priv-Answer-Mode other than Auto");
  }
  const auto answer = sip::AnswerRequest::in(asked, "Answer-Mode");
  if (answer.mode == AnswerMode::automatic && answer.required) {
    return sip::not_allowed("a required automatic answer");
  }
  return {};
}

// The configured Nick Name wins, unless it would give an anonymous user away.
Identity originator_of(const Context& context, const Received& request) {
  const User& user = *request.sender.user;
  Identity originator = request.sender.identity;
  if (originator.name.empty()) originator.name = request.from_name();
  if (!user.name.empty() && !request.anonymous()) originator.name = user.name;
  return context.shown(std::move(originator));
}

Identity answerer_of(const Context& context, Identity user, const sip::Headers& from_client) {
  if (user.name.empty() || sip::wants_privacy(from_client)) {
    user.name = sip::identity_in(from_client, "To").value_or(Identity{}).name;
  }
  return context.shown(std::move(user));
}

Identity shown_sender(const Context& context, const Received& request) {
  const Identity& sender = request.sender.identity;
  if (!request.anonymous() || session_type_of(sender.address)) return context.shown(sender);
  return context.shown({anonymous_address(), request.from_name()});
}

void set_from(sip::Headers& headers, const Identity& identity) {
  sip::AddressField from = sip::AddressField::of(identity);
  from.parameters.copy(sip::AddressField::parse(headers.get("From"))->parameters, "tag");
  headers.set("From", from.to_string());
}

void hide_sender(sip::Headers& headers, bool through_core) {
  headers.remove("Referred-By");
  const auto asserted = sip::asserted_identity(headers);
  if (!through_core && !(asserted && session_type_of(asserted->address))) {
    headers.remove("P-Asserted-Identity");
  }
}

void hide_nick_names(const Context& context, sip::Headers& headers) {
  if (context.options.nick_names) return;
  const sip::Headers named = headers;
  for (const auto* name : {"From", "To", "Contact", "P-Asserted-Identity", "Referred-By"}) {
    headers.remove(name);
    for (const auto value : named.values(name)) {
      auto field = sip::AddressField::parse(value);
      if (!field) continue;
      field->name.clear();
      headers.add(name, field->to_string());
    }
  }
}

Result<> check_referral(const sip::IncomingPtr& refer, const User& user) {
  return Received::read(refer, {}).and_then(Referral::read).and_then([&](const Referral& referral) {
    return check_answer_modes(referral.uri_headers, user);
  });
}

Result<> check_offer(const Context& context, const Invitation& invitation) {
  return inspect_offer(context, invitation, {.codecs = context.options.media.codecs})
      .map([](const sdp::Offered&) {});
}

bool is_in_crisis(const Invitation& invitation) {
  return !invitation.is_query() && sip::signals_crisis(invitation.headers());
}

bool is_for_crisis_entity(const Invitation& invitation) {
  return is_in_crisis(invitation) &&
         sip::requires_feature(invitation.headers(), feature_tag::crisis_handling);
}

bool is_for_dispatcher(const Invitation& invitation) {
  return sip::requires_feature(invitation.headers(), feature_tag::dispatcher);
}

tl::unexpected<Error> cannot_dispatch() {
  return sip::refusal(480, Warning::of(WarningCode::dispatcher_not_supported));
}

Result<> check_not_b2bua(const sip::Headers& from_client) {
  if (!sip::contact_has_feature(from_client, "b2bua")) return {};
  return sip::not_allowed("b2bua from a client");
}

Result<> check_client_contact(const sip::Headers& from_client) {
  if (sip::contact_has_feature(from_client, feature_tag::focus)) {
    return sip::refusal(403, Warning::of(WarningCode::isfocus_already_assigned));
  }
  return check_not_b2bua(from_client);
}

std::string contact_for_focus(const Context& context, const sip::Hop& focus,
                              const sip::Headers& from_client) {
  const Address uri = context.uri_for(focus).with_parameter("gr").with_parameter("b2bua");
  return sip::AddressField{{}, uri.to_string(), features_of(from_client)}.to_string();
}

Address identity_for_client(const Context& context, const sip::Hop& client, const sip::Hop& focus,
                            const sip::Headers& from_focus) {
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
  return uri;
}

std::string contact_for_client(const Context& context, const sip::Hop& client,
                               const sip::Hop& focus, const sip::Headers& from_focus) {
  const Address uri = identity_for_client(context, client, focus, from_focus);
  return sip::AddressField{{}, uri.to_string(), features_of(from_focus).set(feature_tag::focus)}
      .to_string();
}

Address identity_behind(const Address& uri) {
  if (!uri.user().starts_with(relayed)) return uri;
  return Address::parse(uri.user().substr(relayed.size())).value_or(uri);
}

void resolve_refer_to(sip::Headers& headers) {
  auto field = sip::address_field(headers, "Refer-To");
  const auto named = field ? field->identity() : std::nullopt;
  if (!named || !named->address.user().starts_with(relayed)) return;
  Address session = identity_behind(named->address);
  if (const auto method = named->address.parameter("method")) {
    session = session.with_parameter("method", *method);
  }
  for (const auto& [name, value] : named->address.headers()) {
    if (name == "method") session = session.with_parameter(name, value);
  }
  field->uri = session.to_string();
  headers.set("Refer-To", field->to_string());
}

void assert_identity(sip::Headers& headers, const Identity& user) {
  // A focus invites the members in a P-Refused-URI-List, and access policies go by Referred-By.
  for (const auto* name : {"P-Preferred-Identity", "P-Served-User", "Authorization",
                           "Proxy-Authorization", "P-Refused-URI-List", "Referred-By"}) {
    headers.remove(name);
  }
  headers.set("P-Asserted-Identity", sip::to_header(user));

  auto contact = sip::address_field(headers, "Contact");
  const auto named = contact ? contact->identity() : std::nullopt;
  if (!named) {
    headers.remove("Contact");
    return;
  }
  Address uri = named->address;
  contact->parameters.remove(feature_tag::instance);
  for (const auto role : {feature_tag::focus, std::string_view("b2bua")}) {
    contact->parameters.remove(role);
    if (!uri.parameter(role)) continue;
    uri = uri.without_parameter(role);
    contact->uri = uri.to_string();
  }
  headers.set("Contact", contact->to_string());
}

}  // namespace talkburst::server
