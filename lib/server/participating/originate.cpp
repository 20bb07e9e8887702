// A served user starts, joins or rejoins an On-demand Session (7.3.1.4, with 7.3.1.1), or asks
// whether they could (7.3.1.18).
#include "documents/resource_lists.hpp"
#include "model/anonymous.hpp"
#include "server/participating/access_policy.hpp"
#include "server/participating/bypass.hpp"
#include "server/participating/on_demand_call.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/qoe.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"
#include "sip/resume.hpp"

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

}  // namespace

Result<OnwardInvite> invite_to_focus(Context& context, const Invitation& invitation,
                                     const sip::Flow& flow, IncludedContent content,
                                     const Qoe& qoe) {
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

  sip::set_resource_priority(headers, qoe);
  return OnwardInvite{std::move(*invite), flow, parts_to_pass(invitation, flow.hop),
                      std::move(content)};
}

HeadersBack headers_for_caller(const Context& context, const Invitation& invitation,
                               const sip::Flow& flow, const IncludedContent& content) {
  return [&context, client = invitation.incoming->source(), focus = flow.hop,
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
}

Result<> ParticipatingFunction::check_outgoing_barring(const Invitation& call,
                                                       const std::string& instance,
                                                       const Qoe& qoe) const {
  if (call.sender.user->rules.empty()) return {};
  const auto settings = clients_.find(call.sender.user->address, instance).settings;
  return AccessPolicy::outgoing(context_, call, qoe.profile)
      .check_outgoing(settings.value_or(Settings{}).outgoing_barring_profile);
}

Result<> ParticipatingFunction::originate(const Invitation& invitation,
                                          const Result<sip::Flow>& flow) {
  const User& user = *invitation.sender.user;
  const std::string instance = instance_in(invitation.headers());
  const QoeRequest qoe = QoeRequest::in(context_, invitation);
  const auto selects = [&] {
    return clients_.find(user.address, instance)
        .settings.value_or(Settings{})
        .simultaneous_sessions;
  };
  const bool on_path = context_.options.media.stays_on_path || !flow || is_this_server(flow->hop) ||
                       invitation.restated || selects() ||
                       !may_bypass_for_caller(context_, invitation, flow->hop);
  if (auto step = check_load(invitation); !step) return step;
  if (auto step = check_client_contact(invitation.headers()); !step) return step;
  if (auto step = on_path ? check_offer(context_, invitation) : Result<>{}; !step) return step;
  if (auto step = check_answer_modes(invitation.headers(), user); !step) return step;
  const auto check_room_and_barring = [&]() -> Result<> {
    if (!invitation.is_query()) sessions_.drop_earlier(user.address, instance, invitation.target);
    // One that we only proxy is for the focus to end.
    const bool replaces = !on_path && invitation.target.parameter(sip::resume_parameter);
    if (!sessions_.has_room(user.address, instance, replaces ? 1 : 0)) return too_many_sessions();
    return check_outgoing_barring(invitation, instance, qoe.asked());
  };
  // A call to our own conference factory has these two steps last.
  const bool to_factory = context_.is_factory(invitation.target);
  if (auto step = to_factory ? Result<>{} : check_room_and_barring(); !step) return step;
  auto content = IncludedContent::screened(context_.options.content, invitation);
  if (!content) return failure(content.error());
  // A proxy's steps have warning 115 for this, where the others have 114.
  if (!on_path && !qoe.check_consistent()) return not_authorized(QoeProfile::government);
  if (auto step = qoe.authorize(user.qoe); !step) return step;
  if (auto step = to_factory ? check_room_and_barring() : Result<>{}; !step) return step;
  if (!flow) return failure(flow.error());

  if (on_path && !invitation.is_query()) {
    const HeadersBack back = headers_for_caller(context_, invitation, *flow, *content);
    const auto onward =
        invite_to_focus(context_, invitation, *flow, std::move(*content), qoe.asked());
    if (!onward) return failure(onward.error());
    return sessions_.add<OnDemandCall>(
        invitation.sender.user, {instance}, qoe.asked(),
        [&](OnDemandCall& call) { return call.start(invitation, *onward, back); });
  }
  Proxy::Plan plan = plan_from_client(invitation, *flow);
  if (!sip::requires_manual_answer(invitation.headers())) plan.onward.headers.remove("Answer-Mode");
  if (!invitation.is_query()) plan.token = sessions_.add_proxied(invitation.sender.user, instance);
  guard_bypass(context_, invitation.incoming->source(), plan);
  return proxy_invitation(invitation, *content, std::move(plan));
}

}  // namespace talkburst::server
