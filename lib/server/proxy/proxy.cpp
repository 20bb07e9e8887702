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
  if (status == 401 || status == 407) response.status = 403;
  if (response.status != status) response.reason = sip::reason_phrase(response.status);
}

}  // namespace

Result<> Proxy::forward(const sip::IncomingPtr& received, Plan plan) {
  sip::Request onward = std::move(plan.onward);
  if (auto step = sip::count_hop(received->headers(), onward.headers); !step) return step;
  onward.headers.remove("Route");
  const sip::Hop next_hop = plan.flow.hop;
  auto responded = [to_client = plan.to_client,
                    edit = std::move(plan.responded)](sip::Response& response) {
    restate(response, to_client);
    if (edit) edit(response);
  };
  if (!sip::starts_dialog(onward.method)) {
    Forwarding& forwarding =
        start(received, onward, next_hop, {}, ProxiedDialog::caller, std::move(responded));
    if (plan.plain_body) {
      sip::set_parts(onward, *plan.plain_body);
      forwarding.after_415_send(std::move(onward));
    }
    return {};
  }

  if (context_.agent.has_dialog(onward.headers.get("Call-ID"),
                                sip::tag_of(onward.headers, "From"))) {
    return sip::refusal(482, "this dialog already passes through here");
  }
  const auto tracked = *dialogs_.insert(std::make_shared<Tracked>()).first;
  const std::weak_ptr weak = tracked;
  tracked->plan = std::move(plan);
  tracked->dialog.emplace(
      context_, *received, onward, tracked->plan.flow,
      ProxiedDialog::Handlers{.request = std::bind_front(&Proxy::forward_within, this, weak),
                              .ended = [this, weak] { dialogs_.erase(weak.lock()); }});
  start(received, std::move(onward), next_hop, weak, ProxiedDialog::caller,
        [weak, responded = std::move(responded)](sip::Response& response) {
          responded(response);
          if (const auto live = weak.lock()) live->dialog->note_first_response(response);
        });
  return {};
}

void Proxy::forward_within(const std::weak_ptr<Tracked>& tracked, const sip::IncomingPtr& received,
                           ProxiedDialog::End from) {
  const auto live = tracked.lock();
  const bool from_client = (from == ProxiedDialog::callee) == live->plan.to_client;
  sip::Request onward = received->request();
  const auto next_hop =
      sip::count_hop(received->headers(), onward.headers)
          .and_then([&] { return from_client ? live->plan.screen(received, onward) : Result<>{}; })
          .and_then([&] { return live->dialog->route(onward, from); });
  if (!next_hop) return received->refuse(next_hop.error());

  start(received, std::move(onward), *next_hop, tracked, from,
        [tracked, from, from_client, request = received.get()](sip::Response& response) {
          restate(response, !from_client);
          if (const auto still = tracked.lock()) {
            still->dialog->note_response(request->request(), from, response);
          }
        });
}

Forwarding& Proxy::start(const sip::IncomingPtr& received, sip::Request onward,
                         const sip::Hop& next_hop, const std::weak_ptr<Tracked>& tracked,
                         ProxiedDialog::End from, std::function<void(sip::Response&)> responded) {
  const auto route_ack = [tracked, from](sip::Request& ack) -> std::optional<sip::Hop> {
    const auto live = tracked.lock();
    if (!live || !sip::count_hop(ack.headers, ack.headers)) return std::nullopt;
    ack.headers.remove("Authorization").remove("Proxy-Authorization");
    const auto hop = live->dialog->route(ack, from);
    return hop ? std::optional(*hop) : std::nullopt;
  };
  const auto place = forwardings_.emplace(forwardings_.end());
  return place->emplace(
      context_.agent, received, std::move(onward), next_hop, context_.relayed_invitation_timeout(),
      Forwarding::Handlers{.responded = std::move(responded),
                           .route_ack = route_ack,
                           .finished = [this, place] { forwardings_.erase(place); }});
}

std::size_t Proxy::subscriptions() const {
  return std::count_if(dialogs_.begin(), dialogs_.end(),
                       [](const auto& tracked) { return !tracked->dialog->is_session(); });
}

void Proxy::release_all() {
  for (auto& forwarding : forwardings_) forwarding->cancel();
  for (const auto& tracked : std::exchange(dialogs_, {})) tracked->dialog->hang_up();
}

}  // namespace talkburst::server
