#include "sip/subscriber.hpp"

#include "model/text.hpp"
#include "sip/refusal.hpp"

namespace talkburst::sip {
namespace {

/// For a notifier that names no time, as one that follows RFC 3265 need not.
constexpr std::chrono::seconds unstated_expiry{300};
/// After a refresh that the notifier could not take just then.
constexpr std::chrono::seconds refresh_retry{30};

std::chrono::seconds retry_after_in(const Response& response) {
  return seconds_in(response.headers, "Retry-After").value_or(std::chrono::seconds{});
}

}  // namespace

Subscriber::Subscriber(UserAgent& agent, const Request& request, Handlers handlers)
    : agent_(agent),
      handlers_(std::move(handlers)),
      package_(request.method == "REFER" ? "refer"
                                         : TokenField::parse(request.headers.get("Event")).token),
      call_id_(request.headers.get("Call-ID")),
      notify_timer_(agent.clock()),
      refresh_timer_(agent.clock()),
      expiry_timer_(agent.clock()) {}

Subscriber::Subscriber(UserAgent& agent, Request request, Flow flow, Handlers handlers)
    : Subscriber(agent, request, std::move(handlers)) {
  if (request.method == "SUBSCRIBE") {
    for (const auto* name : {"Contact", "Event", "Expires", "Accept", "Privacy", "Content-Type"}) {
      repeated_.headers.copy(request.headers, name);
    }
    repeated_.body = request.body;
  }
  flow_ = std::move(flow);
  sequence_ = std::make_shared<std::uint32_t>(CSeq::parse(request.headers.get("CSeq"))->number);
  dialog_key_ = agent_.join_dialog(call_id_, tag_of(request.headers, "From"),
                                   {flow_, [this] { return dialog_ ? &*dialog_ : nullptr; }},
                                   [this](const IncomingPtr& next) { on_own_request(*next); });
  sent_ = agent_.send(std::move(request), flow_, first_handler(), sequence_);
}

Subscriber::Subscriber(UserAgent& agent, Request refer, const Dialog& dialog, Handlers handlers)
    : Subscriber(agent, refer, std::move(handlers)) {
  event_id_ = CSeq::parse(refer.headers.get("CSeq"))->number;
  sent_ = agent_.send(std::move(refer), dialog, first_handler());
}

Subscriber::~Subscriber() {
  if (ended_ || !dialog_ || !repeated_.headers.has("Event")) {
    agent_.leave_dialog(dialog_key_);
    return;
  }
  Request last = make_refresh();
  last.headers.set("Expires", "0");
  agent_.send_and_forget(std::move(last), *dialog_);
  agent_.leave_after_last_notify(dialog_key_);
}

Exchange::Handler Subscriber::first_handler() {
  return [this](const Request& sent, const Response& response) {
    if (response.status >= 200) on_first_response(sent, response);
  };
}

void Subscriber::on_first_response(const Request& sent, const Response& response) {
  if (lengthen(response)) return send_longer(sent);
  sent_.reset();
  if (response.status >= 300) {
    retry_after_ = retry_after_in(response);
    return end(failure(error_of(response)));
  }
  // A notifier that reports although we declined is stopped by our 481 (RFC 6665 4.2.2).
  if (sent.method == "REFER" &&
      (declines_subscription(sent.headers) || declines_subscription(response.headers))) {
    return end({});
  }
  if (dialog_lost_) return lose_dialog();
  if (dialog_key_.empty()) {
    event_id_ = CSeq::parse(sent.headers.get("CSeq"))->number;
  } else if (!dialog_) {
    dialog_ = Dialog::as_caller(sent, response, flow_, sequence_);
  }
  if (!expiry_timer_.running()) {
    last_for(seconds_in(response.headers, "Expires").value_or(unstated_expiry));
  }
  if (!notified_) await_notify();
  if (refresh_wanted_) refresh();
}

// RFC 6665 4.1.2.1. Never twice in a row, so that a notifier cannot keep us asking.
bool Subscriber::lengthen(const Response& response) {
  const auto asked = seconds_in(repeated_.headers, "Expires");
  const auto minimum = seconds_in(response.headers, "Min-Expires");
  lengthened_ = !lengthened_ && response.status == 423 && asked && minimum && *minimum > *asked;
  if (lengthened_) repeated_.headers.set("Expires", std::to_string(minimum->count()));
  return lengthened_;
}

void Subscriber::send_longer(Request first) {
  first.headers.set("Expires", repeated_.headers.get("Expires"))
      .set("CSeq", std::to_string(++*sequence_) + " SUBSCRIBE");
  sent_ = agent_.send(std::move(first), flow_, first_handler(), sequence_);
}

void Subscriber::on_own_request(Incoming& request) {
  if (request.request().method != "NOTIFY") {
    return request.refuse(refusal(403, "this dialog serves one subscription alone").value());
  }
  if (TokenField::parse(request.headers().get("Event")).token != package_) {
    return request.respond(489);
  }
  if (!dialog_) dialog_ = Dialog::as_subscriber(request.request(), flow_, sequence_);
  // A forked request's other notifiers.
  if (!dialog_->is_from_peer(request.request())) return request.respond(481);
  if (!dialog_->accept_sequence(request.request())) {
    return request.refuse(refusal(500, "CSeq is out of order").value());
  }
  dialog_->refresh_target(request.headers());
  on_notify(request);
}

bool Subscriber::take(Incoming& notify, Match match) {
  const auto event = TokenField::parse(notify.headers().get("Event"));
  if (ended_ || !dialog_key_.empty() || notify.headers().get("Call-ID") != call_id_ ||
      event.token != package_) {
    return false;
  }
  // The NOTIFYs of a dialog's first REFER need no id (RFC 3515 2.4.6).
  const auto named = event.parameters.find("id");
  const auto id = named ? text::to_number<std::uint32_t>(*named) : event_id_;
  const bool ours = match == Match::exact ? id == event_id_ : sent_ && id > event_id_;
  if (ours) on_notify(notify);
  return ours;
}

void Subscriber::lose_dialog() {
  dialog_lost_ = true;
  if (ended_ || sent_) return;
  end(failure(Error::Kind::ended, "the session ended before the server said how the request went"));
}

void Subscriber::on_notify(Incoming& notify) {
  if (!notify.headers().has("Subscription-State")) {
    return notify.refuse(malformed("a NOTIFY needs a Subscription-State").value());
  }
  notify.respond(200);
  notified_ = true;
  notify_timer_.stop();
  const auto state = SubscriptionState::in(notify.headers());
  if (!state.terminated && state.expires) last_for(*state.expires);
  retry_after_ = state.retry_after.value_or(std::chrono::seconds{});
  ended_ = state.terminated;  // So that the handler starts no refresh.
  handlers_.notified(notify.request());
  if (state.terminated) end(state);
}

// Timer N
void Subscriber::await_notify() {
  notify_timer_.start(transaction_timeout, [this] {
    end(failure({Error::Kind::timed_out, "no NOTIFY followed the request", 408}));
  });
}

void Subscriber::last_for(std::chrono::seconds expiry) {
  // The notifier's own last word should come first. To a fetch, that is the whole answer.
  const bool fetches = repeated_.headers.get("Expires") == "0";
  expiry_timer_.start(expiry + (fetches ? transaction_timeout : round_trip),
                      [this] { end(SubscriptionState{.terminated = true, .reason = "timeout"}); });
  expiry.count() == 0 ? refresh_timer_.stop() : refresh_within(Duration(expiry) / 2);
}

// Each NOTIFY names the time that is left, so a busy notifier would put the refresh off for ever.
void Subscriber::refresh_within(Duration delay) {
  const TimePoint due = agent_.clock().now() + delay;
  if (refresh_timer_.running() && refresh_at_ <= due) return;
  refresh_at_ = due;
  refresh_timer_.start(delay, [this] { refresh(); });
}

Request Subscriber::make_refresh() const {
  Request request = dialog_->make_request("SUBSCRIBE");
  for (const auto& [name, value] : repeated_.headers) request.headers.add(name, value);
  request.body = repeated_.body;
  return request;
}

void Subscriber::refresh() {
  if (ended_ || !repeated_.headers.has("Event")) return;
  refresh_wanted_ = sent_.has_value();
  if (refresh_wanted_) return;
  await_notify();
  sent_ = agent_.send(make_refresh(), *dialog_, [this](const Request&, const Response& response) {
    if (response.status >= 200) on_refreshed(response);
  });
}

void Subscriber::on_refreshed(const Response& response) {
  sent_.reset();
  if (lengthen(response)) return refresh();
  if (ends_subscription(response.status)) {
    return end(SubscriptionState{.terminated = true, .reason = "deactivated"});
  }
  if (response.status >= 300) {
    notify_timer_.stop();  // The subscription holds for the time that it had.
    if (response.status == 408 || response.status / 100 == 5) {
      refresh_within(std::max(refresh_retry, retry_after_in(response)));
    }
  } else if (const auto expiry = seconds_in(response.headers, "Expires")) {
    refresh_timer_.stop();
    last_for(*expiry);
  }
  if (refresh_wanted_) refresh();
}

void Subscriber::end(const Result<SubscriptionState>& outcome) {
  ended_ = true;
  agent_.leave_dialog(dialog_key_);
  sent_.reset();
  for (Timer* timer : {&notify_timer_, &refresh_timer_, &expiry_timer_}) timer->stop();
  std::exchange(handlers_.ended, nullptr)(outcome);
}

}  // namespace talkburst::sip
