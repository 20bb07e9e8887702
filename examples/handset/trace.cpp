#include "trace.hpp"

#include <talkburst/tbcp.hpp>

#include "model/text.hpp"

#include <fmt/core.h>

namespace handset {
namespace {

enum class Direction { sent, received };

class Tracer {
 public:
  explicit Tracer(Reporter report) : report_(std::move(report)) {}

  void note(Direction direction, const sip::Request& request) const {
    note("sip", direction, request.method + " " + request.uri);
  }

  void note(Direction direction, const sip::Response& response) const {
    const std::string_view method = text::cut(response.headers.get("CSeq"), ' ').second;
    note("sip", direction, fmt::format("{} {} ({})", response.status, response.reason, method));
  }

  void note(Direction direction, Bytes datagram) const {
    if (!tbcp::is_tbcp(datagram)) return;
    const auto packets = tbcp::decode(datagram);
    if (!packets) {
      note("tbcp", direction, "malformed: " + packets.error().message);
      return;
    }
    for (const auto& packet : *packets) note("tbcp", direction, tbcp::describe(packet.message));
  }

  void note(std::string_view protocol, Direction direction, const std::string& message) const {
    const bool sent = direction == Direction::sent;
    report_({protocol,
             (sent ? "--> " : "<-- ") + message,
             {{"direction", std::string(sent ? "sent" : "received")}, {"message", message}}});
  }

 private:
  Reporter report_;
};

class TracedClientTransaction : public sip::ClientTransaction {
 public:
  TracedClientTransaction(std::unique_ptr<ClientTransaction> inner, const Tracer& tracer)
      : inner_(std::move(inner)), tracer_(tracer) {}

  void cancel() override {
    tracer_.note("sip", Direction::sent, "CANCEL");
    inner_->cancel();
  }

 private:
  std::unique_ptr<ClientTransaction> inner_;
  const Tracer& tracer_;
};

class TracedServerTransaction : public sip::ServerTransaction {
 public:
  TracedServerTransaction(std::unique_ptr<ServerTransaction> inner, const Tracer& tracer)
      : inner_(std::move(inner)), tracer_(tracer) {}

  const sip::Hop& source() const override { return inner_->source(); }

  void respond(sip::Response response) override {
    tracer_.note(Direction::sent, response);
    inner_->respond(std::move(response));
  }

  void on_cancel(std::function<void()> handler) override {
    inner_->on_cancel([&tracer = tracer_, handler = std::move(handler)] {
      tracer.note("sip", Direction::received, "CANCEL");
      if (handler) handler();
    });
  }

  void on_ack(std::function<void(std::optional<sip::Request>)> handler) override {
    inner_->on_ack([&tracer = tracer_, handler = std::move(handler)](auto ack) {
      if (ack) tracer.note(Direction::received, *ack);
      if (handler) handler(std::move(ack));
    });
  }

 private:
  std::unique_ptr<ServerTransaction> inner_;
  const Tracer& tracer_;
};

class TracedSip : public sip::Transport {
 public:
  TracedSip(Transport& inner, Reporter report) : inner_(inner), tracer_(std::move(report)) {}

  void on_request(RequestHandler handler) override {
    if (!handler) {
      inner_.on_request(nullptr);
      return;
    }
    inner_.on_request([this, handler = std::move(handler)](sip::Request request, auto transaction) {
      tracer_.note(Direction::received, request);
      handler(std::move(request),
              std::make_unique<TracedServerTransaction>(std::move(transaction), tracer_));
    });
  }

  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override {
    tracer_.note(Direction::sent, request);
    auto transaction = inner_.send(std::move(request), next_hop,
                                   [this, handler = std::move(handler)](sip::Response response) {
                                     tracer_.note(Direction::received, response);
                                     if (handler) handler(std::move(response));
                                   });
    return std::make_unique<TracedClientTransaction>(std::move(transaction), tracer_);
  }

  void send_ack(sip::Request ack, const sip::Hop& next_hop) override {
    tracer_.note(Direction::sent, ack);
    inner_.send_ack(std::move(ack), next_hop);
  }

  sip::Hop local_hop(const sip::Hop& peer) const override { return inner_.local_hop(peer); }

 private:
  Transport& inner_;
  Tracer tracer_;
};

class TracedSocket : public MediaSocket {
 public:
  TracedSocket(std::unique_ptr<MediaSocket> inner, const Tracer& tracer)
      : inner_(std::move(inner)), tracer_(tracer) {}

  Endpoint local() const override { return inner_->local(); }

  void send(std::span<const Datagram> datagrams) override {
    for (const Datagram& datagram : datagrams) tracer_.note(Direction::sent, datagram.data);
    inner_->send(datagrams);
  }

 private:
  std::unique_ptr<MediaSocket> inner_;
  const Tracer& tracer_;
};

class TracedMedia : public MediaTransport {
 public:
  TracedMedia(MediaTransport& inner, Reporter report) : inner_(inner), tracer_(std::move(report)) {}

  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override {
    auto socket = inner_.open(
        local, [this, receiver = std::move(receiver)](const Endpoint& from, Bytes data) {
          tracer_.note(Direction::received, data);
          receiver(from, data);
        });
    if (!socket) return socket;
    return std::make_unique<TracedSocket>(std::move(*socket), tracer_);
  }

 private:
  MediaTransport& inner_;
  Tracer tracer_;
};

}  // namespace

std::unique_ptr<sip::Transport> traced(sip::Transport& transport, Reporter report) {
  return std::make_unique<TracedSip>(transport, std::move(report));
}

std::unique_ptr<MediaTransport> traced(MediaTransport& transport, Reporter report) {
  return std::make_unique<TracedMedia>(transport, std::move(report));
}

}  // namespace handset
