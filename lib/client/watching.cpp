#include "client/watching.hpp"

#include "client/identity.hpp"
#include "client/request_parts.hpp"

namespace talkburst::client {

roster::Watch::Setup watch_setup(Context& context, const Address& target, bool anonymous) {
  const auto make_request = [&context, target, anonymous] {
    sip::Request request = make_poc_request(context, "SUBSCRIBE", target, anonymous);
    request.headers.add("Allow", context.agent.options().allow);
    return request;
  };
  return {.make_request = make_request,
          .flow = context.server(),
          .detail = context.options.roster,
          .own = context.options.user};
}

Result<RequestId> watch_group(Context& context, const Address& group) {
  if (group.empty()) return invalid("the group's address is empty");
  Requests::Pending& pending = context.requests.add();
  roster::Watch::Setup setup = watch_setup(context, group, false);
  setup.changed = [&context, id = pending.id, group](const Roster& now) {
    context.events.emit(event::GroupRosterChanged{{{}, id}, group, now});
  };
  setup.ended = std::bind_front(&Requests::finish, &context.requests, pending.id);
  pending.watch = std::make_unique<roster::Watch>(context.agent, std::move(setup));
  return pending.id;
}

}  // namespace talkburst::client
