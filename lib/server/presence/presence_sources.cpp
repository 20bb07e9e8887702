#include "server/presence/presence_sources.hpp"

#include "server/presence/presence_server.hpp"

#include <utility>

namespace talkburst::server {

PresenceSources::PresenceSources(Context& context, StatusOf status_of)
    : context_(context), status_of_(std::move(status_of)), timer_(context.ports.clock) {
  const PresenceOptions& options = context.options.presence;
  if (!options.server || options.publishes == PresenceElements{false, false, false}) return;
  context.user_changed = [this](const Address& user) {
    changed_.try_emplace(user.key(), user.bare());
    if (timer_.running()) return;
    timer_.start({}, [this] {
      for (const auto& [key, address] : std::exchange(changed_, {})) update(address);
    });
  };
}

void PresenceSources::stop_following() {
  context_.user_changed = [](const Address&) {};
  timer_.stop();
}

void PresenceSources::update(const Address& user) {
  const presence::Status status = status_of_(user);
  const Presence now = presence::presence_of(status, context_.options.presence.publishes);
  const std::string key = user.key();
  auto found = sources_.find(key);
  if (status.in_service) {
    if (found == sources_.end()) {
      found = sources_.try_emplace(key, context_.agent, setup_for(user)).first;
    }
    found->second.publish(now);
  } else if (found != sources_.end()) {
    // D.2.1.1, D.2.1.5. The entity tag is kept, so that a return replaces this.
    found->second.publish_last(now, [this, key] { sources_.erase(key); });
  }
}

presence::Source::Setup PresenceSources::setup_for(const Address& user) {
  return {
      .user = user,
      .id = "poc-server",  // The same after a restart, so that new tuples hide stale ones.
      .expiry = context_.options.presence.expiry,
      .flow = flow_to_presence_server(context_),
      .make_request = [this, user] { return presence_request(context_, "PUBLISH", user, user); },
      .reported =
          [this, user](const Presence&, const Result<>& outcome) {
            if (!outcome) log_presence_failure(context_, "publishing", user, outcome.error());
          }};
}

void PresenceSources::remove_all() {
  stop_following();
  for (auto next = sources_.begin(); next != sources_.end();) {
    auto& [key, source] = *next++;  // It may be erased at once.
    source.remove([this, removed = key] { sources_.erase(removed); });
  }
}

}  // namespace talkburst::server
