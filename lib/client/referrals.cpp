#include "client/referrals.hpp"

#include "client/identity.hpp"
#include "client/request_parts.hpp"
#include "model/address_syntax.hpp"
#include "model/random.hpp"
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

bool needs_list(const ReferPlan& plan) {
  const Invitee& first = plan.targets.front();
  const bool has_headers = plan.uri_headers.begin() != plan.uri_headers.end();
  return plan.targets.size() > 1 || first.copy_control != CopyControl::bcc || first.anonymize ||
         !first.address.headers().empty() ||
         (has_headers && first.address.scheme() == Address::Scheme::tel);
}

void add_targets(Context& context, ReferPlan plan, sip::Request& refer) {
  // An address may have come from another user, and must not turn an invitation into an expulsion.
  for (Invitee& one : plan.targets) {
    one.address = plan.removes ? one.address.with_parameter("method", "BYE")
                               : one.address.without_parameter("method");
  }
  sip::AddressField refer_to{.uri = plan.targets.front().address.to_string()};
  if (needs_list(plan)) {
    const std::string id = random_token(context.ports.random) + "@list.invalid";
    sip::Message list = recipient_list(plan.targets);
    list.headers.add("Content-ID", "<" + id + ">");
    sip::set_parts(refer, {list});
    refer.headers.add("Require", "multiple-refer");
    refer_to.uri = "cid:" + id;
    if (plan.removes) refer_to.parameters.set("method", "BYE");
  }
  char separator = '?';
  for (const auto& [name, value] : plan.uri_headers) {
    refer_to.uri.append(1, std::exchange(separator, '&')).append(name).append("=");
    address_syntax::append_escaped(refer_to.uri, value, address_syntax::in_header);
  }
  refer.headers.add("Refer-To", refer_to.to_string());
  if (!plan.follows) refer.headers.add("Require", "norefersub").add("Refer-Sub", "false");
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
  add_targets(context, std::move(plan), refer);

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
