#include "server/proxy/proxied_dialog.hpp"

#include "model/text.hpp"
#include "sip/event_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// For a dialog whose ends have agreed on no time.
constexpr std::chrono::hours longest_session{12};
constexpr std::chrono::hours longest_subscription{1};

ProxiedDialog::End other(ProxiedDialog::End end) {
  return end == ProxiedDialog::caller ? ProxiedDialog::callee : ProxiedDialog::caller;
}

std::uint32_t number_of(const sip::Request& request) {
  return sip::CSeq::parse(request.headers.get("CSeq")).value_or(sip::CSeq{}).number;
}

void keep_values(sip::Headers& headers, std::string_view name, std::size_t first,
                 std::size_t count) {
  const sip::Headers before = headers;
  const auto values = before.values(name);
  headers.remove(name);
  for (std::size_t at = first; at < values.size() && at - first < count; ++at) {
    headers.add(name, values[at]);
  }
}

}  // namespace

ProxiedDialog::ProxiedDialog(Context& context, const sip::Incoming& received, sip::Request& onward,
                             sip::Flow flow, Handlers handlers)
    : context_(context),
      handlers_(std::move(handlers)),
      first_{{received.headers()}, onward.method, onward.uri},
      flows_{received.flow(), std::move(flow)},
      expiry_(context.ports.clock) {
  for (const End end : {caller, callee}) {
    own_routes_[end] = sip::to_header({context_.uri_for(flows_[end].hop).with_parameter("lr")});
  }
  add_record_route(onward, caller);
  keys_[callee] = context_.agent.join_dialog(
      first_.headers.get("Call-ID"), sip::tag_of(first_.headers, "From"),
      [this](const sip::IncomingPtr& request) { handlers_.request(request, callee); },
      sip::UserAgent::Role::proxy);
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

void ProxiedDialog::learn_callee(const std::string& tag, sip::Dialog towards_callee) {
  context_.agent.leave_dialog(std::exchange(keys_[caller], {}));
  const auto call_id = first_.headers.get("Call-ID");
  if (!context_.agent.has_dialog(call_id, tag)) {
    keys_[caller] = context_.agent.join_dialog(
        call_id, tag,
        [this](const sip::IncomingPtr& request) { handlers_.request(request, caller); },
        sip::UserAgent::Role::proxy);
  }
  if (tag != callee_tag_) towards_[caller] = sip::Dialog::as_callee(first_, tag, flows_[caller]);
  towards_[callee] = std::move(towards_callee);
  callee_tag_ = tag;
}

void ProxiedDialog::note_first_response(const sip::Response& response) {
  if (response.status >= 300 || sip::declines_subscription(response.headers)) return end();
  const std::string tag = sip::tag_of(response.headers, "To");
  if (!tag.empty() && !confirmed_) {
    // Of the route set, only the part beyond us leads from here to the callee.
    const auto routes = response.headers.values("Record-Route");
    const std::size_t ours_and_before = first_.headers.values("Record-Route").size() +
                                        (own_routes_[caller] == own_routes_[callee] ? 1 : 2);
    sip::Response beyond{{response.headers}};
    keep_values(beyond.headers, "Record-Route", 0,
                routes.size() - std::min(routes.size(), ours_and_before));
    learn_callee(tag, sip::Dialog::as_caller(first_, beyond, flows_[callee],
                                             std::make_shared<std::uint32_t>(number_of(first_))));
  }
  if (response.status < 200) return;
  confirmed_ = true;
  if (!expiry_.running()) last_by(response);
}

Result<sip::Hop> ProxiedDialog::route(sip::Request& request, End from) {
  const bool notifies = !is_session() && from == callee && request.method == "NOTIFY";
  if (notifies && !confirmed_) {
    confirmed_ = true;
    learn_callee(sip::tag_of(request.headers, "From"),
                 sip::Dialog::as_subscriber(request, flows_[callee],
                                            std::make_shared<std::uint32_t>(number_of(first_))));
  }
  if (!towards_[from] || !towards_[from]->is_from_peer(request)) {
    // A request of a session may have overtaken the response that starts it.
    return sip::refusal(towards_[from] || request.method == "BYE" ? 481 : 491, "no such dialog");
  }
  towards_[from]->refresh_target(request.headers);
  std::uint32_t& highest = *towards_[other(from)]->sequence();
  highest = std::max(highest, number_of(request));

  std::size_t ours = 0;
  for (const auto value : request.headers.values("Route")) {
    const auto field = sip::AddressField::parse(value).value_or(sip::AddressField{});
    const auto is_it = [&](End end) {
      return field.identity() == sip::AddressField::parse(own_routes_[end])->identity();
    };
    if (!is_it(caller) && !is_it(callee)) break;
    ++ours;
  }
  keep_values(request.headers, "Route", ours, npos);
  if (notifies) {
    add_record_route(request, from);  // RFC 6665 4.3
    if (const auto left = sip::SubscriptionState::in(request.headers).expires) last_for(*left);
  }
  return towards_[other(from)]->next_hop();
}

void ProxiedDialog::note_response(const sip::Request& request, End from,
                                  const sip::Response& response) {
  if (response.status < 200) return;
  const std::string& method = request.method;
  if (is_session()) {
    const bool refreshes = method == "INVITE" || method == "UPDATE";
    // After a 408 or a 481, the sender's BYE has yet to come this way.
    if (method == "BYE") return end();
    if (!refreshes || response.status >= 300) return;
  } else {
    if (response.status == 408 || sip::ends_subscription(response.status) ||
        sip::SubscriptionState::in(request.headers).terminated) {
      return end();
    }
    if (method != "SUBSCRIBE" || response.status >= 300) return;
  }
  towards_[other(from)]->refresh_target(response.headers);
  last_by(response);
}

void ProxiedDialog::last_by(const sip::Response& response) {
  last_for(is_session()
               ? sip::seconds_in(response.headers, "Session-Expires").value_or(longest_session)
               : sip::seconds_in(response.headers, "Expires").value_or(longest_subscription));
}

// With time for the last request to pass.
void ProxiedDialog::last_for(Duration time) {
  expiry_.start(time + sip::transaction_timeout, [this] { end(); });
}

void ProxiedDialog::hang_up() {
  if (!is_session() || !confirmed_) return;
  for (const auto& dialog : towards_) {
    if (dialog) context_.agent.send_and_forget(dialog->make_request("BYE"), *dialog);
  }
}

void ProxiedDialog::end() { std::exchange(handlers_.ended, nullptr)(); }

}  // namespace talkburst::server
