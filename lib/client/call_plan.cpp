#include "client/call_plan.hpp"

#include "client/request_parts.hpp"
#include "documents/bit_map.hpp"

#include <algorithm>

namespace talkburst::client {
namespace {

// cr-poc-box, 6.1.3.3.1 steps 7 and 8.
void add_poc_box_use(PocBoxUse use, sip::Headers& headers) {
  if (use == PocBoxUse::allowed) return;
  for (const auto* box : {R"(*;automata;actor="msg-taker";require;explicit)",
                          R"(*;automata;actor="principal";require;explicit)"}) {
    headers.add(use == PocBoxUse::only ? "Accept-Contact" : "Reject-Contact", box);
  }
}

Result<CallPlan> with_options(const Context& context, CallPlan plan, const CallOptions& options) {
  plan.info.state = SessionState::calling;
  plan.options = options;
  if (options.as_dispatcher) {
    if (!context.options.dispatcher) return invalid("this call needs ClientOptions::dispatcher");
    if (plan.info.type != SessionType::prearranged)
      return invalid("only a Pre-arranged Group has a dispatcher");
    plan.info.dispatcher = true;
  }
  plan.qoe = context.options.qoe;
  if (options.qoe) {
    if (*options.qoe < QoeProfile::basic || *options.qoe > QoeProfile::government) {
      return invalid("CallOptions::qoe is no QoeProfile");
    }
    plan.qoe = Qoe{*options.qoe, plan.qoe.value_or(Qoe{}).wps_level};
  }

  Content content = options.content;
  if (plan.info.type == SessionType::chat) content.attachments.clear();  // 6.1.3.1 note 6
  add_answer_mode(options.answer_mode, plan.headers);
  add_poc_box_use(options.poc_box, plan.headers);
  return add_content(content, context.options.content_limits, plan.headers, plan.attachments)
      .and_then([&] { return add_preferences(options.preferences, plan.headers); })
      .map([&] { return std::move(plan); });
}

Result<CallPlan> to_factory(const Context& context, CallPlan plan, const CallOptions& options) {
  plan.target = context.options.conference_factory;
  if (plan.target.empty()) return invalid("this call needs ClientOptions::conference_factory");
  return with_options(context, std::move(plan), options);
}

}  // namespace

Result<sip::Message> invitee_list(const std::vector<Invitee>& invitees) {
  return check_list(invitees, "invitee").map([&] { return recipient_list(invitees); });
}

Result<sip::Message> bit_map_list(const std::vector<std::size_t>& positions) {
  if (positions.empty()) return invalid("this needs at least one position");
  if (*std::max_element(positions.begin(), positions.end()) >= documents::max_bit_map_positions) {
    return invalid("a position must be below " + std::to_string(documents::max_bit_map_positions));
  }
  return sip::make_part(documents::bit_map_type, documents::write_bit_map(positions),
                        "recipient-list");
}

Result<CallPlan> CallPlan::with_invitees(const Context& context, SessionType type,
                                         const std::vector<Invitee>& invitees,
                                         const CallOptions& options) {
  return invitee_list(invitees).and_then([&](sip::Message list) {
    CallPlan plan{.info = {.type = type}, .list = std::move(list)};
    if (type == SessionType::one_to_one) plan.invitee = invitees.front().address;
    return to_factory(context, std::move(plan), options);
  });
}

Result<CallPlan> CallPlan::with_bit_map(const Context& context,
                                        const std::vector<std::size_t>& positions,
                                        const CallOptions& options) {
  return bit_map_list(positions).and_then([&](sip::Message list) {
    return to_factory(context, {.info = {.type = SessionType::adhoc}, .list = std::move(list)},
                      options);
  });
}

Result<CallPlan> CallPlan::with_group(const Context& context, SessionType type,
                                      const Address& group, const CallOptions& options) {
  if (group.empty()) return invalid("the group's address is empty");
  CallPlan plan{.info = {.type = type, .group = Identity{group.bare()}},
                .target = with_session_type(group.without_parameter("dispatch"), type)};
  if (options.as_dispatcher) {
    plan.info.dispatch = DispatchType::entire_group;
    plan.target = with_dispatch_type(plan.target, DispatchType::entire_group);
  }
  return with_options(context, std::move(plan), options);
}

Result<CallPlan> CallPlan::with_sub_group(const Context& context, const Address& group,
                                          Result<sip::Message> list, CallOptions options) {
  if (!list) return failure(list.error());
  options.as_dispatcher = true;
  return with_group(context, SessionType::prearranged, group, options).map([&](CallPlan plan) {
    plan.info.dispatch = DispatchType::sub_group;
    plan.target = with_dispatch_type(plan.target, DispatchType::sub_group);
    plan.list = std::move(*list);
    return plan;
  });
}

Result<CallPlan> CallPlan::to_rejoin(const Context& context, const Address& identity,
                                     const CallOptions& options) {
  if (identity.empty()) return invalid("the session's identity is empty");
  return with_options(context,
                      {.info = {.type = session_type_of(identity),
                                .identity = identity,
                                .dispatch = dispatch_type_of(identity)},
                       .target = identity},
                      options);
}

}  // namespace talkburst::client
