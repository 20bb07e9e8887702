#include "server/proxy/proxied_dialog.hpp"

#include "server/proxy/forwarding.hpp"
#include "sip/event_fields.hpp"
#include "sip/interruption.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// For a dialog whose ends have agreed on no time.
constexpr std::chrono::hours longest_session{12};
constexpr std::chrono::hours longest_subscription{1};

ProxiedDialog::End other(ProxiedDialog::End end) {
  return end == ProxiedDialog::caller ? ProxiedDialog::callee : ProxiedDialog::caller;
}

bool refreshes_session(std::string_view method) { return method == "INVITE" || method == "UPDATE"; }

bool refreshes_target(std::string_view method) {
  return refreshes_session(method) || method == "SUBSCRIBE" || method == "NOTIFY";
}

bool supports_timer(const sip::Headers& headers) {
  return sip::has_token(headers, "Supported", "timer");
}

// RFC 6665 4.1.2.2, 4.2.2
bool is_last_of_subscription(const sip::Request& request, int status) {
  if (request.method == "SUBSCRIBE") return sip::ends_subscription(status);
  return request.method == "NOTIFY" && (status == 408 || sip::ends_subscription(status) ||
                                        sip::SubscriptionState::in(request.headers).terminated);
}

}  // namespace

ProxiedDialog::ProxiedDialog(Context& context, const sip::Incoming& received, sip::Request& onward,
                             sip::Flow flow, Handlers handlers)
    : context_(context),
      handlers_(std::move(handlers)),
      received_{{received.headers()}, onward.method, onward.uri},
      sequence_(std::make_shared<std::uint32_t>(sequence_number(onward.headers))),
      flows_{received.flow(), std::move(flow)},
      expiry_(context.ports.clock) {
  for (const End end : {caller, callee}) {
    own_routes_[end] = sip::to_header({context_.uri_for(flows_[end].hop).with_parameter("lr")});
  }
  add_record_route(onward, caller);
  if (onward.method == "INVITE") ask_for_timer(onward.headers);
  sent_ = {{onward.headers}, onward.method, onward.uri};
  keys_[callee] = join(callee, sip::tag_of(sent_.headers, "From"));
}

ProxiedDialog::~ProxiedDialog() {
  for (const std::string& key : keys_) context_.agent.leave_dialog(key);
}

// Twice where the two ends reach us differently (RFC 5658).
void ProxiedDialog::add_record_route(sip::Request& request, End from) const {
  sip::Headers routes;
  routes.add("Record-Route", own_routes_[other(from)]);
  if (own_routes_[caller] != own_routes_[callee]) routes.add("Record-Route", own_routes_[from]);
  routes.copy(request.headers, "Record-Route");
  request.headers.remove("Record-Route").copy(routes, "Record-Route");
}

// `tag` is that of the other end, to which the requests of `end` are addressed.
std::string ProxiedDialog::join(End end, std::string_view tag) {
  return context_.agent.join_dialog(
      sent_.headers.get("Call-ID"), tag,
      {flows_[end], [this, end] { return towards_[end] ? &*towards_[end] : nullptr; }},
      [this, end](const sip::IncomingPtr& request) { handlers_.request(request, end); },
      sip::UserAgent::Role::proxy);
}

// The caller trusts us, and would send wherever a callee had made the route set say.
void ProxiedDialog::restore_routes(sip::Headers& response) const {
  const sip::Headers given = response;
  const auto routes = given.values("Record-Route");
  const std::size_t recorded = sent_.headers.values("Record-Route").size();
  response.remove("Record-Route");
  for (std::size_t at = 0; at + recorded < routes.size(); ++at) {
    response.add("Record-Route", routes[at]);
  }
  response.copy(sent_.headers, "Record-Route");
}

void ProxiedDialog::learn_callee(const std::string& tag, sip::Dialog towards_callee) {
  context_.agent.leave_dialog(std::exchange(keys_[caller], {}));
  if (!context_.agent.has_dialog(sent_.headers.get("Call-ID"), tag)) {
    keys_[caller] = join(caller, tag);
  }
  if (tag != callee_tag_ || !towards_[caller]) {
    towards_[caller] = sip::Dialog::as_callee(received_, tag, flows_[caller]);
  }
  towards_[callee] = std::move(towards_callee);
  callee_tag_ = tag;
}

