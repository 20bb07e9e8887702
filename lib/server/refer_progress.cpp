#include "server/refer_progress.hpp"

#include "server/warning_texts.hpp"
#include "sip/event_fields.hpp"

#include <deque>

namespace talkburst::server {

struct ReferProgress::Subscription {
  std::optional<sip::Notifier::Notice> next(bool whole) {
    if (untold.empty() && !whole && !complete) return std::nullopt;
    if (!untold.empty()) {
      latest = std::move(untold.front());
      untold.pop_front();
    }
    if (!untold.empty()) notifier->wake();
    return sip::Notifier::Notice{latest, complete && untold.empty()};
  }

  const std::string& newest() const { return untold.empty() ? latest : untold.back(); }

  const ServerOptions& options;
  std::string languages{};
  std::string latest = sip::write_fragment({{}, 100});
  std::deque<std::string> untold{};
  bool complete = false;
  std::unique_ptr<sip::Notifier> notifier{};
};

sip::Headers naming(const Address& target) {
  sip::Headers headers;
  headers.add("To", sip::to_header({target.bare()}));
  return headers;
}

ReferReport ReferProgress::accept(const Referral& referral, const sip::Dialog* dialog,
                                  const std::string& contact) {
  sip::Incoming& request = *referral.incoming;
  sip::Headers headers;
  if (dialog == nullptr) headers.add("Supported", "norefersub");
  if (sip::declines_subscription(request.headers())) {
    request.respond(200, {std::move(headers.add("Refer-Sub", "false").add("Contact", contact))});
    return std::make_shared<Report>(std::weak_ptr<Subscription>());
  }

  const auto subscription =
      std::make_shared<Subscription>(Subscription{context_.options, request.languages()});
  const std::weak_ptr weak = subscription;
  const auto id = sip::CSeq::parse(request.headers().get("CSeq"))->number;
  subscription->notifier = std::make_unique<sip::Notifier>(
      context_.agent, request, dialog, Context::route_back(request), std::move(headers),
      sip::Notifier::Setup{.event = dialog == nullptr ? "refer" : "refer;id=" + std::to_string(id),
                           .contact = contact,
                           .content_type = std::string(sip::sipfrag_type) + ";version=2.0",
                           .max_expiry = std::chrono::ceil<std::chrono::seconds>(
                               context_.relayed_invitation_timeout()),
                           .next = std::bind_front(&Subscription::next, subscription.get()),
                           .ended = [this, weak] { subscriptions_.erase(weak.lock()); }});
  subscriptions_.insert(subscription);
  return std::make_shared<Report>(weak);
}

// Even this last NOTIFY needs a fragment (RFC 3515 2.4.5).
void ReferProgress::terminate_all() {
  for (const auto& each : subscriptions_) {
    each->notifier->terminate("noresource", each->newest());
  }
  subscriptions_.clear();
}

ReferProgress::Report::~Report() {
  const auto subscription = subscription_.lock();
  if (!subscription) return;
  subscription->complete = true;
  subscription->notifier->wake();
}

void ReferProgress::Report::tell(sip::Response fragment) const {
  const auto subscription = subscription_.lock();
  if (!subscription) return;
  const sip::Headers english = fragment.headers;
  fragment.headers.remove("Warning");
  for (const auto warning : english.values("Warning")) {
    fragment.headers.add("Warning", translated(subscription->options.warning_texts, warning,
                                               subscription->languages));
  }
  std::string text = sip::write_fragment(fragment);
  // An invitee may ring faster than the referrer takes the news, but has one final response.
  constexpr std::size_t max_untold = 64;
  if (fragment.status < 200 &&
      (text == subscription->newest() || subscription->untold.size() >= max_untold)) {
    return;
  }
  subscription->untold.push_back(std::move(text));
  subscription->notifier->wake();
}

void ReferProgress::Report::tell(const Error& error, sip::Headers headers) const {
  const auto subscription = subscription_.lock();
  if (!subscription) return;
  sip::Response fragment{{std::move(headers)}, error.status};
  const Warning warning = error.warning.value_or(Warning{.text = error.message});
  if (!warning.text.empty()) {
    fragment.headers.add("Warning", warning.to_header(subscription->options.domain));
  }
  tell(std::move(fragment));
}

}  // namespace talkburst::server
