#include "client/watching.hpp"

#include "client/identity.hpp"
#include "client/presence_source.hpp"
#include "client/request_parts.hpp"

#include <fmt/core.h>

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

Result<RequestId> watch_presence(Context& context, const Address& user) {
  if (auto step = presence::check_watchable(user); !step) return failure(step.error());
  Requests::Pending& pending = context.requests.add();
  const auto make_request = [&context, user] {
    sip::Request request = make_presence_request(context, "SUBSCRIBE", user.bare());
    // Without the instance, which may name the device.
    request.headers.add("Contact",
                        sip::AddressField{.uri = own_contact(context, false).uri}.to_string());
    return request;
  };
  const auto changed = [&context, id = pending.id, user](const Presence& now) {
    context.events.emit(event::PresenceChanged{{{}, id}, user, now});
  };
  const auto failed = [&context, user](std::string_view doing, const Error& error) {
    context.log(
        fmt::format("{} the presence of {} failed: {}", doing, user.to_string(), error.message));
  };
  const auto ended = [&context, id = pending.id](const Error& error) {
    context.requests.finish(id, failure(error));
  };
  pending.presence_watch = std::make_unique<presence::Watcher>(
      context.agent, presence::Watcher::Setup{context.options.expiry, context.server(),
                                              make_request, changed, failed, ended});
  return pending.id;
}

}  // namespace talkburst::client
