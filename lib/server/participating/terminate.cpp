// A served user is invited (7.3.2.2), and answers automatically (7.3.2.2.1) or manually
// (7.3.2.2.3) in an On-demand Session. The messages follow 7.3.2.1.
#include <talkburst/feature_tags.hpp>
#include <talkburst/session_type.hpp>

#include "model/text.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

/// The unregistered PoC Service Point Trigger of 7.1.1, as a SIP core marks it (RFC 5502).
Result<> check_registration_state(const sip::Headers& headers) {
  const auto served = sip::address_field(headers, "P-Served-User");
  if (!served || !text::iequals(served->parameters.get("regstate"), "unreg")) return {};
  return sip::refusal(480, "the user is not registered");
}

Result<> check_focus(const sip::Headers& headers) {
  if (sip::contact_has_feature(headers, feature_tag::focus)) return {};
  return sip::refusal(403, Warning::of(WarningCode::isfocus_not_assigned));
}

bool lists(const std::vector<Address>& addresses, const Address& wanted) {
  return std::any_of(addresses.begin(), addresses.end(),
                     [key = wanted.key()](const Address& listed) { return listed.key() == key; });
}

Result<> check_access(const Invitation& invitation, const User& user, const Settings& settings) {
  const auto referrer = sip::identity_in(invitation.headers(), "Referred-By");
  if (lists(user.blocked_callers, invitation.sender.identity.address) ||
      (referrer && lists(user.blocked_callers, referrer->address))) {
    return sip::not_allowed("the invited user's access policy");
  }
  if (invitation.anonymous() && !user.allows_anonymous_callers) {
    return sip::refusal(433, "the user takes no anonymous calls");
  }
  if (settings.incoming_session_barring) {
    return sip::refusal(480, "the user bars incoming sessions");
  }
  if (sip::overrides_manual_answer(invitation.headers()) && !user.allows_manual_answer_override) {
    return sip::not_allowed("the invited user's manual answer override policy");
  }
  return {};
}

bool may_answer_automatically(const Invitation& invitation, const User& user,
                              const Settings& settings) {
  const auto& callers = user.auto_answer_callers;
  return (!callers || lists(*callers, invitation.sender.identity.address)) &&
         settings.answer_mode == AnswerMode::automatic &&
         !sip::requires_manual_answer(invitation.headers());
}

/// Says who invites, as far as the recipient may know. A SIP core hides a private identity
/// itself (RFC 3325 7); without one that falls to us. A group's identity is never private.
void name_the_inviter(sip::Request& invite, const Invitation& invitation, bool through_core) {
  const bool from_group = session_type_of(invitation.sender.identity.address).has_value();
  if (!invitation.anonymous() || from_group || through_core) {
    invite.headers.copy(invitation.headers(), "P-Asserted-Identity");
  }
  if (!invitation.anonymous()) invite.headers.copy(invitation.headers(), "Referred-By");
}

Identity from_of(const Invitation& invitation) {
  const Identity& sender = invitation.sender.identity;
  if (!invitation.anonymous() || session_type_of(sender.address)) return sender;
  return {anonymous_address(), invitation.from_name()};
}

/// What every response to the Controlling Function has, given the client's own headers.
sip::Headers answering_as(const Context& context, const Identity& user, const sip::Hop& focus,
                          const sip::Headers& from_client) {
  Identity shown = user;
  const std::string given = sip::identity_in(from_client, "To").value_or(Identity{}).name;
  if (shown.name.empty() || sip::wants_privacy(from_client)) shown.name = given;
  sip::Headers headers;
  headers.add("Contact", contact_for_focus(context, focus, from_client))
      .add("P-Asserted-Identity", sip::to_header(shown))
      .add("Supported", "timer, tdialog");
  if (!given.empty()) headers.add("To", sip::to_header({user.address, given}));
  for (const auto* name : {"Privacy", "Accept-Language"}) headers.copy(from_client, name);
  return headers;
}

}  // namespace

std::optional<ParticipatingFunction::Recipient> ParticipatingFunction::recipient_for(
    const User& user) const {
  std::optional<Recipient> barring;
  for (const Binding& binding : registrar_.bindings_of(user.address)) {
    const auto settings = settings_.find(user.address, binding.instance);
    if (!settings) continue;
    Recipient recipient{*settings, binding.uri, binding.flow};
    if (!settings->incoming_session_barring) return recipient;
    barring = std::move(recipient);
  }
  const auto settings = settings_.find(user.address);
  if (barring || !settings || !context_.options.core) return barring;
  return Recipient{*settings, user.address, {*context_.options.core}, true};
}

Result<> ParticipatingFunction::terminate(const Invitation& invitation, const User& user) {
  const sip::Headers& received = invitation.headers();
  if (auto step = check_registration_state(received); !step) return step;
  if (auto step = check_focus(received); !step) return step;
  if (auto step = check_uri_usage(invitation, "user"); !step) return step;
  const auto recipient = recipient_for(user);
  if (!recipient) return sip::refusal(480, "the user has no registered client with PoC settings");
  if (auto step = check_access(invitation, user, recipient->settings); !step) return step;
  if (auto step = check_offer(context_, invitation); !step) return step;

  const bool overridden = sip::overrides_manual_answer(received);
  const bool automatic =
      overridden || (may_answer_automatically(invitation, user, recipient->settings) &&
                     !sessions_.contains(user.address.key()));
  const sip::Hop focus = invitation.incoming->source();
  auto invite =
      onward_invite(context_, invitation, recipient->uri, from_of(invitation), {user.address});
  if (!invite) return failure(invite.error());
  invite->headers.add("Contact", contact_for_client(context_, recipient->flow.hop, focus, received))
      .add("Supported", "norefersub, tdialog")
      .add(overridden ? "Priv-Answer-Mode" : "Answer-Mode", automatic ? "Auto" : "Manual;Require");
  name_the_inviter(*invite, invitation, recipient->through_core);

  const auto headers_back = [&context = context_, served = Identity{user.address, user.name}, focus,
                             discarded = invitation.has_content()](const sip::Response& response) {
    sip::Headers headers = answering_as(context, served, focus, response.headers);
    if (discarded) context.warn(headers, Warning::of(WarningCode::media_content_discarded));
    return headers;
  };
  BackToBack::Plan plan{
      .onward = std::move(*invite), .flow = recipient->flow, .headers_back = headers_back};
  if (automatic) plan.progress = headers_back({}).add("P-Answer-State", "Unconfirmed");
  return start(user, invitation, std::move(plan));
}

}  // namespace talkburst::server
