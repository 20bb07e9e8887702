// What the Participating Function changes in a request that it passes on as a proxy (7.3.1.4,
// 7.3.1.7, 7.3.1.8, 7.3.2.2.3).
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "sip/poc_fields.hpp"

namespace talkburst::server {
namespace {

using Screen = decltype(Proxy::Plan::screen);

Screen screen_for(const User& user, Identity asserted) {
  return [user, asserted = std::move(asserted)](const sip::IncomingPtr& received,
                                                sip::Request& onward) -> Result<> {
    assert_identity(onward.headers, asserted);
    return onward.method == "REFER" ? check_referral(received, user) : Result<>{};
  };
}

}  // namespace

Proxy::Plan ParticipatingFunction::plan_from_client(const Received& request,
                                                    const sip::Flow& flow) const {
  const Identity originator = originator_of(context_, request);
  sip::Request onward = request.incoming->request();
  onward.uri = request.target.to_string();
  assert_identity(onward.headers, originator);
  if (!request.target_dialog.empty()) onward.headers.set("Target-Dialog", request.target_dialog);
  // Only a Controlling Function refers, and access policies go by what it says.
  onward.headers.remove("Referred-By");
  return {.onward = std::move(onward),
          .flow = flow,
          .responded =
              [through_core = request.sender.asserted](sip::Response& response) {
                if (!through_core && sip::wants_privacy(response.headers)) {
                  response.headers.remove("P-Asserted-Identity");
                }
              },
          .screen = screen_for(*request.sender.user, {originator.address})};
}

Proxy::Plan ParticipatingFunction::plan_to_client(const Received& request, const User& user,
                                                  const Recipient& recipient) const {
  sip::Request onward = request.incoming->request();
  onward.uri = recipient.uri.to_string();
  onward.headers.remove("P-Served-User");
  hide_inviter(onward.headers, request, recipient.through_core);
  return {.onward = std::move(onward),
          .flow = recipient.flow,
          .to_client = true,
          .responded =
              [&context = context_,
               served = Identity{user.address, user.name}](sip::Response& response) {
                assert_identity(response.headers, answerer_of(context, served, response.headers));
              },
          .screen = screen_for(user, {user.address})};
}

Result<> ParticipatingFunction::proxy_invitation(const Invitation& invitation, const User& user,
                                                 const IncludedContent& content, Proxy::Plan plan) {
  if (content.discarded) {
    content.put_into(plan.onward, protocol_parts(sip::parts_of(plan.onward).value()));
    plan.responded = [&context = context_, edit = std::move(plan.responded)](sip::Response& back) {
      edit(back);
      if (back.status >= 300) return;
      context.warn(back.headers, Warning::of(WarningCode::media_content_discarded));
    };
  }
  if (!invitation.is_query()) {
    // So that the session can be forgotten if both of its ends vanish (RFC 4028 8.1).
    if (!plan.onward.headers.has("Session-Expires")) {
      const auto minimum = sip::seconds_in(invitation.headers(), "Min-SE");
      const auto interval = std::max(std::optional(context_.options.session_interval), minimum);
      plan.onward.headers.add("Session-Expires", std::to_string(interval->count()));
    }
    plan.token = {nullptr, [forget = make_place(user).forget](void*) { forget(); }};
  }
  return proxy_.forward(invitation.incoming, std::move(plan));
}

Result<> ParticipatingFunction::pass_on(const Received& request, const sip::Flow& flow) {
  Proxy::Plan plan = plan_from_client(request, flow);
  resolve_refer_to(plan.onward.headers);
  return proxy_.forward(request.incoming, std::move(plan));
}

}  // namespace talkburst::server
