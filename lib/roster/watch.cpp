#include "roster/watch.hpp"

#include "documents/conference_info.hpp"
#include "model/text.hpp"
#include "sip/body.hpp"

namespace talkburst::roster {
namespace {

using namespace std::chrono_literals;

constexpr int max_retries = 5;
/// Partial notifications could otherwise add to a roster for ever.
constexpr std::size_t max_roster_size = 20000;
/// A subscription that has lasted this long was no failed retry.
constexpr auto settled_after = 2min;

bool may_pass(const Error& error) {
  return error.status == 408 || error.status == 429 || error.status == 500 || error.status == 503 ||
         error.status == 504;
}

Error error_of(const sip::SubscriptionState& last) {
  const std::string reason = last.reason.empty() ? "" : ": " + text::excerpt(last.reason);
  return {Error::Kind::refused, "the server ended the subscription" + reason,
          last.reason == "rejected" ? 403 : 500};
}

}  // namespace

Watch::Watch(sip::UserAgent& agent, Setup setup)
    : agent_(agent), setup_(std::move(setup)), retry_timer_(agent.clock()) {
  subscribe();
}

void Watch::subscribe() {
  sip::Request request = setup_.make_request();
  request.headers.add("Event", event_package)
      .add("Expires", std::to_string(usual_expiry.count()))
      .add("Accept", documents::conference_info_type);
  if (setup_.detail == RosterDetail::limited) {
    request.headers.add("Content-Type", documents::conference_info_type);
    request.body = documents::write_limited_request(request.uri);
  }
  version_.reset();
  awaits_whole_ = false;
  subscribed_at_ = agent_.clock().now();
  subscriber_.emplace(
      agent_, std::move(request), setup_.flow,
      sip::Subscriber::Handlers{.notified = [this](const auto& notify) { on_notify(notify); },
                                .ended = [this](const auto& outcome) { on_ended(outcome); }});
}

// RFC 4575 4.6
void Watch::on_notify(const sip::Request& notify) {
  if (notify.body.empty() || deleted_) return;
  const sip::Parts parts = sip::parts_of(notify).value_or(sip::Parts{});
  const sip::Message* part = sip::find_part(parts, documents::conference_info_type);
  const auto info = documents::read_conference_info(part != nullptr ? part->body : "");
  if (info && version_ && info->version && *info->version <= *version_) return;

  const bool follows = info && version_ && info->version == *version_ + 1;
  if (!info || (info->partial && !follows)) {
    // Once, so that a notifier that never gives the whole state cannot keep us asking.
    if (!std::exchange(awaits_whole_, true)) subscriber_->refresh();
    return;
  }
  awaits_whole_ = false;
  version_ = info->version;
  deleted_ = info->deleted;
  // Later, because `ended` may destroy us, and with us the Subscriber that is calling.
  if (deleted_) retry_timer_.start({}, [this] { on_ended({}); });

  Roster next = roster_.value_or(Roster{});
  info->apply_to(next);
  if (next.size() > max_roster_size) {
    const Error error{Error::Kind::refused, "the roster has more than " +
                                                std::to_string(max_roster_size) + " participants"};
    return retry_timer_.start({}, [this, error] { on_ended(failure(error)); });
  }
  const std::string own = setup_.own.key();
  for (RosterEntry& entry : next) {
    entry.is_own = entry.is_own || entry.identity.address.key() == own;
  }
  if (next == roster_) return;
  roster_ = std::move(next);
  setup_.changed(*roster_);
}

// RFC 6665 4.1.3
void Watch::on_ended(const Result<sip::SubscriptionState>& outcome) {
  const auto ended = setup_.ended;
  if (deleted_ ||
      (outcome && (outcome->reason == "noresource" || outcome->reason == "invariant"))) {
    retry_timer_.stop();
    subscriber_.reset();
    return ended({});
  }
  const Error error = outcome ? error_of(*outcome) : outcome.error();
  if (agent_.clock().now() - subscribed_at_ >= settled_after) retries_ = 0;
  if (!may_pass(error) || retries_ == max_retries) return ended(failure(error));

  const std::chrono::seconds wait = std::max(subscriber_->retry_after(), 1s * (1 << retries_++));
  retry_timer_.start(wait, [this] { subscribe(); });
}

}  // namespace talkburst::roster
