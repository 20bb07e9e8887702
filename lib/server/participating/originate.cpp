// A served user starts, joins or rejoins an On-demand Session (7.3.1.4, with 7.3.1.1).
#include <talkburst/feature_tags.hpp>

#include "documents/resource_lists.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// A client is neither a focus nor a back-to-back agent (5.12).
Result<> check_contact(const sip::Headers& headers) {
  if (sip::contact_has_feature(headers, feature_tag::focus)) {
    return sip::refusal(403, Warning::of(WarningCode::isfocus_already_assigned));
  }
  return check_not_b2bua(headers);
}

Result<> check_answer_modes(const sip::Headers& headers, const User& user) {
  if (sip::overrides_manual_answer(headers)) {
    if (!user.may_override_manual_answer) return sip::not_allowed("manual answer override policy");
  } else if (headers.has("Priv-Answer-Mode")) {
    return sip::not_allowed("a Priv-Answer-Mode other than Auto");
  }
  const auto asked = sip::AnswerRequest::in(headers, "Answer-Mode");
  if (asked.mode == AnswerMode::automatic && asked.required) {
    return sip::not_allowed("a required automatic answer");
  }
  return {};
}

/// 5.4: the configured Nick Name wins, unless it would give an anonymous user away.
Identity originator_of(const Invitation& invitation) {
  const User& user = *invitation.sender.user;
  Identity originator = invitation.sender.identity;
  if (originator.name.empty()) originator.name = invitation.from_name();
  if (!user.name.empty() && !invitation.anonymous()) originator.name = user.name;
  return originator;
}

sip::Parts parts_to_pass(const Invitation& invitation, const sip::Hop& focus) {
  // In this server, the Controlling Function goes by the client's version and not by our own.
  sip::Parts parts = is_this_server(focus) ? invitation.caller_version() : sip::Parts{};
  for (const sip::Message& part : invitation.parts) {
    const std::string type = sip::type_of(part);
    if (type != sip::sdp_type && type != sipfrag_type) parts.push_back(part);
  }
  return parts;
}

}  // namespace

Result<> ParticipatingFunction::originate(const Invitation& invitation, const sip::Flow& flow) {
  const sip::Headers& received = invitation.headers();
  const User& user = *invitation.sender.user;
  if (auto step = check_contact(received); !step) return step;
  if (auto step = check_offer(context_, invitation); !step) return step;
  if (auto step = check_answer_modes(received, user); !step) return step;

  const Identity originator = originator_of(invitation);
  const Identity from =
      invitation.anonymous() ? Identity{anonymous_address(), invitation.from_name()} : originator;
  auto invite =
      onward_invite(context_, invitation, invitation.target, from, {invitation.target.bare()});
  if (!invite) return failure(invite.error());
  sip::Headers& headers = invite->headers;
  headers.add("P-Asserted-Identity", sip::to_header(originator))
      .add("Contact", contact_for_focus(context_, flow.hop, received))
      .add("Supported", "tdialog");
  if (sip::requires_manual_answer(received)) headers.copy(received, "Answer-Mode");
  for (const auto* name :
       {"Priv-Answer-Mode", "Accept-Language", "Subject", "Alert-Info", "Call-Info"}) {
    headers.copy(received, name);
  }
  if (sip::find_part(invitation.parts, documents::resource_lists_type) != nullptr) {
    headers.add("Require", "recipient-list-invite");
  }

  const auto headers_back =
      [&context = context_, client = invitation.incoming->source(), focus = flow.hop,
       through_core = invitation.sender.asserted](const sip::Response& response) {
        sip::Headers back;
        back.add("Contact", contact_for_client(context, client, focus, response.headers));
        for (const auto* name : {"P-Asserted-Identity", "Privacy", "P-Answer-State", "Warning"}) {
          back.copy(response.headers, name);
        }
        // A SIP core hides a private identity itself (RFC 3325 7); without one that falls to us.
        if (!through_core && sip::wants_privacy(back)) back.remove("P-Asserted-Identity");
        if (response.status >= 200) back.add("Supported", "timer, norefersub, tdialog");
        return back;
      };
  return start(user, invitation,
               {.client_calls = true,
                .onward = std::move(*invite),
                .other_parts = parts_to_pass(invitation, flow.hop),
                .flow = flow,
                .headers_back = headers_back});
}

}  // namespace talkburst::server
