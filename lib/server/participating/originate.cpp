// A served user starts, joins or rejoins an On-demand Session (7.3.1.4, with 7.3.1.1), or asks
// whether they could (7.3.1.18).
#include "documents/resource_lists.hpp"
#include "model/anonymous.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

sip::Parts parts_to_pass(const Invitation& invitation, const sip::Hop& focus) {
  // In this server, the Controlling Function goes by the client's version and not by our own.
  sip::Parts parts = is_this_server(focus) ? invitation.caller_version() : sip::Parts{};
  for (const sip::Message& part : invitation.parts) {
    if (sip::type_of(part) == documents::resource_lists_type) parts.push_back(part);
  }
  return parts;
}

Result<BackToBack::Plan> plan_call(Context& context, const Invitation& invitation,
                                   const sip::Flow& flow, IncludedContent content) {
  const sip::Headers& received = invitation.headers();
  const Identity originator = originator_of(context, invitation);
  const Identity from = invitation.anonymous()
                            ? context.shown({anonymous_address(), invitation.from_name()})
                            : originator;
  auto invite =
      onward_invite(context, invitation, invitation.target, from, {invitation.target.bare()});
  if (!invite) return failure(invite.error());
  sip::Headers& headers = invite->headers;
  headers.add("P-Asserted-Identity", sip::to_header(originator))
      .add("Contact", contact_for_focus(context, flow.hop, received))
      .add("Supported", "tdialog")
      .copy(received, "Priv-Answer-Mode")
      .copy(received, "Accept-Language");
  if (sip::requires_manual_answer(received)) headers.copy(received, "Answer-Mode");
  if (sip::find_part(invitation.parts, documents::resource_lists_type) != nullptr) {
    headers.add("Require", "recipient-list-invite");
  }

  const auto headers_back = [&context, client = invitation.incoming->source(), focus = flow.hop,
                             through_core = invitation.sender.asserted,
                             discarded = content.discarded](const sip::Response& response) {
    sip::Headers back;
    back.add("Contact", contact_for_client(context, client, focus, response.headers));
    for (const auto* name : {"P-Asserted-Identity", "Privacy", "P-Answer-State", "Warning"}) {
      back.copy(response.headers, name);
    }
    if (discarded) context.warn(back, Warning::of(WarningCode::media_content_discarded));
    if (sip::wants_privacy(back)) hide_sender(back, through_core);
    hide_nick_names(context, back);
    if (response.status >= 200) back.add("Supported", "timer, norefersub, tdialog");
    return back;
  };
  return BackToBack::Plan{.user = invitation.sender.user,
                          .client_calls = true,
                          .onward = std::move(*invite),
                          .other_parts = parts_to_pass(invitation, flow.hop),
                          .content = std::move(content),
                          .flow = flow,
                          .headers_back = headers_back};
}

}  // namespace

Result<> ParticipatingFunction::originate(const Invitation& invitation,
                                          const Result<sip::Flow>& flow) {
  const User& user = *invitation.sender.user;
  const bool on_path = context_.options.media.stays_on_path || !flow || is_this_server(flow->hop);
  if (auto step = check_client_contact(invitation.headers()); !step) return step;
  if (auto step = on_path ? check_offer(context_, invitation) : Result<>{}; !step) return step;
  if (auto step = check_answer_modes(invitation.headers(), user); !step) return step;
  auto content = IncludedContent::screened(context_.options.content, invitation);
  if (!content) return failure(content.error());
  if (!flow) return failure(flow.error());

  if (on_path && !invitation.is_query()) {
    return plan_call(context_, invitation, *flow, std::move(*content))
        .and_then([&](BackToBack::Plan plan) { return start(invitation, std::move(plan)); });
  }
  Proxy::Plan plan = plan_from_client(invitation, *flow);
  if (!sip::requires_manual_answer(invitation.headers())) plan.onward.headers.remove("Answer-Mode");
  return proxy_invitation(invitation, user, *content, std::move(plan));
}

}  // namespace talkburst::server
