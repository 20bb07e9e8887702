// RFC 3261 17.1, with the Accepted state of RFC 6026 7.2.
#include "testing/hop_by_hop.hpp"
#include "testing/transactions.hpp"

#include <algorithm>

namespace talkburst::testing {
namespace {

using ResponseHandler = sip::Transport::ResponseHandler;

// RFC 3261 17.1.3.
std::string key_of(const sip::Message& message) {
  return branch_of(message) + " " + sequence_of(message).value_or(Sequence{}).method;
}

}  // namespace

class ClientTransactions::Machine : public std::enable_shared_from_this<Machine> {
 public:
  Machine(ClientTransactions& owner, sip::Request request, ResponseHandler handler)
      : owner_(owner),
        request_(std::move(request)),
        resend_(owner.context_.clock),
        deadline_(owner.context_.clock) {
    if (handler) handler_ = std::make_shared<ResponseHandler>(std::move(handler));
  }

  void start(const std::optional<Path>& path) {
    if (!path) return fail_after({}, 503);
    path_ = *path;
    if (!is_reliable()) resend_after(t1);  // Timers A and E.
    fail_after(64 * t1, 408);              // Timers B and F.
  }

  void receive(const sip::Response& response) {
    const bool is_success = response.status >= 200 && response.status < 300;
    if (phase_ == Phase::accepted) {
      if (is_success) report(response);
    } else if (phase_ == Phase::completed) {
      if (is_invite() && response.status >= 300) acknowledge(response);
    } else if (response.status < 200) {
      proceed();
      if (response.status > 100) report(response);
    } else if (is_invite() && is_success) {
      linger(Phase::accepted, 64 * t1);  // Timer M.
      report(response);
    } else {
      if (is_invite()) acknowledge(response);
      // Timers D and K.
      linger(Phase::completed, is_reliable() ? Duration{} : is_invite() ? 64 * t1 : t4);
      report_last(response);
    }
  }

  void cancel() {
    if (!is_invite() || std::exchange(cancelled_, true)) return;
    if (phase_ == Phase::proceeding) send_cancel();
  }

  void lose(const Path& path) {
    if (path != path_ || (phase_ != Phase::calling && phase_ != Phase::proceeding)) return;
    fail_after({}, 503);
  }

  /// Nothing more is reported or sent, but for the ACK of a refusal.
  void abandon() {
    const auto handler = std::exchange(handler_, nullptr);
    cancelled_ = false;
    resend_.stop();
    if (!deadline_.running()) fail_after(64 * t1, 408);
  }

 private:
  enum class Phase { calling, proceeding, accepted, completed };

  bool is_invite() const { return request_.method == "INVITE"; }
  bool is_reliable() const { return path_.protocol != sip::Protocol::udp; }

  bool transmit(const sip::Request& request) {
    return owner_.context_.fabric.send_sip(owner_.context_.node, path_, request);
  }

  void resend_after(Duration interval) {
    resend_.start(interval, [this, interval] {
      if (!transmit(request_)) return fail(503);
      if (is_invite()) return resend_after(2 * interval);
      resend_after(phase_ == Phase::proceeding ? t2 : std::min(2 * interval, t2));
    });
  }

  void proceed() {
    if (std::exchange(phase_, Phase::proceeding) != Phase::calling || !is_invite()) return;
    resend_.stop();
    if (handler_) deadline_.stop();
    if (cancelled_) send_cancel();
  }

  // RFC 3261 9.1, which also gives the INVITE 64*T1 more to end.
  void send_cancel() {
    auto request = companion_of(request_, "CANCEL");
    if (transmit(request)) owner_.start(std::move(request), path_, nullptr);
    fail_after(64 * t1, 408);
  }

  void acknowledge(const sip::Response& refusal) {
    auto ack = companion_of(request_, "ACK");
    ack.headers.set("To", refusal.headers.get("To"));
    transmit(ack);
  }

