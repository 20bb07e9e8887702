#include "client/referrals.hpp"

#include "client/identity.hpp"
#include "client/refer_to.hpp"
#include "client/request_parts.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

struct ReferPlan {
  std::vector<Invitee> targets{};
  bool removes = false;
  sip::Headers uri_headers{};
  bool anonymous = false;
  bool follows = false;
};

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
  if (plan.targets.size() > 1 || first.copy_control != CopyControl::bcc || first.anonymize ||
      !wanted.fits_in_uri()) {
    wanted.list = recipient_list(plan.targets);
  }
  return wanted;
}

/// A group is invited member by member, so one acceptance among the reports makes a success.
sip::Subscriber::Handlers report_on(Context& context, RequestId id) {
  const auto outcome = std::make_shared<Result<>>(
      failure({Error::Kind::timed_out, "the server did not say how the invitation ended", 408}));
  const auto notified = [&context, id, outcome](const sip::Request& notify) {
    const auto response = sip::read_fragment(notify.body);
    if (!response || response->status == 100 || outcome->has_value()) return;
    if (response->status < 200) {
      context.events.emit(event::RequestProgress{{{}, id}, response->status});
    } else {
      *outcome = sip::outcome_of(*response);
    }
  };
  const auto ended = [&context, id, outcome](const Result<sip::SubscriptionState>& state) {
    const bool reported = outcome->has_value() || (state && state->terminated);
    context.requests.finish(id, reported ? *outcome : state.map([](const auto&) {}));
  };
  return {notified, ended};
}

RequestId send_refer(Participation& session, ReferPlan plan) {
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
  refer_to(std::move(plan)).put_into(refer, context.ports.random);

  Requests::Pending& pending = context.requests.add();
  if (within) pending.within = session.handle().id();
  auto handlers = report_on(context, pending.id);
  pending.referral = within
                         ? std::make_unique<sip::Subscriber>(context.agent, std::move(refer),
                                                             *leg->dialog(), std::move(handlers))
                         : std::make_unique<sip::Subscriber>(context.agent, std::move(refer),
                                                             context.server(), std::move(handlers));
  return pending.id;
}

}  // namespace

Result<RequestId> add(Participation& session, const std::vector<Invitee>& invitees,
                      const AddOptions& options) {
  ReferPlan plan{.targets = invitees,
                 .anonymous = options.anonymous,
                 .follows = options.follow && invitees.size() == 1};
  add_answer_mode(options.answer_mode, plan.uri_headers);
  return check_list(invitees, "invitee")
      .and_then([&] { return add_preferences(options.preferences, plan.uri_headers); })
      .map([&] { return send_refer(session, std::move(plan)); });
}

Result<RequestId> expel(Participation& session, const std::vector<Address>& participants) {
  ReferPlan plan{.removes = true};
  for (const Address& participant : participants) plan.targets.push_back({participant});
  return check_list(plan.targets, "participant").map([&] {
    return send_refer(session, std::move(plan));
  });
}

}  // namespace talkburst::client
