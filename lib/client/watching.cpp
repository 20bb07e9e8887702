#include "client/watching.hpp"

#include "client/identity.hpp"
#include "client/presence_source.hpp"
#include "client/request_parts.hpp"
#include "client/retry.hpp"

#include <fmt/core.h>

#include <utility>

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
  struct Progress {
    std::optional<Roster> told;
    Retry retry;
  };
  const auto progress = std::make_shared<Progress>();
  roster::Watch::Setup setup = watch_setup(context, group, false);
  setup.changed = [&context, progress, id = pending.id, group](const Roster& now) {
    progress->retry.reset();
    if (std::exchange(progress->told, now) == now) return;
    context.events.emit(event::GroupRosterChanged{{{}, id}, group, now});
  };
  // One that has worked outlasts an outage of any length.
  setup.ended = [&context, &pending, progress](const Result<>& outcome) {
    if (outcome || !progress->told || !may_pass(outcome.error().status)) {
      return context.requests.finish(pending.id, outcome);
    }
    pending.renew_timer->start(progress->retry.next(context.ports.random, context.options.recovery),
                               pending.renew);
  };
  pending.renew_timer = std::make_unique<Timer>(context.ports.clock);
  pending.renew = [&context, &pending, setup] {
    pending.renew_timer->stop();
    pending.watch.reset();
    pending.watch = std::make_unique<roster::Watch>(context.agent, setup);
  };
  pending.renew();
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
  const auto changed = [&context, id = pending.id, user,
                        told = std::make_shared<std::optional<Presence>>()](const Presence& now) {
    if (std::exchange(*told, now) == now) return;
    context.events.emit(event::PresenceChanged{{{}, id}, user, now});
  };
  const auto failed = [&context, user](std::string_view doing, const Error& error) {
    context.log(
        fmt::format("{} the presence of {} failed: {}", doing, user.to_string(), error.message));
  };
  const auto ended = [&context, id = pending.id](const Error& error) {
    context.requests.finish(id, failure(error));
  };
  const presence::Watcher::Setup setup{
      context.options.expiry, context.server(), make_request, changed, failed, ended};
  pending.renew = [&context, &pending, setup] {
    pending.presence_watch.reset();
    pending.presence_watch = std::make_unique<presence::Watcher>(context.agent, setup);
  };
  pending.renew();
  return pending.id;
}

}  // namespace talkburst::client
