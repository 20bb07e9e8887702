#include "sip/subscriber.hpp"

#include "sip/refusal.hpp"

namespace talkburst::sip {
namespace {

/// For a notifier that names no time, as one that follows RFC 3265 need not.
constexpr std::chrono::seconds unstated_expiry{300};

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
    for (const auto* name : {"Contact", "Event", "Expires", "Accept", "Content-Type"}) {
      repeated_.headers.copy(request.headers, name);
    }
    repeated_.body = request.body;
  }
  flow_ = std::move(flow);
  sequence_ = std::make_shared<std::uint32_t>(CSeq::parse(request.headers.get("CSeq"))->number);
  dialog_key_ = agent_.join_dialog(call_id_, tag_of(request.headers, "From"),
                                   [this](const IncomingPtr& next) { on_own_request(*next); });
  sent_ = agent_.send(std::move(request), flow_, first_handler(), sequence_);
}

Subscriber::Subscriber(UserAgent& agent, Request refer, const Dialog& dialog, Handlers handlers)
    : Subscriber(agent, refer, std::move(handlers)) {
  event_id_ = std::to_string(CSeq::parse(refer.headers.get("CSeq"))->number);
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
  sent_.reset();
  if (response.status >= 300) return end(failure(error_of(response)));
  if (sent.method == "REFER" && declines_subscription(response.headers)) return end({});
  if (dialog_key_.empty()) {
    event_id_ = std::to_string(CSeq::parse(sent.headers.get("CSeq"))->number);
  } else if (!dialog_) {
    dialog_ = Dialog::as_caller(sent, response, flow_, sequence_);
  }
  if (!expiry_timer_.running()) {
    last_for(seconds_in(response.headers, "Expires").value_or(unstated_expiry));
  }
  if (!notified_) await_notify();
  if (refresh_wanted_) refresh();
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

bool Subscriber::take(Incoming& notify) {
  const auto event = TokenField::parse(notify.headers().get("Event"));
  // The NOTIFYs of a dialog's first REFER need no id (RFC 3515 2.4.6).
  if (ended_ || !dialog_key_.empty() || notify.headers().get("Call-ID") != call_id_ ||
      event.token != package_ || event.parameters.find("id").value_or(event_id_) != event_id_) {
    return false;
  }
  on_notify(notify);
  return true;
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
  ended_ = state.terminated;  // So that the handler starts no refresh.
  handlers_.notified(notify.request());
  if (state.terminated) end(state);
}

// Timer N
void Subscriber::await_notify() {
  notify_timer_.start(transaction_timeout, [this] {
    end(failure({Error::Kind::timed_out, "the request was accepted, but no NOTIFY came", 408}));
  });
}

void Subscriber::last_for(std::chrono::seconds expiry) {
  // The notifier's own last word should come first.
  expiry_timer_.start(expiry + round_trip,
                      [this] { end(SubscriptionState{.terminated = true, .reason = "timeout"}); });
  refresh_timer_.stop();
  if (expiry.count() != 0) refresh_timer_.start(Duration(expiry) / 2, [this] { refresh(); });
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
  if (ends_subscription(response.status)) {
    return end(SubscriptionState{.terminated = true, .reason = "deactivated"});
  }
  if (response.status >= 300) {
    notify_timer_.stop();  // The subscription holds for the time that it had.
  } else if (const auto expiry = seconds_in(response.headers, "Expires")) {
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
