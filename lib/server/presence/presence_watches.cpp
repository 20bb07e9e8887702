#include "server/presence/presence_watches.hpp"

#include "server/presence/presence_server.hpp"

namespace talkburst::server {

PresenceWatches::PresenceWatches(Context& context) : context_(context) {
  for (const Address& user : context.options.presence.watched) start(user);
}

Result<> PresenceWatches::watch(const Address& user) {
  if (context_.stopping) return failure(Error::Kind::ended, "the server has been stopped");
  if (!context_.options.presence.server) {
    return failure(Error::Kind::wrong_state, "ServerOptions::presence names no server");
  }
  return presence::check_watchable(user).map([&] { start(user); });
}

Result<> PresenceWatches::unwatch(const Address& user) {
  if (watches_.erase(user.key()) != 0) return {};
  return failure(Error::Kind::ended, "that user's presence is not being watched");
}

void PresenceWatches::start(const Address& user) {
  watches_.try_emplace(user.key(), context_.agent, setup_for(user.bare()));
}

presence::Watcher::Setup PresenceWatches::setup_for(const Address& user) {
  const sip::Flow flow = flow_to_presence_server(context_);
  const auto make_request = [this, user, hop = flow.hop] {
    sip::Request request =
        presence_request(context_, "SUBSCRIBE", user, context_.options.presence.watcher);
    request.headers.add("Contact", sip::to_header({context_.uri_for(hop).with_parameter("gr")}));
    return request;
  };
  const auto changed = [this, user](const Presence& now) {
    context_.events.emit(server_event::PresenceChanged{{}, user, now});
  };
  const auto failed = [this, user](std::string_view doing, const Error& error) {
    log_presence_failure(context_, doing, user, error);
  };
  const auto ended = [this, user](const Error& error) {
    context_.events.emit(server_event::PresenceWatchEnded{{}, user, error});
    watches_.erase(user.key());
  };
  return {context_.options.presence.expiry, flow, make_request, changed, failed, ended};
}

}  // namespace talkburst::server
