#include "server/proxy/proxy.hpp"

#include "sip/refusal.hpp"
#include "sip/request_checks.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

/// A 503 would make this server look overloaded (RFC 3261 16.7), and a challenge is not ours.
void restate(sip::Response& response, bool from_client) {
  const int status = response.status;
  if (status == 503) response.status = from_client ? 480 : 500;
  // A focus asks by INFO whether the client is still there. One that names a time to retry is.
  const auto cseq = sip::CSeq::parse(response.headers.get("CSeq")).value_or(sip::CSeq{});
  if (status == 503 && from_client && cseq.method == "INFO") {
    response.status = response.headers.has("Retry-After") ? 500 : 408;
  }
  if (status == 401 || status == 407) response.status = 403;
  if (response.status != status) response.reason = sip::reason_phrase(response.status);
}

/// RFC 3261 16.3. The 420 has been sent when this fails.
Result<> check_proxy_extensions(sip::Incoming& request) {
  sip::Message reply;
  for (const auto tag : request.headers().values("Proxy-Require")) {
    if (tag != "timer") reply.headers.add("Unsupported", tag);
  }
  if (!reply.headers.has("Unsupported")) return {};
  const auto refused =
      sip::refusal(420, "an extension that is required of a proxy is not supported");
  request.refuse(refused.value(), std::move(reply));
  return refused;
}

Result<> check_secure(const sip::Hop& next_hop, const sip::Request& request) {
  if (sip::may_carry(next_hop, request)) return {};
  return sip::refusal(480, "a sips URI needs TLS");
}

}  // namespace

Result<> Proxy::forward(const sip::IncomingPtr& received, Plan plan) {
  Forwarding::Setup setup{.onward = std::move(plan.onward),
                          .flow = plan.flow.current(),
                          .retry = std::move(plan.retry),
                          .screen =
                              [to_client = plan.to_client,
                               responded = std::move(plan.responded)](sip::Response& response) {
                                restate(response, to_client);
                                return responded(response);
                              },
                          .note = [](sip::Response&) {}};
  sip::Headers& headers = setup.onward.headers;
  if (auto step = sip::count_hop(received->headers(), headers); !step) return step;
  if (auto step = check_proxy_extensions(*received); !step) return step;
  if (auto step = check_secure(setup.flow.hop, setup.onward); !step) return step;
  headers.remove("Route");

  std::weak_ptr<Tracked> weak;
  if (sip::starts_dialog(setup.onward.method)) {
    if (context_.agent.has_dialog(headers.get("Call-ID"), sip::tag_of(headers, "From"))) {
      return sip::refusal(482, "this dialog already passes through here");
    }
    const auto tracked = *dialogs_.insert(std::make_shared<Tracked>()).first;
    weak = tracked;
    tracked->plan = std::move(plan);
    tracked->dialog.emplace(
        context_, *received, setup.onward, setup.flow,
        ProxiedDialog::Handlers{.request = std::bind_front(&Proxy::receive_within, this, weak),
                                .ended = [this, weak] { dialogs_.erase(weak.lock()); }});
    setup.sequence = tracked->dialog->sequence();
    setup.note = [weak](sip::Response& response) {
      if (const auto live = weak.lock()) live->dialog->note_first_response(response);
    };
  }
  start(received, weak, ProxiedDialog::caller, std::move(setup));
  return {};
}

// The notifier authorizes a refresh again, but only we can tell that the user has been deleted.
void Proxy::receive_within(const std::weak_ptr<Tracked>& tracked, const sip::IncomingPtr& received,
                           ProxiedDialog::End from) {
  const Address* user = tracked.lock()->dialog->user_at(from);
  if (user == nullptr || received->request().method != "SUBSCRIBE") {
    return forward_within(tracked, received, from);
  }
  context_.lookups.find_for(
      received, *user, [this, tracked, received, from](const Directory::Entry& entry) -> Result<> {
        if (tracked.expired()) return sip::refusal(481, "no such dialog");
        if (!entry.user) return sip::not_allowed("a user who is not served here");
        forward_within(tracked, received, from);
        return {};
      });
}

void Proxy::forward_within(const std::weak_ptr<Tracked>& tracked, const sip::IncomingPtr& received,
                           ProxiedDialog::End from) {
  const auto live = tracked.lock();
  sip::Request onward = received->request();
  const auto next_hop =
      admit(*live, received, from).and_then([&] { return route(*live, onward, from); });
  if (!next_hop) return received->refuse(next_hop.error());

  // A response may outlast the dialog, as that to a BYE which has crossed another does.
  const bool to_client = !live->is_client(from);
  const auto screen = [to_client, edit = to_client ? live->plan.from_client : live->plan.for_client,
                       check = live->plan.screen_reply](sip::Response& response) -> Result<> {
    restate(response, to_client);
    edit(response.headers);
    return to_client && check && response.status < 300 ? check(response) : Result<>{};
  };
  const auto note = [tracked, from, request = received.get()](sip::Response& response) {
    if (const auto still = tracked.lock()) {
      still->dialog->note_response(request->request(), from, response);
    }
  };
  start(received, tracked, from,
        {.onward = std::move(onward), .flow = {*next_hop}, .screen = screen, .note = note});
}

Result<> Proxy::admit(const Tracked& tracked, const sip::IncomingPtr& received,
                      ProxiedDialog::End from) {
  if (auto step = check_proxy_extensions(*received); !step) return step;
  return tracked.is_client(from) ? tracked.plan.screen(received) : Result<>{};
}

Result<sip::Hop> Proxy::route(Tracked& tracked, sip::Request& request, ProxiedDialog::End from) {
  return sip::count_hop(request.headers, request.headers).and_then([&] {
    (tracked.is_client(from) ? tracked.plan.from_client : tracked.plan.for_client)(request.headers);
    return tracked.dialog->route(request, from).and_then([&](const sip::Hop& next_hop) {
      return check_secure(next_hop, request).map([&] { return next_hop; });
    });
  });
}

void Proxy::start(const sip::IncomingPtr& received, const std::weak_ptr<Tracked>& tracked,
                  ProxiedDialog::End from, Forwarding::Setup setup) {
  setup.patience = context_.relayed_invitation_timeout();
  setup.route_ack = [tracked, from](sip::Request& ack) -> std::optional<sip::Hop> {
    const auto live = tracked.lock();
    if (!live) return std::nullopt;
    const auto& check = live->plan.screen_reply;
    if (live->is_client(from) && check && !check(ack)) return std::nullopt;
    const auto hop = route(*live, ack, from);
    return hop ? std::optional(*hop) : std::nullopt;
  };
  const auto place = forwardings_.emplace(forwardings_.end());
  setup.finished = [this, place] { forwardings_.erase(place); };
  place->emplace(context_.agent, received, std::move(setup));
}

std::size_t Proxy::subscriptions() const {
  return std::count_if(dialogs_.begin(), dialogs_.end(),
                       [](const auto& tracked) { return !tracked->dialog->is_session(); });
}

void Proxy::release_all(const std::shared_ptr<void>& token) {
  for (auto& forwarding : forwardings_) forwarding->stop(stopping_error(), token);
  for (const auto& tracked : std::exchange(dialogs_, {})) tracked->dialog->hang_up();
}

}  // namespace talkburst::server
