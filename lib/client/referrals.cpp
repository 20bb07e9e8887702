#include "client/referrals.hpp"

#include "client/refer_to.hpp"
#include "client/request_parts.hpp"
#include "sip/priority.hpp"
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
                 .attachments = std::move(plan.attachments),
                 .subscribes = plan.follows};
  if (plan.as_list || plan.targets.size() > 1 || first.copy_control != CopyControl::bcc ||
      first.anonymize || !wanted.fits_in_uri()) {
    wanted.list = recipient_list(plan.targets);
  }
  return wanted;
}

/// A group is invited member by member, so one acceptance among the reports makes a success.
sip::Subscriber::Handlers report_on(Context& context, const Requests::Pending& pending,
                                    const ReferPlan& plan) {
  const RequestId id = pending.id;
  const auto outcome = std::make_shared<Result<>>(
      failure({Error::Kind::timed_out, "the server did not say how the invitation ended", 408}));
  const auto notified = [&context, id, outcome, is_apps = !pending.finished,
                         accepted = plan.accepted](const sip::Request& notify) {
    const auto response = sip::read_fragment(notify.body);
    if (!response || response->status == 100 || outcome->has_value()) return;
    if (response->status < 200) {
      if (is_apps) context.events.emit(event::RequestProgress{{{}, id}, response->status});
    } else {
      *outcome = sip::outcome_of(*response);
      if (outcome->has_value() && accepted) accepted(*response);
    }
  };
  const auto ended = [&context, id, outcome,
                      tries_again = plan.tries_again](const Result<sip::SubscriptionState>& state) {
    if (!state && tries_again && tries_again(state.error())) return;
    const bool reported = outcome->has_value() || (state && state->terminated);
    context.requests.finish(id, reported ? *outcome : state.map([](const auto&) {}));
  };
  return {notified, ended};
}

RequestId start_referral(Participation& session, ReferPlan plan) {
  Requests::Pending& pending = session.context().requests.add();
  send_refer(session, std::move(plan), pending);
  return pending.id;
}

}  // namespace

void send_refer(Participation& session, ReferPlan plan, Requests::Pending& pending) {
  OutgoingRefer refer(session.context(), session.info().identity, session.leg(),
                      plan.anonymous || session.anonymous(), session.info().qoe);
  if (plan.level) sip::set_resource_priority(refer.headers(), *plan.level);
  if (refer.is_within_dialog()) pending.within = session.handle().id();
  auto handlers = report_on(session.context(), pending, plan);
  pending.referral = refer.send(refer_to(std::move(plan)), std::move(handlers));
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
  return session.transfer_role(options.to.empty() ? info.group->address : options.to,
                               options.follow);
}

}  // namespace talkburst::client
