#include "server/proxy/forwarding.hpp"

#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// The caller gets back what it sent, but for the callee's tag and Nick Name (5.4).
void restore_names(sip::Response& response, const sip::Incoming& received) {
  const sip::Headers& sent = received.headers();
  sip::AddressField to = *sip::AddressField::parse(sent.get("To"));
  if (const auto given = sip::AddressField::parse(response.headers.get("To"))) {
    to.name = given->name;
    if (!received.in_dialog()) to.parameters.copy(given->parameters, "tag");
  }
  response.headers.set("From", sent.get("From"))
      .set("To", received.in_dialog() ? std::string(sent.get("To")) : to.to_string())
      .set("CSeq", sent.get("CSeq"));
}

}  // namespace

std::uint32_t sequence_number(const sip::Headers& headers) {
  return sip::CSeq::parse(headers.get("CSeq")).value_or(sip::CSeq{}).number;
}

sip::Dialog dialog_beyond(const sip::Request& sent, const sip::Response& response, sip::Flow flow,
                          sip::Sequence sequence) {
  const auto routes = response.headers.values("Record-Route");
  const std::size_t recorded = sent.headers.values("Record-Route").size();
  sip::Response beyond{{response.headers}};
  beyond.headers.remove("Record-Route");
  for (std::size_t at = 0; at + recorded < routes.size(); ++at) {
    beyond.headers.add("Record-Route", routes[at]);
  }
  return sip::Dialog::as_caller(sent, beyond, std::move(flow), std::move(sequence));
}

Forwarding::Forwarding(sip::UserAgent& agent, sip::IncomingPtr received, Setup setup)
    : agent_(agent),
      received_(std::move(received)),
      setup_(std::move(setup)),
      timer_(agent.clock()) {
  if (is_invite()) {
    received_->pass_cancel([this] { on_cancel(); });
    received_->on_ack([this](std::optional<sip::Request> ack) { on_ack(std::move(ack)); });
    timer_.start(setup_.patience,
                 [this] { give_up(sip::refusal(408, "the invitation had no answer").value()); });
  }
  send();
}

Forwarding::~Forwarding() {
  if (!is_invite()) return;
  if (!received_->answered()) sent_->cancel();
  received_->pass_cancel(nullptr);
  received_->on_ack(nullptr);
}

void Forwarding::send() {
  sent_ = agent_.transport().send(setup_.onward, setup_.flow.hop,
                                  [this](const sip::Response& response) { on_response(response); });
}

void Forwarding::stop(const Error& error, std::shared_ptr<void> token) {
  if (settled_) return;
  token_ = std::move(token);
  setup_.retry = nullptr;
  if (is_invite() && !received_->answered()) give_up(error);
}

void Forwarding::on_cancel() {
  sent_->cancel();
  // The next hop may never answer the INVITE (RFC 3261 9.1).
  timer_.start(sip::transaction_timeout,
               [this] { give_up(sip::refusal(408, "the invitation had no answer").value()); });
}

void Forwarding::on_response(const sip::Response& response) {
  const int status = response.status;
  if (const auto body = status >= 300 && setup_.retry
                            ? std::exchange(setup_.retry, nullptr)(response)
                            : std::nullopt) {
    // With the same number it would look like a merged request (RFC 3261 8.2.2.2).
    sip::Request& onward = setup_.onward;
    onward.headers.set("CSeq",
                       std::to_string(sequence_number(onward.headers) + 1) + " " + onward.method);
    sip::set_parts(onward, *body);
    return send();
  }
  if (!received_->answered()) pass_back(response);
  if (status < 200) return;

  const bool accepted = status < 300 && is_invite();
  if (accepted) acknowledge(response);
  token_.reset();
  if (std::exchange(settled_, true)) return;
  if (!accepted) return finish();
  timer_.start(sip::transaction_timeout, [this] { finish(); });
}

void Forwarding::pass_back(sip::Response response) {
  restore_names(response, *received_);
  if (const auto passed = setup_.screen(response); !passed) return give_up(passed.error());
  if (response.status / 100 == 2) callee_tag_ = sip::tag_of(response.headers, "To");
  setup_.note(response);
  received_->forward(std::move(response));
}

void Forwarding::give_up(const Error& error) {
  sip::Response own = sip::make_response(received_->request(), error.status);
  setup_.note(own);
  received_->refuse(error);
  sent_->cancel();
  timer_.start(sip::transaction_timeout, [this] { finish(); });
}

void Forwarding::acknowledge(const sip::Response& response) {
  sip::Transport& transport = agent_.transport();
  const std::string tag = sip::tag_of(response.headers, "To");
  const sip::Request& sent = setup_.onward;
  const std::uint32_t number = sequence_number(sent.headers);
  if (tag == callee_tag_) {
    // Our transaction repeats the 2xx itself until its ACK, so a repeat means that ours was lost.
    if (ack_) transport.send_ack(ack_->first, ack_->second);
  } else if (received_->in_dialog()) {
    sip::Request ack{{}, "ACK", sent.uri};
    for (const auto* name : {"Route", "Max-Forwards", "From", "To", "Call-ID"}) {
      ack.headers.copy(sent.headers, name);
    }
    ack.headers.add("CSeq", std::to_string(number) + " ACK");
    transport.send_ack(std::move(ack), setup_.flow.hop);
  } else {
    const sip::Dialog dialog = dialog_beyond(sent, response, setup_.flow, setup_.sequence);
    transport.send_ack(dialog.make_request("ACK", number), dialog.next_hop());
    if (released_tags_.insert(tag).second)
      agent_.send_and_forget(dialog.make_request("BYE"), dialog);
  }
}

void Forwarding::on_ack(std::optional<sip::Request> ack) {
  const auto next_hop = ack ? setup_.route_ack(*ack) : std::nullopt;
  if (!next_hop) return;
  ack_.emplace(std::move(*ack), *next_hop);
  agent_.transport().send_ack(ack_->first, ack_->second);
}

void Forwarding::finish() { std::exchange(setup_.finished, nullptr)(); }

}  // namespace talkburst::server
