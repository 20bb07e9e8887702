// A served user is invited (7.3.2.2), and answers automatically (7.3.2.2.1) or manually
// (7.3.2.2.3) in an On-demand Session. The messages follow 7.3.2.1. An OPTIONS takes the same
// checks (7.3.2.11).
#include <talkburst/feature_tags.hpp>

#include "documents/resource_lists.hpp"
#include "model/text.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/uri_lists.hpp"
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
  if (is_blocked(invitation, user)) return sip::not_allowed("the invited user's access policy");
  if (invitation.anonymous() && !user.allows_anonymous_callers) {
    return sip::refusal(433, "the user takes no anonymous calls");
  }
  if (settings.incoming_session_barring) {
    return sip::refusal(480, "the user bars incoming sessions");
  }
  return {};
}

Result<> check_override(const Invitation& invitation, const User& user) {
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

/// Who else is invited, for a client that wants to know (7.3.4.1.1.5).
sip::Parts invited_parties(const Context& context, const Invitation& invitation,
                           const Settings& settings) {
  const sip::Message* part = sip::find_part(invitation.parts, documents::resource_lists_type);
  if (part == nullptr || !settings.invited_parties) return {};
  auto invitees = documents::read_resource_lists(part->body).value_or(std::vector<Invitee>{});
  if (!context.options.nick_names) {
    for (Invitee& invitee : invitees) invitee.name.clear();
  }
  return history_part(invitees);
}

/// What every response to the Controlling Function has, given the client's own headers.
sip::Headers answering_as(const Context& context, const Identity& user, const sip::Hop& focus,
                          const sip::Headers& from_client) {
  const std::string given =
      context.shown(sip::identity_in(from_client, "To").value_or(Identity{})).name;
  sip::Headers headers;
  headers.add("Contact", contact_for_focus(context, focus, from_client))
      .add("P-Asserted-Identity", sip::to_header(answerer_of(context, user, from_client)))
      .add("Supported", "timer, tdialog");
  if (!given.empty()) headers.add("To", sip::to_header({user.address, given}));
  for (const auto* name : {"Privacy", "Accept-Language"}) headers.copy(from_client, name);
  return headers;
}

}  // namespace

bool is_blocked(const Received& request, const User& user) {
  const auto referrer = sip::identity_in(request.headers(), "Referred-By");
  return lists(user.blocked_callers, request.sender.identity.address) ||
         (referrer && lists(user.blocked_callers, referrer->address));
}

Result<> ParticipatingFunction::terminate(const Invitation& invitation,
                                          const std::shared_ptr<const User>& user) {
  const sip::Headers& received = invitation.headers();
  if (auto step = check_registration_state(received); !step) return step;
  // Any entity can send an OPTIONS, and most are no focus.
  if (auto step = invitation.is_query() ? Result<>{} : check_focus(received); !step) return step;
  if (auto step = check_uri_usage(invitation, "user"); !step) return step;
  const auto recipient = recipient_for(*user, &Settings::incoming_session_barring);
  if (!recipient) return sip::refusal(480, "the user has no registered client with PoC settings");
  const Settings& settings = *recipient->settings;
  if (auto step = check_access(invitation, *user, settings); !step) return step;
  auto content = IncludedContent::screened(context_.options.content, invitation);
  if (!content) return failure(content.error());
  content->keep_wanted(settings);
  if (auto step = check_override(invitation, *user); !step) return step;

  const bool overridden = sip::overrides_manual_answer(received);
  const bool automatic = overridden || (may_answer_automatically(invitation, *user, settings) &&
                                        !sessions_.contains(user->address.key()));
  const sip::Hop focus = invitation.incoming->source();
  sip::Parts list = invited_parties(context_, invitation, settings);
  if (invitation.is_query()) {
    return proxy_invitation(invitation, *user, *content,
                            plan_to_client(invitation, *user, *recipient));
  }
  if (!automatic && !context_.options.media.stays_on_path && !is_this_server(focus)) {
    Proxy::Plan plan = plan_to_client(invitation, *user, *recipient);
    plan.onward.headers.set("Answer-Mode", "Manual;Require").remove("Priv-Answer-Mode");
    if (const sip::Message* offer = sip::find_part(invitation.parts, sip::sdp_type)) {
      list.insert(list.begin(), *offer);
    }
    content->put_into(plan.onward, std::move(list));
    return proxy_invitation(invitation, *user, *content, std::move(plan));
  }

  if (auto step = check_offer(context_, invitation); !step) return step;
  auto invite = onward_invite(context_, invitation, recipient->uri,
                              shown_sender(context_, invitation), {user->address});
  if (!invite) return failure(invite.error());
  invite->headers.add("Contact", contact_for_client(context_, recipient->flow.hop, focus, received))
      .add("Supported", "norefersub, tdialog")
      .add(overridden ? "Priv-Answer-Mode" : "Answer-Mode", automatic ? "Auto" : "Manual;Require")
      .copy(received, "P-Asserted-Identity")
      .copy(received, "Referred-By");
  if (invitation.anonymous()) hide_sender(invite->headers, recipient->through_core);
  hide_nick_names(context_, invite->headers);

  const auto headers_back = [&context = context_, served = Identity{user->address, user->name},
                             focus, discarded = content->discarded](const sip::Response& response) {
    sip::Headers headers = answering_as(context, served, focus, response.headers);
    if (discarded) context.warn(headers, Warning::of(WarningCode::media_content_discarded));
    return headers;
  };
  BackToBack::Plan plan{.user = user,
                        .onward = std::move(*invite),
                        .other_parts = std::move(list),
                        .content = std::move(*content),
                        .flow = recipient->flow,
                        .headers_back = headers_back};
  if (automatic) plan.progress = headers_back({}).add("P-Answer-State", "Unconfirmed");
  return start(invitation, std::move(plan));
}

}  // namespace talkburst::server
