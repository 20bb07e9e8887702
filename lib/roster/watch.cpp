#include "roster/watch.hpp"

#include "documents/conference_info.hpp"
#include "model/text.hpp"
#include "sip/body.hpp"
#include "sip/refusal.hpp"

namespace talkburst::roster {
namespace {

using namespace std::chrono_literals;

constexpr int max_retries = 5;
/// A subscription that has lasted this long was no failed retry.
constexpr auto settled_after = 2min;

bool may_pass(const Error& error) {
  return error.status == 408 || error.status == 500 || error.status == 503 || error.status == 504;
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
  if (notify.body.empty()) return;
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

  Roster next = roster_.value_or(Roster{});
  info->apply_to(next);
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
  if (outcome && (outcome->reason == "noresource" || outcome->reason == "invariant")) {
    return ended({});
  }
  const Error error =
      outcome ? sip::refusal(outcome->reason == "rejected" ? 403 : 500,
                             "the server ended the subscription: " + text::excerpt(outcome->reason))
                    .value()
              : outcome.error();
  if (agent_.clock().now() - subscribed_at_ >= settled_after) retries_ = 0;
  if (!may_pass(error) || retries_ == max_retries) return ended(failure(error));

  const std::chrono::seconds asked = outcome ? outcome->retry_after.value_or(0s) : 0s;
  retry_timer_.start(std::max(asked, 1s * (1 << retries_++)), [this] { subscribe(); });
}

}  // namespace talkburst::roster
