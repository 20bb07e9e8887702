#include "sip/notifier.hpp"

#include "sip/event_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

namespace talkburst::sip {
namespace {

/// RFC 6665 8.2.1. The first REFER of a dialog may go with or without its id (RFC 3515 2.4.6).
bool is_same_event(std::string_view left, std::string_view right) {
  const auto one = TokenField::parse(left);
  const auto other = TokenField::parse(right);
  return one.token == other.token &&
         (one.token == "refer" || one.parameters.find("id") == other.parameters.find("id"));
}

}  // namespace

Notifier::Notifier(UserAgent& agent, Incoming& request, const Dialog* dialog, const Flow& flow,
                   Headers headers, Setup setup)
    : agent_(agent),
      setup_(std::move(setup)),
      dialog_(dialog != nullptr ? *dialog
                                : Dialog::as_callee(request.request(), request.local_tag(), flow)),
      expiry_timer_(agent.clock()),
      send_timer_(agent.clock()) {
  if (dialog == nullptr) {
    dialog_key_ = agent_.join_dialog(dialog_.call_id(), request.local_tag(),
                                     {flow, [this] { return &dialog_; }},
                                     [this](const IncomingPtr& next) { on_request(next); });
  }
  if (const auto level = resource_priority(request.headers()))
    dialog_.set_priority(*level);  // 7.2.1.17
  grant(request, std::move(headers));
}

void Notifier::grant(Incoming& request, Headers headers) {
  std::chrono::seconds expiry = setup_.max_expiry;
  if (request.request().method == "SUBSCRIBE") {
    expiry = std::min(expiry, seconds_in(request.headers(), "Expires").value_or(expiry));
    headers.add("Expires", std::to_string(expiry.count()));
  }
  request.respond(200, {std::move(headers.add("Contact", setup_.contact))});

  expires_at_ = agent_.clock().now() + expiry;
  // With an expiry of 0, this is the one NOTIFY of a fetch (RFC 6665 4.4.3).
  expiry_timer_.start(expiry, [this] {
    terminate("timeout", setup_.next(true).value_or(Notice{}).body);
    finish();
  });
  asked_ = true;
  send_timer_.stop();
  schedule();
}

void Notifier::on_request(const IncomingPtr& incoming) {
  Incoming& request = *incoming;
  if (!dialog_.is_from_peer(request.request())) return request.respond(481);
  if (!dialog_.accept_sequence(request.request())) {
    return request.refuse(refusal(500, "CSeq is out of order").value());
  }
  if (request.request().method != "SUBSCRIBE" ||
      !is_same_event(request.headers().get("Event"), setup_.event)) {
    return request.refuse(refusal(403, "this dialog serves one subscription alone").value());
  }
  setup_.review ? setup_.review(incoming) : renew(request);
}

void Notifier::renew(Incoming& refresh) {
  dialog_.refresh_target(refresh.headers());
  grant(refresh, {});
}

void Notifier::reject() {
  terminate("rejected");
  finish();
}

void Notifier::wake() {
  woken_ = true;
  schedule();
}

void Notifier::schedule() {
  if (closed_ || sent_ || send_timer_.running() || (!woken_ && !asked_)) return;
  const Duration wait = asked_ ? Duration{} : quiet_until_ - agent_.clock().now();
  send_timer_.start(std::max(wait, Duration{}), [this] { notify(); });
}

void Notifier::notify() {
  if (sent_) return;  // `next` has woken us for the one after it.
  woken_ = false;
  auto notice = setup_.next(std::exchange(asked_, false) || !in_step_);
  if (!notice) return;
  if (notice->is_last) {
    terminate("noresource", std::move(notice->body));
    return finish();
  }
  const TimePoint now = agent_.clock().now();
  quiet_until_ = now + setup_.interval;
  const auto left = std::chrono::ceil<std::chrono::seconds>(expires_at_ - now);
  sent_ = agent_.send(
      make_notify("active;expires=" + std::to_string(left.count()), std::move(notice->body)),
      dialog_, [this](const Request&, const Response& response) { on_response(response); });
}

void Notifier::on_response(const Response& response) {
  if (response.status < 200) return;
  sent_.reset();
  if (response.status == 408 || ends_subscription(response.status)) return finish();
  const bool taken = response.status < 300;
  // One more try, or the subscriber would be out of date until the next change.
  if (std::exchange(in_step_, taken) && !taken) woken_ = true;
  schedule();
}

Request Notifier::make_notify(std::string_view state, std::string body) const {
  Request request = dialog_.make_request("NOTIFY");
  request.headers.add("Contact", setup_.contact)
      .add("Event", setup_.event)
      .add("Subscription-State", state);
  if (!body.empty()) request.headers.add("Content-Type", setup_.content_type);
  request.body = std::move(body);
  return request;
}

void Notifier::terminate(std::string_view reason, std::string body) {
  if (closed_) return;
  // RFC 6665 4.1.3. Nobody can subscribe again to the outcome of a REFER.
  if (agent_.going_down() && TokenField::parse(setup_.event).token != "refer") reason = "probation";
  agent_.send_and_forget(make_notify("terminated;reason=" + std::string(reason), std::move(body)),
                         dialog_);
  close();
}

void Notifier::close() {
  closed_ = true;
  agent_.leave_dialog(dialog_key_);
  expiry_timer_.stop();
  send_timer_.stop();
  sent_.reset();
}

void Notifier::finish() {
  close();
  std::exchange(setup_.ended, nullptr)();
}

}  // namespace talkburst::sip