void ProxiedDialog::note_first_response(sip::Response& response) {
  if (response.status >= 300 ||
      (sent_.method == "REFER" && sip::declines_subscription(response.headers))) {
    return end();
  }
  if (flows_[callee].confined) restore_routes(response.headers);
  const std::string tag = sip::tag_of(response.headers, "To");
  if (!tag.empty() && !confirmed_) {
    learn_callee(tag, dialog_beyond(sent_, response, flows_[callee], sequence_));
  }
  if (response.status < 200) return;
  confirmed_ = true;
  // A NOTIFY that has overtaken the 2xx knows better.
  if (is_session() || !expiry_.running()) last_by(received_.headers, response);
}

Result<sip::Hop> ProxiedDialog::route(sip::Request& request, End from) {
  const bool notifies = !is_session() && from == callee && request.method == "NOTIFY";
  if (notifies && !confirmed_) {
    confirmed_ = true;
    learn_callee(sip::tag_of(request.headers, "From"),
                 sip::Dialog::as_subscriber(request, flows_[callee], sequence_));
  }
  if (!towards_[from] || !towards_[from]->is_from_peer(request)) {
    // A request of a session may have overtaken the response that starts it.
    const bool early = !towards_[from] && is_session() && refreshes_session(request.method);
    return sip::refusal(early ? 491 : 481, "no such dialog");
  }
  if (refreshes_target(request.method)) towards_[from]->refresh_target(request.headers);

  const sip::Dialog& onward = *towards_[other(from)];
  const std::uint32_t number = sequence_number(request.headers);
  *onward.sequence() = std::max(*onward.sequence(), number);
  const sip::Request addressed = onward.make_request(request.method, number);
  request.uri = addressed.uri;
  for (const auto* name : {"Route", "From", "To"}) {
    request.headers.remove(name).copy(addressed.headers, name);
  }
  if (is_session() && refreshes_session(request.method)) ask_for_timer(request.headers);
  if (notifies) {
    add_record_route(request, from);  // RFC 6665 4.3
    if (const auto left = sip::SubscriptionState::in(request.headers).expires) last_for(*left);
  }
  return onward.next_hop();
}

void ProxiedDialog::note_response(const sip::Request& request, End from, sip::Response& response) {
  if (response.status < 200) return;
  const std::string& method = request.method;
  // After a session's 408 or 481, the sender's BYE has yet to come this way.
  if (is_session() ? method == "BYE" : is_last_of_subscription(request, response.status)) {
    return end();
  }
  if (response.status >= 300) return;
  if (refreshes_target(method)) towards_[other(from)]->refresh_target(response.headers);
  if (is_session() ? refreshes_session(method) : method == "SUBSCRIBE") {
    last_by(request.headers, response);
  }
}

// RFC 4028 8.1. An interval that is too short is left to the 422 of the other end, if the sender
// would understand that.
std::chrono::seconds ProxiedDialog::interval_for(const sip::Headers& request) const {
  const auto asked = sip::seconds_in(request, "Session-Expires");
  if (asked && supports_timer(request)) return *asked;
  return std::max({asked.value_or(context_.options.session_interval), sip::min_session_interval,
                   sip::seconds_in(request, "Min-SE").value_or(sip::min_session_interval)});
}

// So that the session can be forgotten if both of its ends vanish.
void ProxiedDialog::ask_for_timer(sip::Headers& request) const {
  const auto asked = sip::seconds_in(request, "Session-Expires");
  const auto interval = interval_for(request);
  if (asked == interval) return;
  const std::string seconds = std::to_string(interval.count());
  if (asked) request.set("Min-SE", seconds);
  request.set("Session-Expires", seconds);
}

void ProxiedDialog::last_by(const sip::Headers& request, sip::Response& response) {
  sip::Headers& headers = response.headers;
  if (!is_session()) {
    return last_for(sip::seconds_in(headers, "Expires").value_or(longest_subscription));
  }
  // RFC 4028 8.2: where only the sender knows the session timer, it is to refresh.
  if (!headers.has("Session-Expires") && supports_timer(request)) {
    headers.add("Session-Expires", std::to_string(interval_for(request).count()) + ";refresher=uac")
        .add("Require", "timer");
  }
  last_for(sip::seconds_in(headers, "Session-Expires").value_or(longest_session));
}

// With time for the last request to pass.
void ProxiedDialog::last_for(Duration time) {
  expiry_.start(time + sip::transaction_timeout, [this] { end(); });
}

void ProxiedDialog::hang_up() {
  if (!is_session() || !confirmed_) return;
  for (const auto& dialog : towards_) {
    if (!dialog) continue;
    sip::Request bye = dialog->make_request("BYE");
    if (context_.agent.going_down()) bye.headers.copy(sip::interruption_reason(503), "Reason");
    context_.agent.send_and_forget(std::move(bye), *dialog);
  }
}

void ProxiedDialog::end() { std::exchange(handlers_.ended, nullptr)(); }

}  // namespace talkburst::server
