#include "server/router.hpp"

#include "sip/fields.hpp"

#include <utility>

namespace talkburst::server {
namespace {

/// What a 2xx and its ACK have in common.
std::string ack_key(const sip::Headers& headers) {
  const auto cseq = headers.get("CSeq");
  return sip::tag_of(headers, "To").append(" ").append(cseq.substr(0, cseq.find(' ')));
}

}  // namespace

sip::Hop this_server() { return {.port = 0}; }

bool is_this_server(const sip::Hop& hop) { return hop.host.empty(); }

/// One transaction. Each side clears its handlers when it goes.
struct Router::Handover {
  ResponseHandler responded{};
  std::function<void()> cancelled{};
  std::function<void(std::optional<sip::Request>)> acknowledged{};
  bool is_invite = false;
  bool answered = false;
};

class Router::Sender final : public sip::ClientTransaction {
 public:
  Sender(Router& router, std::shared_ptr<Handover> handover)
      : router_(router), handover_(std::move(handover)) {}
  ~Sender() override { handover_->responded = nullptr; }

  void cancel() override {
    router_.queue_.post([handover = handover_] {
      const auto handler = std::exchange(handover->cancelled, nullptr);
      if (handler && !handover->answered) handler();
    });
  }

 private:
  Router& router_;
  std::shared_ptr<Handover> handover_;
};

class Router::Receiver final : public sip::ServerTransaction {
 public:
  Receiver(Router& router, std::shared_ptr<Handover> handover)
      : router_(router), handover_(std::move(handover)) {}
  ~Receiver() override {
    respond({{}, 500, std::string(sip::reason_phrase(500))});
    handover_->cancelled = nullptr;
    handover_->acknowledged = nullptr;
    router_.awaiting_ack_.erase(ack_key_);
  }

  const sip::Hop& source() const override { return source_; }

  void respond(sip::Response response) override {
    if (handover_->answered) return;
    handover_->answered = response.status >= 200;
    if (handover_->is_invite && response.status / 100 == 2) {
      ack_key_ = ack_key(response.headers);
      router_.awaiting_ack_[ack_key_] = handover_;
    }
    router_.queue_.post([handover = handover_, response = std::move(response)]() mutable {
      if (const auto handler = handover->responded) handler(std::move(response));
    });
  }

  void on_cancel(std::function<void()> handler) override {
    handover_->cancelled = std::move(handler);
  }
  void on_ack(std::function<void(std::optional<sip::Request>)> handler) override {
    handover_->acknowledged = std::move(handler);
  }

 private:
  Router& router_;
  std::shared_ptr<Handover> handover_;
  sip::Hop source_ = this_server();
  std::string ack_key_;
};

void Router::on_request(RequestHandler handler) {
  handler_ = handler;
  network_.on_request(std::move(handler));
}

std::unique_ptr<sip::ClientTransaction> Router::send(sip::Request request, const sip::Hop& next_hop,
                                                     ResponseHandler handler) {
  if (!is_this_server(next_hop)) {
    return network_.send(std::move(request), next_hop, std::move(handler));
  }
  auto handover = std::make_shared<Handover>(
      Handover{.responded = std::move(handler), .is_invite = request.method == "INVITE"});
  queue_.post([this, handover, request = std::move(request)]() mutable {
    handler_(std::move(request), std::make_unique<Receiver>(*this, handover));
  });
  return std::make_unique<Sender>(*this, std::move(handover));
}

void Router::send_ack(sip::Request ack, const sip::Hop& next_hop) {
  if (!is_this_server(next_hop)) return network_.send_ack(std::move(ack), next_hop);
  queue_.post([this, ack = std::move(ack)]() mutable {
    const auto waiting = awaiting_ack_.extract(ack_key(ack.headers));
    if (!waiting) return;
    if (const auto handler = std::exchange(waiting.mapped()->acknowledged, nullptr)) {
      handler(std::move(ack));
    }
  });
}

sip::Hop Router::local_hop(const sip::Hop& peer) const {
  return is_this_server(peer) ? sip::Hop{.host = domain_, .port = 0} : network_.local_hop(peer);
}

}  // namespace talkburst::server
