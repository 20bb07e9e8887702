#include "sip/exchange.hpp"

#include "model/text.hpp"
#include "sip/body.hpp"
#include "sip/user_agent.hpp"

#include <utility>

namespace talkburst::sip {
namespace {

constexpr int max_retries = 5;
constexpr std::size_t max_early_dialogs = 64;

/// Stands for a request that must not leave, and gives its answer.
class Withheld final : public ClientTransaction {
 public:
  Withheld(Clock& clock, const Request& request, Transport::ResponseHandler handler)
      : timer_(clock) {
    Response response = make_response(request, 480);
    response.reason = "A sips URI Needs TLS";
    timer_.start(
        {}, [handler = std::move(handler), response = std::move(response)] { handler(response); });
  }

  void cancel() override {}

 private:
  Timer timer_;
};

}  // namespace

Exchange::Exchange(UserAgent& agent, Request request, Flow flow, Sequence sequence, Handler handler)
    : agent_(agent),
      request_(std::move(request)),
      flow_(std::move(flow)),
      sequence_(std::move(sequence)),
      handler_(std::move(handler)),
      retirement_(agent.clock()) {}

Exchange::Exchange(UserAgent& agent, Request request, const Dialog& dialog, Handler handler)
    : Exchange(agent, std::move(request), {}, dialog.sequence(), std::move(handler)) {
  dialog_ = dialog;
}

void Exchange::start() {
  request_.headers.set("User-Agent", agent_.options().product);
  if (agent_.digest() != nullptr && !dialog_) agent_.digest()->authorize(request_);
  send();
}

void Exchange::send() {
  branches_.clear();
  const auto handler = [this](Response response) {
    const auto self = shared_from_this();
    if (response.status < 200) {
      on_provisional(response);
    } else if (response.status < 300 && request_.method == "INVITE") {
      on_invite_accepted(std::move(response));
    } else if (!settled_) {
      on_final(response);
    }
  };
  const Hop hop = dialog_ ? dialog_->next_hop() : flow_.current().hop;
  transaction_ = may_carry(hop, request_)
                     ? agent_.transport().send(request_, hop, handler)
                     : std::make_unique<Withheld>(agent_.clock(), request_, handler);
}

void Exchange::abandon() {
  handler_ = nullptr;
  if (settled_ || request_.method != "INVITE") return;
  // After a provisional response no timer of the transaction runs (RFC 3261 9.1).
  retire_later();
  if (!dialog_) cancel();
}

void Exchange::cancel() {
  if (settled_ || request_.method != "INVITE" || std::exchange(cancelled_, true)) return;
  transaction_->cancel();
  if (!handler_) return;
  // After a provisional response no timer of the transaction runs (RFC 3261 9.1).
  retirement_.start(transaction_timeout, [this] {
    const auto self = shared_from_this();
    if (!settled_) on_final(make_response(request_, 408));
  });
}

void Exchange::on_provisional(const Response& response) {
  const auto rseq = text::to_number<std::uint32_t>(response.headers.get("RSeq"));
  if (request_.method == "INVITE" && rseq && has_token(response.headers, "Require", "100rel")) {
    const std::string tag = tag_of(response.headers, "To");
    if (branches_.size() >= max_early_dialogs && !branches_.contains(tag)) return;
    Branch& branch = branches_[tag];
    if (branch.last_rseq && *rseq != *branch.last_rseq + 1) return;  // RFC 3262 4
    branch.last_rseq = rseq;
    if (branch.early_answer.empty()) branch.early_answer = sdp_of(response);
    const Dialog dialog = dialog_of(response);
    Request prack = dialog.make_request("PRACK");
    prack.headers.add("RAck",
                      std::to_string(*rseq) + " " + std::string(request_.headers.get("CSeq")));
    agent_.send_and_forget(std::move(prack), dialog);
  }
  if (const auto handler = handler_) handler(request_, response);
}

void Exchange::on_invite_accepted(Response response) {
  const Dialog dialog = dialog_of(response);
  const auto cseq = CSeq::parse(request_.headers.get("CSeq"));
  Request ack = dialog.make_request("ACK", cseq->number);
  ack.headers.copy(request_.headers, "Authorization").copy(request_.headers, "Proxy-Authorization");
  if (const Hop hop = dialog.next_hop(); may_carry(hop, ack)) {
    agent_.transport().send_ack(std::move(ack), hop);
  }

  Branch& branch = branches_[tag_of(response.headers, "To")];
  if (std::exchange(branch.accepted, true)) return;
  const auto handler = std::exchange(handler_, nullptr);
  // A second callee, or an answer that crossed our CANCEL (RFC 3261 13.2.2.4, 15).
  if (!handler && !dialog_) agent_.send_and_forget(dialog.make_request("BYE"), dialog);
  if (!settled_) retire_later();
  settle();
  if (response.body.empty() && !branch.early_answer.empty()) {
    set_sdp(response, std::move(branch.early_answer));
  }
  if (handler) handler(request_, response);
}

void Exchange::on_final(const Response& response) {
  if (!cancelled_ && retries_ < max_retries &&
      (answer_challenge(response) || lengthen_session(response))) {
    ++retries_;
    request_.headers.set("CSeq", std::to_string(++*sequence_) + " " + request_.method);
    if (agent_.digest() != nullptr) agent_.digest()->authorize(request_);
    return send();
  }
  settle();
  agent_.retire(*this);
  if (const auto handler = std::exchange(handler_, nullptr)) handler(request_, response);
}

bool Exchange::answer_challenge(const Response& response) {
  if ((response.status != 401 && response.status != 407) || agent_.digest() == nullptr)
    return false;
  switch (agent_.digest()->learn(request_, response)) {
    case DigestClient::Verdict::first:
    case DigestClient::Verdict::stale: return true;
    // Some servers rotate without saying "stale"; twice in a row, the password is wrong.
    case DigestClient::Verdict::new_nonce: return !std::exchange(nonce_changed_, true);
    case DigestClient::Verdict::same_nonce:
    case DigestClient::Verdict::unusable: break;
  }
  return false;
}

// RFC 4028 7.3
bool Exchange::lengthen_session(const Response& response) {
  if (response.status != 422) return false;
  const auto asked = seconds_in(request_.headers, "Session-Expires");
  const auto minimum = seconds_in(response.headers, "Min-SE");
  if (!asked || !minimum || *minimum <= *asked) return false;
  const std::string seconds = std::to_string(minimum->count());
  const auto parameters = TokenField::parse(request_.headers.get("Session-Expires")).parameters;
  request_.headers.set("Session-Expires", seconds + parameters.to_string()).set("Min-SE", seconds);
  return true;
}

Dialog Exchange::dialog_of(const Response& response) const {
  if (!dialog_) return Dialog::as_caller(request_, response, flow_, sequence_);
  Dialog dialog = *dialog_;
  dialog.refresh_target(response.headers);
  return dialog;
}

void Exchange::settle() {
  if (!std::exchange(settled_, true)) agent_.finish_work();
}

void Exchange::retire_later() {
  retirement_.start(transaction_timeout, [this] {
    settle();
    agent_.retire(*this);
  });
}

Outgoing& Outgoing::operator=(Outgoing&& other) noexcept {
  const Outgoing previous(std::exchange(exchange_, std::move(other.exchange_)));
  return *this;
}

void Outgoing::cancel() const {
  if (const auto exchange = exchange_.lock()) exchange->cancel();
}

Outgoing::~Outgoing() {
  if (const auto exchange = exchange_.lock()) exchange->abandon();
}

}  // namespace talkburst::sip
