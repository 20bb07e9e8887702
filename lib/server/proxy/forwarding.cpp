#include "server/proxy/forwarding.hpp"

namespace talkburst::server {

Forwarding::Forwarding(sip::UserAgent& agent, sip::IncomingPtr received, sip::Request onward,
                       sip::Hop next_hop, Duration patience, Handlers handlers)
    : agent_(agent),
      received_(std::move(received)),
      next_hop_(std::move(next_hop)),
      handlers_(std::move(handlers)),
      timer_(agent.clock()) {
  if (onward.method == "INVITE") {
    received_->pass_cancel([this] { cancel(); });
    received_->on_ack([this](std::optional<sip::Request> ack) { on_ack(std::move(ack)); });
    timer_.start(patience, [this] { cancel(); });
  }
  send(std::move(onward));
}

void Forwarding::send(sip::Request onward) {
  sent_ = agent_.transport().send(std::move(onward), next_hop_, [this](sip::Response response) {
    on_response(std::move(response));
  });
}

Forwarding::~Forwarding() {
  if (received_->request().method != "INVITE") return;
  if (!received_->answered()) sent_->cancel();
  received_->pass_cancel(nullptr);
  received_->on_ack(nullptr);
}

void Forwarding::cancel() {
  if (received_->answered() || received_->request().method != "INVITE") return;
  sent_->cancel();
  // The next hop may never answer the INVITE (RFC 3261 9.1).
  timer_.start(sip::transaction_timeout,
               [this] { on_response(sip::make_response(received_->request(), 408)); });
}

void Forwarding::on_response(sip::Response response) {
  if (received_->answered()) {
    // Our transaction repeats the 2xx itself until its ACK, so a repeat means that ours was lost.
    if (ack_ && sip::tag_of(response.headers, "To") == sip::tag_of(ack_->first.headers, "To")) {
      agent_.transport().send_ack(ack_->first, ack_->second);
    }
    return;
  }
  const int status = response.status;
  if (status == 415 && plainer_) return send(*std::exchange(plainer_, std::nullopt));
  handlers_.responded(response);
  received_->forward(std::move(response));
  if (status < 200) return;
  if (status >= 300 || received_->request().method != "INVITE") return finish();
  timer_.start(sip::transaction_timeout, [this] { finish(); });
}

void Forwarding::on_ack(std::optional<sip::Request> ack) {
  const auto next_hop = ack ? handlers_.route_ack(*ack) : std::nullopt;
  if (!next_hop) return;
  ack_.emplace(std::move(*ack), *next_hop);
  agent_.transport().send_ack(ack_->first, ack_->second);
}

void Forwarding::finish() { std::exchange(handlers_.finished, nullptr)(); }

}  // namespace talkburst::server
