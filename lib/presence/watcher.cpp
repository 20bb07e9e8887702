#include "presence/watcher.hpp"

#include "documents/pidf.hpp"
#include "model/text.hpp"
#include "presence/package.hpp"
#include "sip/body.hpp"

#include <utility>

namespace talkburst::presence {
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

Result<> check_watchable(const Address& user) {
  if (names_user(user)) return {};
  return failure(Error::Kind::invalid_argument, "only a user's address can be watched");
}

Watcher::Watcher(sip::UserAgent& agent, Setup setup)
    : agent_(agent), setup_(std::move(setup)), retry_timer_(agent.clock()) {
  subscribe();
}

void Watcher::subscribe() {
  sip::Request request = setup_.make_request();
  request.headers.add("Event", event_package)
      .add("Expires", std::to_string(setup_.expiry.count()))
      .add("Accept", documents::pidf_type);
  subscribed_at_ = agent_.clock().now();
  subscriber_.emplace(
      agent_, std::move(request), setup_.flow,
      sip::Subscriber::Handlers{.notified = [this](const auto& notify) { on_notify(notify); },
                                .ended = [this](const auto& outcome) { on_ended(outcome); }});
}

void Watcher::on_notify(const sip::Request& notify) {
  if (sip::SubscriptionState::in(notify.headers).terminated) return;
  const auto told = presence_in(notify);
  if (!told) setup_.failed("reading", told.error());
  // Each NOTIFY replaces the last, so what we knew is stale even if this one is unreadable.
  report(told.value_or(Presence{}));
}

void Watcher::on_ended(const Result<sip::SubscriptionState>& outcome) {
  const Error error = outcome ? watch_error(*outcome) : outcome.error();
  if (reported_) report({});
  if (!is_passing(error.status)) return std::exchange(setup_.ended, nullptr)(error);
  setup_.failed("watching", error);
  if (outcome && agent_.clock().now() - subscribed_at_ >= watch_settled_after) back_off_.reset();
  retry_timer_.start(back_off_.next(agent_.random(), subscriber_->retry_after()),
                     [this] { subscribe(); });
}

void Watcher::report(const Presence& presence) {
  if (std::exchange(reported_, presence) != presence) setup_.changed(presence);
}

}  // namespace talkburst::presence
