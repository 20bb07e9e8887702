#include "server/presence/presence_watches.hpp"

#include "documents/pidf.hpp"
#include "model/text.hpp"
#include "presence/package.hpp"
#include "server/presence/presence_server.hpp"

#include <utility>

namespace talkburst::server {
namespace {

/// A subscription that has lasted this long was no failed retry.
constexpr std::chrono::minutes watch_settled_after{2};

/// With a status that says whether to subscribe again (RFC 6665 4.1.3).
Error watch_error(const sip::SubscriptionState& last) {
  const std::string reason = last.reason.empty() ? "" : ": " + text::excerpt(last.reason);
  Error error{Error::Kind::refused, "the presence server ended the subscription" + reason, 500};
  if (last.reason == "rejected" || last.reason == "invariant") error.status = 403;
  if (last.reason == "noresource") error.status = 404;
  return error;
}

Result<Presence> presence_in(const sip::Request& notify) {
  if (notify.body.empty()) return Presence{};
  return sip::parts_of(notify).and_then([](const sip::Parts& parts) -> Result<Presence> {
    const sip::Message* part = sip::find_part(parts, documents::pidf_type);
    if (part != nullptr) return documents::read_pidf(part->body);
    return failure(Error::Kind::malformed, "the body is not application/pidf+xml");
  });
}

}  // namespace

PresenceWatches::PresenceWatches(Context& context) : context_(context) {
  for (const Address& user : context.options.presence.watched) start(user);
}

Result<> PresenceWatches::watch(const Address& user) {
  if (context_.stopping) return failure(Error::Kind::ended, "the server has been stopped");
  if (!context_.options.presence.server) {
    return failure(Error::Kind::wrong_state, "ServerOptions::presence names no server");
  }
  if (!presence::names_user(user)) {
    return failure(Error::Kind::invalid_argument, "only a user's address can be watched");
  }
  start(user);
  return {};
}

Result<> PresenceWatches::unwatch(const Address& user) {
  if (watches_.erase(user.key()) != 0) return {};
  return failure(Error::Kind::ended, "that user's presence is not being watched");
}

void PresenceWatches::start(const Address& user) {
  const auto [place, added] = watches_.try_emplace(user.key(), user.bare(), context_.ports.clock);
  if (added) subscribe(place->second);
}

void PresenceWatches::subscribe(Watch& watch) {
  const PresenceOptions& options = context_.options.presence;
  const sip::Flow flow = flow_to_presence_server(context_);
  sip::Request request = presence_request(context_, "SUBSCRIBE", watch.user, options.watcher);
  request.headers.add("Contact", sip::to_header({context_.uri_for(flow.hop)}))
      .add("Event", presence::event_package)
      .add("Expires", std::to_string(options.expiry.count()))
      .add("Accept", documents::pidf_type);
  watch.subscribed_at = context_.ports.clock.now();
  watch.subscriber.emplace(
      context_.agent, std::move(request), flow,
      sip::Subscriber::Handlers{
          .notified = [this, &watch](const auto& notify) { on_notify(watch, notify); },
          .ended = [this, &watch](const auto& outcome) { on_ended(watch, outcome); }});
}

void PresenceWatches::on_notify(Watch& watch, const sip::Request& notify) {
  if (sip::SubscriptionState::in(notify.headers).terminated) return;
  const auto told = presence_in(notify);
  if (!told) log_presence_failure(context_, "reading", watch.user, told.error());
  // Each NOTIFY replaces the last, so what we knew is stale even if this one is unreadable.
  report(watch, told.value_or(Presence{}));
}

void PresenceWatches::on_ended(Watch& watch, const Result<sip::SubscriptionState>& outcome) {
  const Error error = outcome ? watch_error(*outcome) : outcome.error();
  if (watch.reported) report(watch, {});
  if (!presence::is_passing(error.status)) {
    context_.events.emit(server_event::PresenceWatchEnded{{}, watch.user, error});
    watches_.erase(watch.user.key());
    return;
  }
  log_presence_failure(context_, "watching", watch.user, error);
  if (outcome && context_.ports.clock.now() - watch.subscribed_at >= watch_settled_after) {
    watch.back_off.reset();
  }
  watch.retry_timer.start(
      watch.back_off.next(context_.ports.random, watch.subscriber->retry_after()),
      [this, &watch] { subscribe(watch); });
}

void PresenceWatches::report(Watch& watch, const Presence& presence) {
  if (std::exchange(watch.reported, presence) == presence) return;
  context_.events.emit(server_event::PresenceChanged{{}, watch.user, presence});
}

}  // namespace talkburst::server