  void linger(Phase phase, Duration duration) {
    phase_ = phase;
    resend_.stop();
    deadline_.start(duration, [this] { end(); });
  }

  void fail_after(Duration delay, int status) {
    deadline_.start(delay, [this, status] { fail(status); });
  }

  void fail(int status) {
    const auto self = shared_from_this();
    end();
    report_last(sip::make_response(request_, status));
  }

  void end() {
    phase_ = Phase::completed;
    resend_.stop();
    deadline_.stop();
    owner_.machines_.extract(key_of(request_));
  }

  // The handler is held, since it may destroy the transaction.
  void report(const sip::Response& response) {
    if (const auto handler = handler_) (*handler)(response);
  }

  void report_last(const sip::Response& response) {
    if (const auto handler = std::exchange(handler_, nullptr)) (*handler)(response);
  }

  ClientTransactions& owner_;
  sip::Request request_;
  Path path_;
  Phase phase_ = Phase::calling;
  bool cancelled_ = false;
  Timer resend_;
  Timer deadline_;
  std::shared_ptr<ResponseHandler> handler_;
};

class ClientTransactions::Handle final : public sip::ClientTransaction {
 public:
  Handle(std::weak_ptr<Machine> machine, Tally::Token token)
      : machine_(std::move(machine)), token_(std::move(token)) {}

  ~Handle() override {
    if (const auto machine = machine_.lock()) machine->abandon();
  }

  void cancel() override {
    if (const auto machine = machine_.lock()) machine->cancel();
  }

 private:
  std::weak_ptr<Machine> machine_;
  Tally::Token token_;
};

std::unique_ptr<sip::ClientTransaction> ClientTransactions::send(sip::Request request,
                                                                 const sip::Hop& next_hop,
                                                                 ResponseHandler handler) {
  const auto path = first_send(request, next_hop);
  return std::make_unique<Handle>(start(std::move(request), path, std::move(handler)),
                                  context_.handles.token());
}

void ClientTransactions::send_ack(sip::Request ack, const sip::Hop& next_hop) {
  first_send(ack, next_hop);
}

std::optional<Path> ClientTransactions::first_send(sip::Request& request,
                                                   const sip::Hop& next_hop) {
  push_via(request, new_via(context_.node, next_hop.protocol, context_.random));
  const auto path = context_.fabric.resolve(next_hop);
  if (!path) return std::nullopt;

  // RFC 3261 18.1.1.
  if (path->protocol == sip::Protocol::udp &&
      sip::to_string(request).size() > context_.node.options.udp_limit) {
    const Path reliable{sip::Protocol::tcp, path->remote};
    sip::Request moved = request;
    pop_via(moved);
    push_via(moved, new_via(context_.node, reliable.protocol, context_.random));
    if (context_.fabric.send_sip(context_.node, reliable, moved)) {
      request = std::move(moved);
      return reliable;
    }
  }
  return context_.fabric.send_sip(context_.node, *path, request) ? path : std::nullopt;
}

std::shared_ptr<ClientTransactions::Machine> ClientTransactions::start(sip::Request request,
                                                                       std::optional<Path> path,
                                                                       ResponseHandler handler) {
  const std::string key = key_of(request);
  auto machine = std::make_shared<Machine>(*this, std::move(request), std::move(handler));
  machines_[key] = machine;
  machine->start(path);
  return machine;
}

void ClientTransactions::receive(const sip::Response& response) {
  const auto found = machines_.find(key_of(response));
  if (found == machines_.end() || response.status < 100 || response.status > 699) return;
  const auto machine = found->second;
  machine->receive(response);
}

void ClientTransactions::lose(const Path& path) {
  for (const auto& [key, machine] : machines_) machine->lose(path);
}

void ClientTransactions::close() {
  // What a handler owns may start another transaction as it is destroyed.
  while (!machines_.empty()) machines_.extract(machines_.begin());
}

}  // namespace talkburst::testing
