#include "client/referrals.hpp"

#include <talkburst/feature_tags.hpp>
#include "client/identity.hpp"
#include "client/refer_to.hpp"
#include "client/request_parts.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

ReferTo refer_to(ReferPlan plan) {
  // An address may have come from another user, and must not turn an invitation into an expulsion.
  for (Invitee& one : plan.targets) {
    one.address = plan.removes ? one.address.with_parameter("method", "BYE")
                               : one.address.without_parameter("method");
  }
  const Invitee& first = plan.targets.front();
  ReferTo wanted{.target = first.address,
                 .removes = plan.removes,
                 .uri_headers = std::move(plan.uri_headers),
                 .subscribes = plan.follows};
  if (plan.as_list || plan.targets.size() > 1 || first.copy_control != CopyControl::bcc ||
      first.anonymize || !wanted.fits_in_uri()) {
    wanted.list = recipient_list(plan.targets);
  }
  return wanted;
}

/// A group is invited member by member, so one acceptance among the reports makes a success.
sip::Subscriber::Handlers report_on(Context& context, const Requests::Pending& pending,
                                    std::function<void(const sip::Response&)> accepted) {
  const RequestId id = pending.id;
  const auto outcome = std::make_shared<Result<>>(
      failure({Error::Kind::timed_out, "the server did not say how the invitation ended", 408}));
  const auto notified = [&context, id, outcome, is_apps = pending.is_apps,
                         accepted = std::move(accepted)](const sip::Request& notify) {
    const auto response = sip::read_fragment(notify.body);
    if (!response || response->status == 100 || outcome->has_value()) return;
    if (response->status < 200) {
      if (is_apps) context.events.emit(event::RequestProgress{{{}, id}, response->status});
    } else {
      *outcome = sip::outcome_of(*response);
      if (outcome->has_value() && accepted) accepted(*response);
    }
  };
  const auto ended = [&context, id, outcome](const Result<sip::SubscriptionState>& state) {
    const bool reported = outcome->has_value() || (state && state->terminated);
    context.requests.finish(id, reported ? *outcome : state.map([](const auto&) {}));
  };
  return {notified, ended};
}

RequestId start_referral(Participation& session, ReferPlan plan, bool is_apps = true) {
  Requests::Pending& pending = session.context().requests.add();
  pending.is_apps = is_apps;
  send_refer(session, std::move(plan), pending);
  return pending.id;
}

ReferPlan plan_transfer(const Address& target) {
  ReferPlan plan{.targets = {{target}}};
  add_answer_mode(AnswerMode::manual, plan.uri_headers);
  plan.uri_headers.add("Accept-Contact", sip::requiring(feature_tag::dispatcher));
  return plan;
}

// 6.1.14 notes 4 and 5.
void on_transferred(Participation& session, const Address& successor) {
  session.lose_dispatcher_role();
  if (successor.empty()) return;
  const std::string group = session.info().group.value_or(Identity{}).address.key();
  for (Participation* other : session.siblings()) {
    const SessionInfo& info = other->info();
    if (!info.dispatcher || !info.group || info.group->address.key() != group) continue;
    ReferPlan plan = plan_transfer(successor);
    plan.follows = true;
    plan.accepted = [handle = other->link()](const sip::Response&) {
      if (handle->participation != nullptr) handle->participation->lose_dispatcher_role();
    };
    start_referral(*other, std::move(plan), false);
  }
}

}  // namespace

void send_refer(Participation& session, ReferPlan plan, Requests::Pending& pending) {
  Context& context = session.context();
  const Address& identity = session.info().identity;
  const sip::Leg* leg = session.leg();
  plan.anonymous = plan.anonymous || session.anonymous();
  // A GRUU can be reached outside the dialog, which spares that a second usage (RFC 7647).
  const bool within = leg != nullptr && !identity.parameter("gr");

  sip::Request refer = within ? leg->make_request("REFER")
                              : make_poc_request(context, "REFER", identity, plan.anonymous);
  refer.headers.add("Allow", context.agent.options().allow);
  if (within && plan.anonymous) refer.headers.add("Privacy", "id");
  if (!within && leg != nullptr) {
    refer.headers.add("Target-Dialog", leg->dialog()->to_target_dialog());
  }
  fit_priority(context, session.info().qoe, refer.headers);
  plan.uri_headers.copy(refer.headers, "Resource-Priority");
  auto handlers = report_on(context, pending, std::move(plan.accepted));
  refer_to(std::move(plan)).put_into(refer, context.ports.random);

  if (within) pending.within = session.handle().id();
  pending.referral = within
                         ? std::make_unique<sip::Subscriber>(context.agent, std::move(refer),
                                                             *leg->dialog(), std::move(handlers))
                         : std::make_unique<sip::Subscriber>(context.agent, std::move(refer),
                                                             context.server(), std::move(handlers));
}

Result<RequestId> add(Participation& session, const std::vector<Invitee>& invitees,
                      const AddOptions& options) {
  ReferPlan plan{.targets = invitees,
                 .anonymous = options.anonymous,
                 .follows = options.follow && invitees.size() == 1};
  add_answer_mode(options.answer_mode, plan.uri_headers);
  return check_list(invitees, "invitee")
      .and_then([&] { return add_preferences(options.preferences, plan.uri_headers); })
      .map([&] { return start_referral(session, std::move(plan)); });
}

Result<RequestId> expel(Participation& session, const std::vector<Address>& participants) {
  ReferPlan plan{.removes = true};
  for (const Address& participant : participants) plan.targets.push_back({participant});
  return check_list(plan.targets, "participant").map([&] {
    return start_referral(session, std::move(plan));
  });
}

Result<RequestId> transfer_role(Participation& session, const TransferOptions& options) {
  const SessionInfo& info = session.info();
  if (!info.dispatcher)
    return failure(Error::Kind::wrong_state, "only the dispatcher has that role to transfer");
  if (options.to.empty() && !info.group)
    return invalid("the session's group is not known, so name a user");
  ReferPlan plan = plan_transfer(options.to.empty() ? info.group->address : options.to);
  plan.follows = options.follow;
  plan.accepted = [handle = session.link(), named = options.to](const sip::Response& fragment) {
    if (handle->participation == nullptr) return;
    const Address answerer = sip::identity_in(fragment.headers, "To").value_or(Identity{}).address;
    on_transferred(*handle->participation, named.empty() ? answerer : named);
  };
  return start_referral(session, std::move(plan));
}

}  // namespace talkburst::client
