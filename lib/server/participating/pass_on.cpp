// What the Participating Function changes in a request that it passes on as a proxy (7.3.1.4,
// 7.3.1.7, 7.3.1.8, 7.3.2.2.3).
#include "model/anonymous.hpp"
#include "server/over_limit.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/qoe.hpp"
#include "server/request_limits.hpp"
#include "sip/poc_fields.hpp"

namespace talkburst::server {
namespace {

// 7.3.1.6
Result<> check_proxied_qoe(const Context& context, const sip::Incoming& request, const User& user) {
  const auto offer = sdp::Description::parse(sip::sdp_of(request.request()));
  const QoeRequest asked = QoeRequest::in(context, request.headers(), offer ? &*offer : nullptr);
  if (asked.asked().profile > user.qoe.profile) return not_authorized(asked.asked().profile);
  return asked.authorize_priority(user.qoe);
}

/// What holds in both roles. `hidden` if the other end has begun anonymously.
Proxy::Plan plan_for(const Context& context, const User& user, bool through_core, bool hidden) {
  return {.screen = [&context, user](const sip::IncomingPtr& request) -> Result<> {
            const std::string& method = request->request().method;
            if (method == "REFER") return check_referral(request, user);
            if (method != "INVITE" && method != "UPDATE") return {};
            return check_client_contact(request->headers()).and_then([&] {
              return check_proxied_qoe(context, *request, user);
            });
          },
          .from_client =
              [&context, address = user.address](sip::Headers& headers) {
                assert_identity(headers, {address});
                hide_nick_names(context, headers);
              },
          .for_client =
              [&context, through_core, hidden](sip::Headers& headers) {
                headers.remove("P-Served-User");
                if (hidden || sip::wants_privacy(headers)) hide_sender(headers, through_core);
                hide_nick_names(context, headers);
              }};
}

/// From may be taken for the Authenticated Originator's PoC Address (5.2).
void correct_from(sip::Headers& headers, const Received& request, const Identity& originator) {
  const Address claimed = sip::identity_in(headers, "From").value_or(Identity{}).address;
  if (is_anonymous(claimed)) return;
  if (request.anonymous()) return set_from(headers, {anonymous_address(), request.from_name()});
  if (claimed.key() != originator.address.key()) set_from(headers, originator);
}

}  // namespace

Proxy::Plan ParticipatingFunction::plan_from_client(const Received& request,
                                                    const sip::Flow& flow) const {
  Proxy::Plan plan = plan_for(context_, *request.sender.user, request.sender.asserted, false);
  plan.onward = request.incoming->request();
  plan.onward.uri = request.target.to_string();
  plan.flow = flow;
  sip::Headers& headers = plan.onward.headers;
  const Identity originator = originator_of(context_, request);
  correct_from(headers, request, originator);
  assert_identity(headers, originator);
  hide_nick_names(context_, headers);
  // Behind us it would pass for authorized.
  const QoeRequest priority = QoeRequest::in(context_, headers);
  if (!priority.level || !priority.authorize_priority(request.sender.user->qoe)) {
    headers.remove("Resource-Priority");
  }
  if (!request.target_dialog.empty()) headers.set("Target-Dialog", request.target_dialog);
  plan.responded = [edit = plan.for_client](sip::Response& response) -> Result<> {
    edit(response.headers);
    return {};
  };
  return plan;
}

Proxy::Plan ParticipatingFunction::plan_to_client(const Received& request, const User& user,
                                                  const Recipient& recipient) const {
  Proxy::Plan plan = plan_for(context_, user, recipient.through_core, request.anonymous());
  plan.onward = request.incoming->request();
  plan.onward.uri = recipient.uri.to_string();
  plan.flow = recipient.flow;
  plan.to_client = true;
  sip::Headers& headers = plan.onward.headers;
  const bool invites = request.method() == "INVITE";
  if (request.anonymous()) {
    set_from(headers, shown_sender(context_, request));
    // An INVITE's is that of a focus, and any other's the sender's own.
    if (!invites) headers.remove("Contact");
  }
  plan.for_client(headers);
  plan.responded = [&context = context_, invites,
                    served = Identity{user.address, user.name}](sip::Response& response) {
    auto allowed =
        invites && response.status < 300 ? check_not_b2bua(response.headers) : Result<>{};
    assert_identity(response.headers, answerer_of(context, served, response.headers));
    hide_nick_names(context, response.headers);
    return allowed;
  };
  return plan;
}

Result<> ParticipatingFunction::proxy_invitation(const Invitation& invitation,
                                                 const IncludedContent& content, Proxy::Plan plan) {
  if (content.discarded) {
    content.put_into(plan.onward, protocol_parts(sip::parts_of(plan.onward).value()));
    plan.responded = [&context = context_, edit = std::move(plan.responded)](sip::Response& back) {
      if (back.status < 300) {
        context.warn(back.headers, Warning::of(WarningCode::media_content_discarded));
      }
      return edit(back);
    };
  }
  return proxy_.forward(invitation.incoming, std::move(plan));
}

Result<> ParticipatingFunction::deliver(const Received& message, const User& user,
                                        const Recipients& all, const Recipients& chosen,
                                        const std::function<void(sip::Request&)>& edit) {
  std::vector<Proxy::Plan> plans;
  for (const Recipient& client : destinations(chosen)) {
    Proxy::Plan& plan = plans.emplace_back(plan_to_client(message, user, client));
    reject_others(plan.onward.headers, all, chosen);
    edit(plan.onward);
  }
  if (plans.size() == 1) return proxy_.forward(message.incoming, std::move(plans.front()));
  return forked_messages_.send(message.incoming, std::move(plans));
}

Result<> ParticipatingFunction::pass_on(const Received& request, const sip::Flow& flow) {
  Proxy::Plan plan = plan_from_client(request, flow);
  resolve_refer_to(plan.onward.headers);
  if (sip::starts_dialog(request.method()) && !is_withdrawal(*request.incoming)) {
    auto counted = count_subscription(context_, request.sender.user->address);
    if (!counted) return failure(counted.error());
    plan.token = std::move(*counted);
  }
  return proxy_.forward(request.incoming, std::move(plan));
}

}  // namespace talkburst::server
